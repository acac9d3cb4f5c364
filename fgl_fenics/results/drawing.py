"""The parts that pictures are made of, each on a Matplotlib axes. No display is needed."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colorizer import ColorizingArtist
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Curves
from matplotlib.tri import Triangulation

from fgl_fenics.design.variables import WARP
from fgl_fenics.parts.part import Part
from fgl_fenics.results.fields import Fields
from fgl_fenics.results.scene import Scene, box_corners, draw_scene, flat
from meshing.arrays import Floats
from meshing.outlines.outline import Outline
from meshing.spatial.concatenate import concatenate_shells

BLUE, RED, GREEN, GREY, SLATE = "#1f5fa8", "#c4372d", "#1d7a4d", "#c3c9d1", "#9aa4b1"
STRESS_COLOURS = "turbo"

_STYLE: Any = {
    "text.parse_math": False,  # a user's dollar signs stay as they are
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#69727d",
    "legend.frameon": False,
}


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches, saved as PNG."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="compressed")
        yield figure
        figure.savefig(path, format="png", dpi=140, pil_kwargs={"compress_level": 3})


def panel_size(points: Floats, width: float = 8.0, tallest: float = 6.5) -> tuple[float, float]:
    """Inches for a drawing of these points, with room for its labels."""
    points = flat(box_corners(points))
    x, y = np.ptp(points, axis=0) + 0.03 * np.ptp(points, axis=0).max()
    scale = min(width / x, tallest / y)
    return max(float(scale * x), 0.4 * width) + 0.7, max(float(scale * y), 0.8) + 0.8


def panels(
    figure: Figure, count: int, size: tuple[float, float], margin: tuple[float, float], block: int | None = None
) -> list[Axes]:
    """Sizes the figure. Wide panels go below each other, and tall ones side by side; each `block` starts a row."""
    block = block or count
    wanted = math.sqrt(1.6 * count * size[1] / size[0])
    columns = min(
        (k for k in range(1, block + 1) if block % k == 0 or count == block > 4), key=lambda k: abs(k - wanted)
    )
    rows = math.ceil(count / columns)
    figure.set_size_inches(columns * (size[0] + margin[0]), rows * (size[1] + margin[1]))
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def field_label(part: Part, field: int) -> str:
    name = part.variables.field_names[field]
    unit = (dict.fromkeys(("thickness", *WARP), part.spec.unit.length) | {"angle": "degrees"}).get(name)
    return f"{name} ({unit})" if unit else name


def label_plane(axes: Axes, unit: str) -> None:
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    for scene in (each for each in axes.images if isinstance(each, Scene)):
        scene.label(unit)


def draw_quads(axes: Axes, quads: Floats, values: Floats | None = None, **style: Any) -> PolyCollection:
    """(n, 4, 2), grey or coloured by their values."""
    colours: dict[str, Any] = {"facecolors": GREY} if values is None else {"array": values}
    collection = PolyCollection(quads, edgecolors="face", linewidths=0.2, **colours | style)  # type: ignore[arg-type]
    axes.add_collection(collection, autolim=False)
    axes.update_datalim([quads.min(axis=(0, 1)), quads.max(axis=(0, 1))] if len(quads) else [])
    axes.margins(0.015)
    axes.set_aspect("equal")
    return collection


def draw_outlines(axes: Axes, outlines: Sequence[Outline], **style: Any) -> None:
    rings = [ring.polygon(turn=0.1) for outline in outlines for ring in outline.rings]
    if rings:
        curves = Curves.make_compound_path(*(Curves(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))
        axes.add_artist(PathPatch(curves, **{"facecolor": GREY, "edgecolor": GREY, "linewidth": 0.2} | style))
        axes.update_datalim(np.vstack(rings))
        axes.margins(0.015)
        axes.set_aspect("equal")


def _draw_frame(axes: Axes, part: Part, design: Floats, field: int, **style: Any) -> Scene:
    frame, skin = part.frame, concatenate_shells(part.frame.graph.solids)
    struts = frame.struts(part.variables.vertices(design))
    values = frame.at_vertices(design)[field].reshape(-1, 2)[: len(struts)]
    return draw_scene(axes, struts, values, skin.points[skin.faces], frame.bounds, plain=SLATE, **style)


def draw_part(axes: Axes, part: Part, design: Floats) -> None:
    """In grey, with what no design changes a little darker."""
    if part.spec.dimension == 3:
        _draw_frame(axes, part, design, 0, cmap=ListedColormap([GREY]))
        return
    draw_outlines(axes, part.plane.solids, facecolor=SLATE, edgecolor=SLATE)
    draw_quads(axes, part.plane.patches.shapes(part.variables.vertices(design)))


def draw_design(axes: Axes, part: Part, design: Floats, field: int = 0) -> ColorizingArtist:
    low, high = part.variables.fields[field].range
    low, high = min(low, design[field].min()), max(high, design[field].max())
    limits = (low, high) if high - low > 1e-9 * abs(high) else (low - (abs(low) or 1) / 4, high + (abs(low) or 1) / 4)
    colours = "managua" if part.variables.field_names[field] in WARP else "plasma" if field else "viridis"
    if part.spec.dimension == 3:
        return _draw_frame(axes, part, design, field, cmap=colours, clim=limits)
    draw_outlines(axes, part.plane.solids, facecolor=SLATE, edgecolor=SLATE)
    patches = part.plane.patches
    values = part.lattice.by_part(design[field])[patches.part]
    return draw_quads(axes, patches.shapes(part.variables.vertices(design)), values, cmap=colours, clim=limits)


def draw_stress(
    axes: Axes, fields: Fields, points: Floats, stress: Floats, peak: float, colours: str = STRESS_COLOURS
) -> ColorizingArtist:
    """Or any size at the nodes, which are at `points`. A quadrilateral has its nodes' largest; the rest are shaded."""
    cells = fields.cells
    style: Any = {"cmap": colours, "clim": (0, peak or 1)}
    if fields.dimension == 3:
        struts = np.column_stack([points, fields.data["thickness"] / 2])[cells]
        bounds = box_corners(fields.points)[[0, -1]]
        return draw_scene(axes, struts, stress[cells], points[fields.faces], bounds, plain=SLATE, **style)
    if cells.shape[1] == 4:
        return draw_quads(axes, points[cells], stress[cells].max(axis=1), **style)
    style["shading"] = "gouraud"
    axes.set_aspect("equal")
    axes.margins(0.015)
    drawn: ColorizingArtist = axes.tripcolor(Triangulation(points[:, 0], points[:, 1], cells), stress, **style)
    return drawn


