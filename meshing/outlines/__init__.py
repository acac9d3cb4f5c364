"""The outlines of parts: exact plane curves, closed surfaces, and the files that they are read from.

- `outline` has the plane types, and `region` checks those that a user gives. `drawing` reads one from a DXF file.
- `stretches` and `pins` find where supports and loads act on an outline.
- `room` finds the polygons in an outline that cells can fill, `nesting` the solids that remain, and `spacing` the
  places of a mesh's nodes along it.
- `shell` is the closed surface of a spatial part, which `solids` reads from a file. `stl_files`, `three_mf_files` and
  `step_files` give loose triangles, `mending` closes them, `uniting` makes one solid, and `bodies` splits that.
"""
