"""Spatial lattices as geometrically exact beams: the form, its elements, and the engine that solves them."""