def draw_movement(axes: Axes, fields: Fields, factor: float, peak: float) -> ColorizingArtist:
    moved, size = fields.points + factor * fields.displacement(), np.linalg.norm(fields.displacement(), axis=1)
    if fields.dimension == 3:
        return draw_stress(axes, fields, moved, size, peak, "cividis")
    return draw_quads(axes, moved[fields.cells], size[fields.cells].mean(axis=1), cmap="cividis", clim=(0, peak or 1))


def draw_history(axes: Axes, history: Sequence[Mapping[str, Any]], **style: Any) -> None:
    """The best feasible objective."""
    best = [row["best_objective"] if row["best_is_feasible"] else np.nan for row in history]
    axes.plot([row["generation"] for row in history], best, marker="." if len(history) < 40 else None, **style)
    axes.set_xlabel("generation")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.25)


def draw_histogram(axes: Axes, stress: Floats, peak: float, unit: str, **style: Any) -> None:
    from matplotlib.ticker import NullFormatter

    counts, edges = np.histogram(stress, 50, (0, peak or 1))
    axes.stairs(counts, edges, **style)
    axes.set(yscale="log", xlabel=f"von Mises stress ({unit})", ylabel="nodes")
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylim(0.7, 1.5 * max(len(stress) / 4, float(counts.max())))
