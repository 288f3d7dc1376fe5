"""Frames and codecs."""
