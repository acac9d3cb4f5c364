"""The part's boundary as closed curves, for cutting and for sketches."""

import math
from pathlib import Path
from xml.etree import ElementTree

from fgl_fenics.case.units import Units
from meshing.plane.shape import Shape


def write_dxf(path: Path, shape: Shape, unit: Units) -> None:
    from ezdxf import units, zoom
    from ezdxf.filemanagement import new

    drawing, holes = (
        new("R2010", units={"mm": units.MM, "m": units.M, "in": units.IN}[unit.length]),
        len(shape.body.rings[1:]),
    )
    names = ["OUTLINE", *["HOLES"] * holes, *["VOIDS"] * (len(shape.outline.rings) - 1 - holes)]
    for name in dict.fromkeys([*names, "VOIDS"]):
        drawing.layers.add(name, color={"OUTLINE": 7, "HOLES": 1, "VOIDS": 5}[name])
    for ring, name in zip(shape.outline.rings, names, strict=True):
        drawing.modelspace().add_lwpolyline(ring.rows(), format="xyb", close=True, dxfattribs={"layer": name})
    zoom.window(drawing.modelspace(), *shape.outline.bounds.tolist())
    drawing.saveas(path)


def write_svg(path: Path, shape: Shape, title: str, millimetres: float) -> None:
    """SVG's y runs downwards."""
    (low, high), commands = shape.outline.bounds, []
    for ring in (ring.in_arcs_of(math.pi / 2) for ring in shape.outline.rings):
        places = [f"{x - low[0]:.9g} {high[1] - y:.9g}" for x, y in ring.points.tolist()]
        commands.append(f"M{places[0]}")
        for end, turn, length in zip([*places[1:], places[0]], ring.turns.tolist(), ring.lengths.tolist(), strict=True):
            radius = f"{length / abs(turn or 1):.9g}"
            commands.append(f"A{radius} {radius} 0 0 {int(turn < 0)} {end}" if turn else f"L{end}")
        commands.append("Z")
    width, height = (f"{length:.9g}" for length in high - low)
    wide, tall = (f"{length * millimetres:.9g}mm" for length in high - low)
    size = {"width": wide, "height": tall, "viewBox": f"0 0 {width} {height}"}
    svg = ElementTree.Element("svg", {"xmlns": "http://www.w3.org/2000/svg", **size})
    ElementTree.SubElement(svg, "title").text = "".join(c if c.isprintable() else " " for c in title)
    ElementTree.SubElement(svg, "path", {"fill": "black", "fill-rule": "evenodd", "d": " ".join(commands)})
    ElementTree.ElementTree(svg).write(path, encoding="utf-8", xml_declaration=True)
