"""Files for printers, CAD systems and other solvers. All are in mm."""

SOLIDS = ("stl", "3mf", "step")
FORMATS = (*SOLIDS, "dxf", "svg", "inp", "msh")
