"""Plane unit cells, and the ways in which they fill a part.

cell        a cell as data
built_in    the cells that come with the package
periodic    the endless lattice of a cell, and the checks that it is sound
tiling      a block of cells, or the cells inside an outline
following   cells that are drawn on a mesh, and so follow a boundary
tying       cells that keep their tiling, and are tied into a boundary
"""
