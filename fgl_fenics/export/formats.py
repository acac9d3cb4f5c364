"""The formats that designs are exported in."""

# Every format that some kind of part is written in, with the end of its file's name.
SUFFIXES = {name: name for name in ("stl", "3mf", "step", "dxf", "svg", "inp", "msh")} | {"beams": "beams.3mf"}
