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
from matplotlib.figure import Figure

from fgl_fenics.pictures.scene import Scene, box_corners, flat
from meshing.arrays import Floats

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


def label_plane(axes: Axes, unit: str) -> None:
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    for scene in (each for each in axes.images if isinstance(each, Scene)):
        scene.label(unit)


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
