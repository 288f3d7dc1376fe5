"""The scenario's schema."""
