"""The start of a command that runs on some ranks."""

import sys
from pathlib import Path


def mpirun(ranks):
    """One rank needs no launcher."""
    return (str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)) if ranks > 1 else ()
