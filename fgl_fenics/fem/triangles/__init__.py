"""Curved triangles of any degree, in displacements alone, for a plane part's exact shape."""
