"""What the problems in price form share."""
