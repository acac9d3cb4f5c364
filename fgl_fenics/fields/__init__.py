"""Smooth design fields: Gaussian random fields, their conditioning, and the projection. Arrays only."""
