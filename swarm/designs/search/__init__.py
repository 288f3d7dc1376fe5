"""What the methods search for: links, blocks, weights and the solving order."""
