"""The solid on a grid beside ParOSol, at the same error: a gyroid block, pressed between two plates that it sticks to.

python -m benchmarks.parosol PYTHON. ParOSol is under the GPL, so it runs in an environment of its own, whose
interpreter is PYTHON: python -m venv ENV && ENV/bin/pip install parosol-py. It takes whole voxels, and its time is the
one that it reports for itself, which leaves out making the image and its files. Ours includes the grid.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing

import numpy as np
from scipy import ndimage

from benchmarks.tables import show
from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.voxels.loading import Held, Loading, Supports
from fgl_fenics.fem.voxels.solid import VoxelSolid
from fgl_fenics.materials.linear_elastic import LinearElastic
from harness.shapes import Gyroid, cloud

BLOCK, SIDE, YOUNG, STRAIN = Gyroid(2), 20.0, 2000.0, -0.01
OUR_COUNTS = (32, 48, 64, 96, 128, 192)  # cells along a side. The last is twice the last but two, for the limit
THEIR_COUNTS = (48, 64, 96, 128)

THEIRS = """
import json, sys
import numpy as np, parosol_py
image, edge, strain = np.load(sys.argv[1] + "/image.npy"), float(sys.argv[2]), float(sys.argv[3])
result = parosol_py.solve(
    material=image, spacing=(edge,) * 3, array_order="xyz", strain=strain, outputs=("forces",), tolerance=1e-5,
    work_dir=sys.argv[1],
)
force = result.diagnostics["mechanics"]["reaction_force"]["z"]
print(json.dumps([force, result.fields["forces"].size, result.summary.run.overall_time_seconds]))
"""


def ours(count):
    """The force, the unknowns and the seconds."""
    edge, start = SIDE / count, time.perf_counter()
    plates = [cloud((0, 0, z), (SIDE, SIDE, z), edge / 2) for z in (0, SIDE)]
    bottom, top = (points[BLOCK.distance(points, edge) <= 0] for points in plates)
    supports = Supports([Held(bottom, np.zeros(3)), Held(top, np.array([0, 0, STRAIN * SIDE]))])
    with closing(VoxelSolid.of(SELF, BLOCK, np.zeros(3), edge, LinearElastic(YOUNG, 0.3))) as solid:
        work = solid.solve(Loading(supports), 1e-3).compliance
        return work / (STRAIN * SIDE), solid.unknowns(), time.perf_counter() - start


def theirs(python, count):
    """The same, for the largest connected piece of the voxels whose centres are in the sheet."""
    edge = SIDE / count
    is_solid = BLOCK.distance(cloud((0, 0, 0), (SIDE,) * 3, edge * (1 + 1e-9)), edge).reshape((count,) * 3) < 0
    pieces, _ = ndimage.label(is_solid)
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/image.npy", YOUNG * (pieces == np.bincount(pieces[is_solid]).argmax()))
        output = subprocess.check_output([python, "-c", THEIRS, folder, str(edge), str(STRAIN)])
    return json.loads(output.splitlines()[-1])


def main(python):
    ours(OUR_COUNTS[0])  # which fills the caches
    runs = {("ours", count): ours(count) for count in OUR_COUNTS}
    runs |= {("ParOSol", count): theirs(python, count) for count in THEIR_COUNTS}
    fine, coarse = runs["ours", OUR_COUNTS[-1]][0], runs["ours", OUR_COUNTS[-3]][0]
    limit = fine + (fine - coarse) / 3  # a smooth sheet converges at second order
    rows = [
        (solver, count, f"{unknowns:,}", f"{force:.5g}", f"{force / limit - 1:+.2%}", f"{seconds:.2f}")
        for (solver, count), (force, unknowns, seconds) in runs.items()
    ]
    header = ("Solver", "Cells along a side", "Unknowns", "Force (N)", "From our limit", "Seconds")
    show("A gyroid block of 2 x 2 x 2 cells, on one core", header, rows)


if __name__ == "__main__":
    main(sys.argv[1])
