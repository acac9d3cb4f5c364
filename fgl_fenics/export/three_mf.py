"""A part as a 3MF package in mm: triangles, and any struts as a beam lattice.

A package is a ZIP archive with the model's XML, and two small files that tell a reader where to find it.

Nothing here converts units: the caller must give all positions and radii in mm.

Struts are an array (struts, 2, 4), which holds x, y, z and the radius for each of a strut's two ends. So `struts[...,
:3]` are the positions, and `struts[..., 3]` the radii.
"""

from collections.abc import Iterator
from io import TextIOWrapper
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from meshing.arrays import Floats, Ints
from meshing.outlines.shell import Shell

_XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_PACKAGE_SCHEMAS = "http://schemas.openxmlformats.org/package/2006"
_3MF_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
_BEAM_EXTENSION = f' xmlns:b="{_3MF_SCHEMAS}/beamlattice/2017/02" requiredextensions="b"'
_MODEL_FILE = "3D/3dmodel.model"
_INDEX_FILES = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_PACKAGE_SCHEMAS}/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>'
    ),
    "_rels/.rels": (
        f'<Relationships xmlns="{_PACKAGE_SCHEMAS}/relationships">'
        f'<Relationship Id="part" Target="/{_MODEL_FILE}" Type="{_3MF_SCHEMAS}/2013/01/3dmodel"/></Relationships>'
    ),
}


def _beam_lattice_xml(struts: Floats, end_vertices: Ints) -> Iterator[str]:
    """The XML of the struts, in fragments. `end_vertices` (struts, 2) are their ends among the model's vertices."""
    radii = struts[..., 3]
    lengths = np.linalg.norm(struts[:, 1, :3] - struts[:, 0, :3], axis=1)
    min_length = lengths.min() / 10  # a reader skips any beam that is shorter
    yield f'<b:beamlattice radius="{radii.min():.9g}" minlength="{min_length:.9g}" cap="sphere"><b:beams>\n'
    for (v1, v2), (r1, r2) in zip(end_vertices.tolist(), radii.tolist(), strict=True):
        yield f'<b:beam v1="{v1}" v2="{v2}" r1="{r1:.9g}" r2="{r2:.9g}"/>\n'
    yield "</b:beams></b:beamlattice>"


def _model_xml(shell: Shell, struts: Floats) -> Iterator[str]:
    """The XML of the model, in fragments. It is one object, whose vertices are the shell's and then the joints.

    Ends of struts become one joint only if their positions are bit-identical.
    """
    joints, joint_of_end = np.unique(struts[..., :3].reshape(-1, 3), axis=0, return_inverse=True)
    extension = _BEAM_EXTENSION if len(struts) else ""
    yield f'{_XML_DECLARATION}<model unit="millimeter" xmlns="{_3MF_SCHEMAS}/core/2015/02"{extension}>\n'
    yield '<resources><object id="1" type="model"><mesh><vertices>\n'
    for x, y, z in np.vstack([shell.points, joints]):
        yield f'<vertex x="{x:.9g}" y="{y:.9g}" z="{z:.9g}"/>\n'
    yield "</vertices><triangles>\n"
    for v1, v2, v3 in shell.faces:
        yield f'<triangle v1="{v1}" v2="{v2}" v3="{v3}"/>\n'
    yield "</triangles>"
    if len(struts):
        yield from _beam_lattice_xml(struts, joint_of_end.reshape(-1, 2) + len(shell.points))
    yield '</mesh></object></resources><build><item objectid="1"/></build></model>\n'


def write_3mf(path: Path, shell: Shell, struts: Floats | None = None) -> None:
    """Write a shell's triangles, and any struts (struts, 2, 4) as a beam lattice. Both must already be in mm."""
    if struts is None:
        struts = np.empty((0, 2, 4))
    with ZipFile(path, "w", ZIP_DEFLATED) as package:
        for name, text in _INDEX_FILES.items():
            package.writestr(name, _XML_DECLARATION + text)
        with TextIOWrapper(package.open(_MODEL_FILE, "w"), encoding="utf-8") as file:
            file.writelines(_model_xml(shell, struts))
