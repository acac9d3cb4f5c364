"""Any spatial shape as a linear elastic solid, on the occupied cells of a regular grid, solved by multigrid.

`solid.VoxelSolid` is the interface. `grid` finds the cells, `numbering` their nodes, `stiffness` applies the matrix
without storing it, `multigrid` hands that to PETSc, and `sampling` goes between the nodes and any points.
"""
