"""Plane shapes on a Matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from fgl_fenics.case import places
from fgl_fenics.design.outline import drawn_rings
from fgl_fenics.pictures.drawing import GREY
from meshing.arrays import Floats
from meshing.outlines.outline import Outline

_TURN = 0.1  # radians of an arc that one chord spans
_HAIRLINE = 0.2  # points: an edge in the face's colour, which hides the seams between neighbours


def fit_to_data(axes: Axes) -> None:
    """Show what is drawn at its true proportions, with a narrow margin."""
    axes.margins(0.015)
    axes.set_aspect("equal")


def draw_quads(axes: Axes, quads: Floats, values: Floats | None = None, **style: Any) -> PolyCollection:
    """Draw polygons (n, corners, 2), in grey or coloured by a value for each."""
    colours: dict[str, Any] = {"facecolors": GREY} if values is None else {"array": values}
    collection = PolyCollection(quads, edgecolors="face", linewidths=_HAIRLINE, **colours | style)  # type: ignore[arg-type]
    axes.add_collection(collection, autolim=False)
    if len(quads):
        axes.update_datalim([quads.min(axis=(0, 1)), quads.max(axis=(0, 1))])
    fit_to_data(axes)
    return collection


def draw_outlines(axes: Axes, outlines: Sequence[Outline], **style: Any) -> None:
    """Fill some outlines, less their holes."""
    rings = [ring.polygon(turn=_TURN) for outline in outlines for ring in outline.rings]
    if not rings:
        return
    path = Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))
    axes.add_artist(PathPatch(path, linewidth=_HAIRLINE, **style))
    axes.update_datalim(np.vstack(rings))
    fit_to_data(axes)


def draw_given_outline(axes: Axes, outline: places.Outline | None) -> None:
    """Draw the outline that a case gives, if it gives one, as a dashed line."""
    for ring in drawn_rings(outline) if outline else []:
        axes.fill(*ring.polygon(turn=_TURN).T, fill=False, linestyle="--", linewidth=0.8, label="outline")


def draw_lines(axes: Axes, ends: Floats, label: str, colour: str) -> None:
    """Draw segments (n, 2, 2), with one entry in the legend if there are any."""
    if len(ends):
        axes.add_collection(LineCollection(list(ends), colors=colour, label=label))
