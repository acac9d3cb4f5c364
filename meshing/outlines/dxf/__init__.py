"""The steps from a DXF file to an outline, which `meshing.outlines.drawing` takes in this order.

1. `loading` reads the file and its units.
2. `visible` collects the curves that CAD shows, and `entities` gives the geometry of each.
3. `flattening` lays them in one plane as lines and arcs. `biarcs` approximates splines and ellipses.
4. `network` joins loose curves at their ends, and `loops` finds the closed ones.
5. `part_choice` picks the part and its holes. `open_curves` judges what is left open.

They share `arcs` and `rings` for geometry, and `messages` for the wording of notes and refusals.
"""
