"""Delivery, link repair, stopping and checkpoints: all that a method need not know."""
