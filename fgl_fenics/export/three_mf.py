"""A part as a 3MF package in mm: triangles, and any struts as a beam lattice."""

from collections.abc import Iterator
from io import TextIOWrapper
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from meshing.arrays import Floats
from meshing.outlines.shell import Shell

_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n'
_OPC, _3MF = "http://schemas.openxmlformats.org/package/2006", "http://schemas.microsoft.com/3dmanufacturing"
_MODEL = "3D/3dmodel.model"
_PACKAGE = {
    "[Content_Types].xml": f'<Types xmlns="{_OPC}/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>',
    "_rels/.rels": f'<Relationships xmlns="{_OPC}/relationships">'
    f'<Relationship Id="part" Target="/{_MODEL}" Type="{_3MF}/2013/01/3dmodel"/></Relationships>',
}


def _beams(struts: Floats, joints: list[list[int]]) -> Iterator[str]:
    """A reader skips a beam under `minlength`."""
    shortest = np.linalg.norm(struts[:, 1, :3] - struts[:, 0, :3], axis=1).min()
    yield f'<b:beamlattice radius="{struts[..., 3].min():.9g}" minlength="{shortest / 10:.9g}" cap="sphere"><b:beams>\n'
    for (a, b), (first, second) in zip(joints, struts[..., 3].tolist(), strict=True):
        yield f'<b:beam v1="{a}" v2="{b}" r1="{first:.9g}" r2="{second:.9g}"/>\n'
    yield "</b:beams></b:beamlattice>"


def _model(shell: Shell, struts: Floats) -> Iterator[str]:
    places, joints = np.unique(struts[..., :3].reshape(-1, 3), axis=0, return_inverse=True)
    extension = f' xmlns:b="{_3MF}/beamlattice/2017/02" requiredextensions="b"' * bool(len(struts))
    yield f'{_HEAD}<model unit="millimeter" xmlns="{_3MF}/core/2015/02"{extension}>\n'
    yield '<resources><object id="1" type="model"><mesh><vertices>\n'
    yield from (f'<vertex x="{x:.9g}" y="{y:.9g}" z="{z:.9g}"/>\n' for x, y, z in np.vstack([shell.points, places]))
    yield "</vertices><triangles>\n"
    yield from (f'<triangle v1="{a}" v2="{b}" v3="{c}"/>\n' for a, b, c in shell.faces)
    yield "</triangles>"
    if len(struts):
        yield from _beams(struts, (joints.reshape(-1, 2) + len(shell.points)).tolist())
    yield '</mesh></object></resources><build><item objectid="1"/></build></model>\n'


def write_3mf(path: Path, shell: Shell, struts: Floats | None = None) -> None:
    """The struts (n, 2, 4) are each end's place and radius."""
    with ZipFile(path, "w", ZIP_DEFLATED) as package:
        for name, text in _PACKAGE.items():
            package.writestr(name, _HEAD + text)
        with TextIOWrapper(package.open(_MODEL, "w"), encoding="utf-8") as file:
            file.writelines(_model(shell, np.empty((0, 2, 4)) if struts is None else struts))
