"""Reading an outline from a DXF drawing, as CAD programs save it. The steps are in the package `dxf`."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from meshing.errors import GeometryError
from meshing.outlines.dxf.flattening import flatten
from meshing.outlines.dxf.loading import load, millimetres_per_unit, unreadable
from meshing.outlines.dxf.loops import find_loops
from meshing.outlines.dxf.messages import layers_named, number
from meshing.outlines.dxf.part_choice import ChosenPart, choose_part
from meshing.outlines.dxf.visible import FAINT, Content, visible
from meshing.outlines.outline import Outline

# A part outside these sizes, in mm, suggests that the drawing states the wrong units.
_SMALLEST_USUAL = 1.0
_LARGEST_USUAL = 5000.0


def _no_curves_error(content: Content) -> GeometryError:
    """The refusal of a drawing in which no curve was read."""
    if content.left_out:
        remedy = "Show them in a continuous line type, or name their layers."
    else:
        remedy = "Draw the outline with them, in model space."
    return GeometryError(" ".join(["it has no lines, arcs or polylines to read.", remedy, *content.omissions()]))


def _caveats(content: Content) -> list[str]:
    """A sentence for each way in which some curves may differ from what their author saw."""
    sentences = []
    for caveat in sorted({curve.shape.caveat for curve in content.curves} - {""}):
        layers = (curve.layer for curve in content.curves if curve.shape.caveat == caveat)
        sentences.append(f"On {layers_named(layers)}, {caveat}.")
    return sentences


def _part_of_curves(content: Content, scale: float, part: Sequence[float] | None, notes: list[str]) -> ChosenPart:
    """Find the part among the curves that were read. Adds to the notes only if it succeeds."""
    if not content.curves:
        raise _no_curves_error(content)
    new_notes = [*content.omissions(), *_caveats(content)]
    chains = flatten(content.curves, scale, new_notes)
    try:
        chosen = choose_part(find_loops(chains, new_notes), part, new_notes)
    except GeometryError as error:
        layers_read = f"Read {layers_named(curve.layer for curve in content.curves)}."
        raise GeometryError(" ".join([str(error), layers_read, *content.omissions()])) from None
    notes += new_notes
    return chosen


def _part_of_document(
    document: Any, units: str | None, layers: Sequence[str], part: Sequence[float] | None, notes: list[str], usual: str
) -> ChosenPart:
    """Find the part among the continuous, plotted curves or, failing that, with the dashed and unplotted ones too."""
    content = visible(document, layers)
    is_empty = not content.curves and not content.left_out  # and is refused for that, not for its units
    scale = 1.0 if is_empty else millimetres_per_unit(document, units, usual)
    try:
        return _part_of_curves(content, scale, part, notes)
    except GeometryError:
        faint_layers = [layer for reason, layer in content.left_out if reason in FAINT]
        if faint_layers:
            with suppress(GeometryError):  # the first refusal is the one to report
                chosen = _part_of_curves(visible(document, layers, FAINT), scale, part, notes)
                named = layers_named(faint_layers)
                notes.append(f"Read the dashed or unplotted curves on {named} too, to close the outline.")
                return chosen
        raise


def read_drawing(
    data: bytes,
    notes: list[str],
    units: str | None = None,
    layers: Sequence[str] = (),
    part: Sequence[float] | None = None,
    usual: str = "",
) -> Outline:
    """Read the outline of one part, in mm, from the bytes of a DXF file.

    Args:
        data: The file.
        notes: Gains a sentence on each thing that was left out, merged or assumed.
        units: The unit of length, in the place of the one that the drawing states.
        layers: The layers to read. By default, all that CAD shows.
        part: A point in the part, in mm. By default, the largest part is read.
        usual: The unit to assume if neither `units` nor the drawing gives one.

    Raises:
        GeometryError: If the file cannot be read, or holds no sound outline.
    """
    return read_part(data, notes, units, layers, part, usual).outline


def read_part(
    data: bytes, notes: list[str], units: str | None, layers: Sequence[str], part: Sequence[float] | None, usual: str
) -> ChosenPart:
    """As `read_drawing`, with the number of parts in the drawing."""
    document = load(data, notes)
    try:
        with np.errstate(all="ignore"):  # coordinates are checked once they are in mm
            chosen = _part_of_document(document, units, layers, part, notes, usual)
    except GeometryError:
        raise
    except Exception as error:  # ezdxf loads a damaged entity, and fails when it is asked about it
        raise unreadable(error) from None
    size = chosen.outline.size
    if not units and not _SMALLEST_USUAL <= size.max() <= _LARGEST_USUAL:
        width, height = map(number, size)
        notes.append(f"In the units that the drawing states, the part is {width} x {height} mm. If not, give `units`.")
    return chosen
