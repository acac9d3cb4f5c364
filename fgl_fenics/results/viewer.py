"""A result's stress on its warped shape, in PyVista."""

import os
import sys
from typing import Any

from fgl_fenics.case.load_cases import qualified
from fgl_fenics.case.text import look_up
from fgl_fenics.errors import InputError, SetupError, suggest
from fgl_fenics.pictures.drawing import STRESS_COLOURS
from fgl_fenics.results.field_files import read_fields, read_grid
from fgl_fenics.results.record import Stored
from fgl_fenics.results.wording import built_responses, labels_of


def require_a_display() -> None:
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise SetupError("There is no display for a window. Open report.html, or copy the folder to a desktop.")


def show(result: Stored, load_case: str | None, screenshot: str | None, window: bool) -> Any:
    """In a notebook the picture goes into the cell."""
    import pyvista

    fields, grid = read_fields(result.path / "fields.vtu"), read_grid(result.path / "fields.vtu")
    name = fields.load_cases[0] if load_case is None else look_up(load_case, fields.load_cases)
    if name is None:
        known = suggest(load_case or "", fields.load_cases) if fields.load_cases[0] else "It has only one."
        raise InputError(f'"{load_case}" is not a load case of this result. {known}')
    factor, peak = (
        fields.magnification(name),
        fields.peaks(built_responses(result.record))[fields.load_cases.index(name)],
    )
    plotter: Any = pyvista.Plotter(off_screen=not window, title=result.record["title"], window_size=[1200, 750])
    warped = grid.warp_by_vector(qualified(name, "displacement"), factor=factor)
    plotter.add_text(f"{name or 'Deformed'}, displacements x {factor:g}", font_size=10)
    plotter.enable_parallel_projection()
    bar = {"title": f"von Mises ({labels_of(result.record).units.stress})", "position_x": 0.2, "n_labels": 4}
    colours = {"scalars": qualified(name, "von_mises"), "cmap": STRESS_COLOURS, "clim": (0, peak or 1)}
    fields.add_to_plotter(plotter, warped, scalar_bar_args=bar, **colours)
    return plotter.show(screenshot=screenshot or False, jupyter_backend="static" if plotter.notebook else None)
