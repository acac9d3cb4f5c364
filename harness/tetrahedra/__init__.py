"""A reference solver for struts and solids: linear elasticity on curved quadratic tetrahedra, by Gmsh and DOLFINx.

It imports nothing from `fgl_fenics` or `meshing`, so that it shares none of their mistakes. It runs on one rank.
"""
