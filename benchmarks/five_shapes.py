"""The whole solid against quadratic tetrahedra, on five shapes: the stated and the true error of each value."""

import tempfile

from benchmarks.tables import show
from harness.spatial_cases import CASES

SHOWN = ("max_displacement", "compliance", "lid.fz", "frequency", "max_von_mises")


def main():
    rows = []
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            built = case.as_built(folder)
        for response, (truth, own_error) in case.reference.values.items():
            if response in SHOWN:
                value, error = built["responses"][response], built["errors"][response]
                shares = f"{error / abs(value):.1%}", f"{value / truth - 1:+.1%}", f"{own_error / abs(truth):.1%}"
                rows.append((name, response, f"{value:.4g}", f"{truth:.4g}", *shares))
    header = ("Shape", "Response", "Ours", "Tetrahedra", "Stated error", "True error", "The tetrahedra's own")
    show("The whole solid, as `fgl analyze` solves it", header, rows)


if __name__ == "__main__":
    main()
