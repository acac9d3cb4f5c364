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
from fgl_fenics.results import wording
from fgl_fenics.results.record import Json

TEMPLATES = Path(__file__).with_name("templates")


def _viewer_data(fields: Fields, record: Json) -> Json:
    return {
        "units": asdict(wording.labels_of(record).units),
        "points": packed(fields.points, "<f4"),
        **fields.viewer_shapes(),
        "colours": [to_hex(colour) for colour in colormaps[STRESS_COLOURS](np.linspace(0, 1, 64))],
        "cases": [
            {
                "name": name,
                "peak": peak,
                "displacement": packed(fields.displacement(name), "<f4"),
                "stress": packed(fields.von_mises(name), "<f4"),
                "magnification": fields.magnification(name),
            }
            for name, peak in zip(fields.load_cases, fields.peaks(wording.built_responses(record)), strict=True)
        ],
    }


def render(template: str, folder: Path, **context: Any) -> str:
    """A page whose pictures come from this folder."""

    def image(name: str) -> str:
        path = folder / name
        return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}" if path.is_file() else ""

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.get_template(template).render(image=image, wording=wording, **context)


def result_report(folder: Path, record: Json, fields: Fields, verifications: list[Json]) -> str:
    viewer = _viewer_data(fields, record) if sum(map(len, fields.blocks)) <= thresholds.VIEWER_ELEMENTS else None
    case = (folder / "case.toml").read_text(encoding="utf-8")
    context = {
        "title": record["title"],
        "versions": record["versions"],
        "case": case,
        "viewer_script": fields.viewer_script,
        "labels": wording.labels_of(record),
    }
    return render("result.html", folder, record=record, viewer=viewer, verifications=verifications, **context)
