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
from fgl_fenics.results import wording
from fgl_fenics.results.drawing import STRESS_COLOURS
from fgl_fenics.results.fields import Fields
from fgl_fenics.results.record import Json
from fgl_fenics.results.scene import TILT, TURN

TEMPLATES = Path(__file__).with_name("templates")


def _packed(values: Any, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=dtype).tobytes()).decode()


def _shapes(fields: Fields) -> Json:
    if fields.dimension == 2:
        return {"quads": _packed(fields.cells[:, [0, 1, 2, -1]], "<u4")}
    return {
        "lines": _packed(fields.cells, "<u4"),
        "faces": _packed(fields.faces, "<u4"),
        "radii": _packed(fields.data["thickness"] / 2, "<f4"),
        "angles": [TURN, TILT],
    }


def _viewer_data(fields: Fields, record: Json) -> Json:
    return {
        "units": asdict(wording.labels_of(record).units),
        "points": _packed(fields.points, "<f4"),
        **_shapes(fields),
        "colours": [to_hex(colour) for colour in colormaps[STRESS_COLOURS](np.linspace(0, 1, 64))],
        "cases": [
            {
                "name": name,
                "peak": peak,
                "displacement": _packed(fields.displacement(name), "<f4"),
                "stress": _packed(fields.von_mises(name), "<f4"),
                "magnification": fields.magnification(name),
            }
            for name, peak in zip(fields.load_cases, fields.peaks(record), strict=True)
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
    viewer = (
        _viewer_data(fields, record) if len(fields.cells) + len(fields.faces) <= thresholds.VIEWER_ELEMENTS else None
    )
    case = (folder / "case.toml").read_text(encoding="utf-8")
    context = {
        "title": record["title"],
        "versions": record["versions"],
        "case": case,
        "labels": wording.labels_of(record),
    }
    return render("result.html", folder, record=record, viewer=viewer, verifications=verifications, **context)
