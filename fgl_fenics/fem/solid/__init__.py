"""A periodic cell of struts as a linear elastic body, by the finite cell method. It calibrates the beams' joints.

`periodic.py` is the solver. A whole part is solved by `fem.voxels` instead. This one works on a regular grid of
boxes, which need not follow the surface. Each box holds a cube of points, its samples. The fill of a sample is the
share of the space around it that is material, from 0 to 1. A crotch is the sharp notch where two struts meet.

Struts are arrays (struts, 2 ends, 4), with x, y, z and the radius at each end.
"""
