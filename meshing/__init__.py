"""Lattice geometry for fgl-fenics: cells as strut graphs, tiling, joints and Gmsh meshes.

This package is internal to fgl-fenics, and knows nothing of mechanics or cases.
"""
