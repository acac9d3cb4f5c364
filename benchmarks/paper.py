"""The tables of docs/paper.md, from full-size runs. It picks up where it stopped.

python -m benchmarks.paper [--ranks N] [STUDY ...]
"""

import argparse
import csv
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.tables import show
from harness.launcher import mpirun

FOLDER = Path("results/paper")

# Length scale: deflection (mm) and peak von Mises stress (MPa), from arXiv 2604.03713.
PUBLISHED = {
    "cantilever": {0: (3.17, 5.25), 10: (2.58, 2.06), 20: (2.70, 2.24), 30: (2.63, 2.13)},
    "cantilever_fixed_root": {20: (2.93, 1.78), 30: (2.99, 1.75)},
    "mbb": {0: (4.9, 13.25), 10: (4.58, 7.9), 20: (4.53, 8.3), 30: (4.64, 8.03)},
    "cantilever_thermal": {0: (6.96, 23.92), 10: (6.84, 20.11), 20: (6.30, 12.64), 30: (6.10, 16.35)},
    "reentrant_thickness": {0: (3.20, 30.14), 30: (3.30, 21.35), 40: (3.37, 14.11)},
    "reentrant_angle": {0: (3.30, 36.2), 20: (3.64, 30.2), 30: (3.46, 20.7)},
}
PAPER_METHOD = ("analysis.hourglass_control=false", "optimizer.exact_ranking=true")
PAPER_NOISE = "design.thickness.projection_noise=1e-6"


class Study(NamedTuple):
    case: str
    settings: tuple[str, ...] = (PAPER_NOISE,)
    seeds: int = 1


STUDIES = {
    "cantilever": Study("cantilever", seeds=3),
    "cantilever_fixed_root": Study("cantilever_fixed_root"),
    "mbb": Study("mbb", seeds=3),
    "cantilever_thermal": Study("cantilever_thermal"),
    "cantilever_thermal-controlled": Study("cantilever_thermal", (PAPER_NOISE, "analysis.hourglass_control=true")),
    "reentrant_thickness": Study("reentrant_thickness"),
    "reentrant_angle": Study("reentrant_angle", (PAPER_NOISE, "design.angle.projection_noise=1e-6")),
    "cantilever-default": Study("cantilever", (), seeds=3),
    "mbb-default": Study("mbb", (), seeds=3),
}


def run(name, ranks):
    study = STUDIES[name]
    # At l = 0 there is no projection, and so no noise to compare.
    scales = [scale for scale in PUBLISHED[study.case] if scale or study.settings]
    command = [
        *mpirun(ranks),
        sys.executable,
        "-m",
        "fgl_fenics",
        "compare",
        study.case,
        "--resume",
        "--out",
        FOLDER / name,
    ]
    command += ["--length-scales", ",".join(map(str, scales)), "--seeds", str(study.seeds)]
    settings = (*PAPER_METHOD, *study.settings)
    subprocess.run([*command, *(f"--set={setting}" for setting in settings)], stdout=sys.stderr, check=True)


def _rows(name, file):
    with (FOLDER / name / file).open() as text:
        return [{key: abs(float(value or "nan")) for key, value in row.items()} for row in csv.DictReader(text)]


def _figure(value, digits=2):
    return f"{value:.{digits}f}".replace("nan", "-")


def _optima(names):
    for name in (name for name in names if STUDIES[name].settings):
        for row in (row for row in _rows(name, "runs.csv") if row["seed"] == 0):
            deflection, stress = PUBLISHED[STUDIES[name].case][row["length_scale"]]
            yield (
                *(name, f"{row['length_scale']:g}", _figure(deflection), _figure(row["objective"])),
                *(_figure(row["verified_objective"]), _figure(stress), _figure(row["max_von_mises"])),
                *(_figure(row["nodes_above_percentile"], 0), _figure(row["max_thickness_step"])),
            )


def _spreads(names):
    for name in sorted(name for name in names if STUDIES[name].seeds > 1):
        for row in _rows(name, "compare.csv"):
            noise = "-" if not row["length_scale"] else "1e-6" if STUDIES[name].settings else "1e-2"
            cells = [
                f"{row[column]:.2f} ({row[f'{column}_min']:.2f} to {row[f'{column}_max']:.2f})"
                for column in ("objective", "max_von_mises", "max_thickness_step")
            ]
            yield STUDIES[name].case, f"{row['length_scale']:g}", noise, *cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", choices=[*STUDIES], metavar="STUDY")
    parser.add_argument("--ranks", type=int, default=1)
    args = parser.parse_args()
    names = args.studies or list(STUDIES)
    for name in names:
        run(name, args.ranks)
    header = ("Study", "l", "Deflection: paper", "ours", "on stress mesh", "Peak stress: paper", "ours")
    show("Optima", (*header, "Hot nodes", "Largest step"), _optima(names))
    show("Three seeds", ("Case", "l", "Noise", "Deflection", "Peak stress", "Largest step"), _spreads(names))


if __name__ == "__main__":
    main()
