"""report.html: one file that needs no network. Jinja escapes every text that goes into it."""

import base64
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from fgl_fenics import thresholds
from fgl_fenics.pictures.drawing import STRESS_COLOURS
from fgl_fenics.pictures.fields import Fields
from fgl_fenics.pictures.packing import packed
from fgl_fenics.results import headline, tables, wording
from fgl_fenics.results.schema import ConvergenceStudy, Json, Summary

TEMPLATES = Path(__file__).with_name("templates")

_COLOUR_STEPS = 64  # in the viewer's scale of stress


def _viewer_data(fields: Fields, summary: Summary) -> Json:
    """What viewer.js draws: the mesh, and each load case's displacement and stress."""
    peaks = fields.peaks(summary.built_responses)
    return {
        "units": asdict(summary.labels.units),
        "points": packed(fields.points, "<f4"),
        **fields.viewer_shapes(),
        "colours": [to_hex(colour) for colour in colormaps[STRESS_COLOURS](np.linspace(0, 1, _COLOUR_STEPS))],
        "cases": [
            {
                "name": name,
                "peak": peak,
                "displacement": packed(fields.displacement(name), "<f4"),
                "stress": packed(fields.von_mises(name), "<f4"),
                "magnification": fields.magnification(name),
            }
            for name, peak in zip(fields.load_cases, peaks, strict=True)
        ],
    }


def render(template: str, folder: Path, **context: Any) -> str:
    """Fill in one of the templates. The pictures that it names are taken from `folder`, and embedded."""

    def image(name: str) -> str:
        path = folder / name
        if not path.is_file():
            return ""
        return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.get_template(template).render(
        image=image, headline=headline, wording=wording, tables=tables, **context
    )


def result_report(folder: Path, summary: Summary, fields: Fields, studies: list[ConvergenceStudy]) -> str:
    """The report of a result folder, whose case and pictures must be written already."""
    element_count = sum(len(block) for block in fields.blocks)
    has_viewer = element_count <= thresholds.VIEWER_ELEMENTS
    return render(
        "result.html",
        folder,
        title=summary.title,
        versions=summary.versions,
        case=(folder / "case.toml").read_text(encoding="utf-8"),
        summary=summary,
        studies=studies,
        ruling_study=headline.ruling_study(summary, studies),
        viewer=_viewer_data(fields, summary) if has_viewer else None,
        viewer_script=fields.viewer_script,
    )
