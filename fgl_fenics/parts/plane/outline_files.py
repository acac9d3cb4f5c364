"""A plane part's boundary as closed curves in DXF or SVG, for cutting and for sketches. Arcs stay true arcs."""

import math
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from fgl_fenics.case.units import Units
from meshing.outlines.outline import Ring
from meshing.plane.shape import Shape

_LAYER_COLOURS = {"OUTLINE": 7, "HOLES": 1, "VOIDS": 5}  # DXF's numbers for black or white, red and blue


def write_dxf(path: Path, shape: Shape, unit: Units) -> None:
    """Write each ring as a closed polyline in the case's unit. The outline, holes and voids each have a layer."""
    from ezdxf import units, zoom
    from ezdxf.filemanagement import new

    dxf_unit = {"mm": units.MM, "m": units.M, "in": units.IN}[unit.length]
    drawing = new("R2010", units=dxf_unit)

    rings = shape.outline.rings
    hole_count = len(shape.body.rings[1:])
    void_count = len(rings) - 1 - hole_count
    ring_layers = ["OUTLINE"] + ["HOLES"] * hole_count + ["VOIDS"] * void_count
    for layer, colour in _LAYER_COLOURS.items():
        if layer != "HOLES" or hole_count:
            drawing.layers.add(layer, color=colour)
    for ring, layer in zip(rings, ring_layers, strict=True):
        drawing.modelspace().add_lwpolyline(ring.rows(), format="xyb", close=True, dxfattribs={"layer": layer})
    zoom.window(drawing.modelspace(), *shape.outline.bounds.tolist())
    drawing.saveas(path)


def _path_commands(ring: Ring, left: float, top: float) -> Iterator[str]:
    """The commands of an SVG path around one ring. SVG measures from the top left, and its y runs downwards."""
    ring = ring.in_arcs_of(math.pi / 2)  # so that none needs the flag for a large arc
    points = [f"{x - left:.9g} {top - y:.9g}" for x, y in ring.points.tolist()]
    ends = [*points[1:], points[0]]
    yield f"M{points[0]}"
    for end, turn, length in zip(ends, ring.turns.tolist(), ring.lengths.tolist(), strict=True):
        if turn:
            radius = f"{length / abs(turn):.9g}"
            sweep_flag = 1 if turn < 0 else 0
            yield f"A{radius} {radius} 0 0 {sweep_flag} {end}"
        else:
            yield f"L{end}"
    yield "Z"


def write_svg(path: Path, shape: Shape, title: str, mm_per_unit: float) -> None:
    """Write the part as one black path at its true size. `mm_per_unit` is the case's unit of length in mm."""
    low, high = shape.outline.bounds
    width, height = high - low
    commands = [command for ring in shape.outline.rings for command in _path_commands(ring, left=low[0], top=high[1])]
    attributes = {
        "xmlns": "http://www.w3.org/2000/svg",
        "width": f"{width * mm_per_unit:.9g}mm",
        "height": f"{height * mm_per_unit:.9g}mm",
        "viewBox": f"0 0 {width:.9g} {height:.9g}",
    }
    svg = ElementTree.Element("svg", attributes)
    printable_title = "".join(character if character.isprintable() else " " for character in title)
    ElementTree.SubElement(svg, "title").text = printable_title
    ElementTree.SubElement(svg, "path", {"fill": "black", "fill-rule": "evenodd", "d": " ".join(commands)})
    ElementTree.ElementTree(svg).write(path, encoding="utf-8", xml_declaration=True)
