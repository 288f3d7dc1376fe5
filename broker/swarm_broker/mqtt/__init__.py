"""Topics, frames, the client, the broker and the network layer's process."""
