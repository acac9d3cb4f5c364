"""Lattice geometry for fgl-fenics: cells, drawings, solids, the shape of a design, and its meshes.

This package is internal to fgl-fenics, and knows nothing of mechanics or cases.

    cells       plane unit cells, their checks, and tiling
    outlines    a part's boundary: plane outlines and drawings, and solids from CAD files
    plane       the shapes and meshes of plane lattices
    spatial     spatial cells, the filling of a solid, and beam meshes

The modules beside this one hold what those share.
"""
