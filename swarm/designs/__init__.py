"""Designs: the matrices and the solving order that fit a splitting method to a network."""
