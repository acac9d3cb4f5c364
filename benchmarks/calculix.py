"""Run a deck in CalculiX."""

import os
import subprocess

import numpy as np


def displacements(deck):
    """For each step, those of all nodes (nodes, 2) at its end."""
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(["ccx", deck.stem], cwd=deck.parent, env=environment, capture_output=True, text=True)
    if done.returncode or "*ERROR" in done.stdout:
        raise RuntimeError(done.stdout[-2000:])
    blocks = deck.with_suffix(".dat").read_text().split("displacements (vx,vy,vz)")[1:]
    return [np.loadtxt(block.splitlines()[1:])[:, 1:3] for block in blocks]
