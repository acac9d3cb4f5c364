"""What all sweeps share. A sweep is several runs of one case, each in a subfolder: a comparison, or a trade-off."""

import re
from dataclasses import dataclass
from pathlib import Path

from fgl_fenics.results.data_files import read_json, write_json
from fgl_fenics.results.folder import RESULT_FILES, Folder, replacing
from fgl_fenics.results.schema import FORMAT
from fgl_fenics.results.sweep import Overview


@dataclass(frozen=True)
class SweepResult:
    """A sweep that has come to its end."""

    path: Path
    overview: Overview
    feasible: bool  # whether every run of a comparison is, or any point of a trade-off


def begin_sweep(folder: Folder, overwrite: bool, marker_file: str, run_pattern: str) -> None:
    """Mark a folder as that of a sweep, so that it can be resumed.

    To `overwrite` one also clears its runs, which are the subfolders whose names match `run_pattern`.
    """
    if overwrite:
        folder.clear()
        for path in folder.path.iterdir():
            if re.fullmatch(run_pattern, path.name):
                Folder(path, RESULT_FILES).clear()
    elif marker_file in folder.held():
        read_json(folder.path / marker_file)  # which refuses a damaged file, or one of a later format
        return
    with replacing(folder.path / marker_file) as draft:
        write_json(draft, {"format": FORMAT, "finished": False})
