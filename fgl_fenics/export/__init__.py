"""Files for printers, CAD systems and other solvers. All are in mm."""
