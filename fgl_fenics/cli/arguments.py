"""The commands and their options."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from fgl_fenics.errors import InputError
from fgl_fenics.export.formats import SUFFIXES


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # an abbreviation could clash with a later option

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _bounded[T: (int, float)](kind: type[T], low: float, high: float) -> Callable[[str], T]:
    def parse(text: str) -> T:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a {'whole ' * (kind is int)}number from {low:g} to {high:g}")

    return parse


def _numbers(low: float, high: float) -> Callable[[str], list[float]]:
    return lambda text: sorted(set(map(_bounded(float, low, high), text.strip(", ").split(","))))


def _seconds(text: str) -> float:
    """90, 90s, 15m, 2h or 1:30:00."""
    if match := re.fullmatch(r"(\d+(?:\.\d*)?|\.\d+) *(s|m|min|h)?", text.strip().lower()):
        return float(match[1]) * {"m": 60, "min": 60, "h": 3600}.get(match[2], 1)
    if match := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text.strip()):
        return 3600.0 * int(match[1]) + 60 * int(match[2]) + int(match[3])
    raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90, 15m, 2h or 1:30:00")


def _add_set(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the case, as in optimizer.generations=20",
    )


def _add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a case file, or the name of a shipped case")
    _add_set(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder to write (default: a new one under results/)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace what an earlier run left in that folder")


def _add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, metavar="N", help="the same as --set optimizer.seed=N")


def _add_search(parser: argparse.ArgumentParser) -> None:
    _add_case(parser)
    _add_seed(parser)
    parser.add_argument(
        "--resume", action="store_true", help="go on from the folder's checkpoint (default folder: the case's latest)"
    )
    parser.add_argument(
        "--time-limit",
        type=_seconds,
        default=math.inf,
        metavar="TIME",
        help="stop cleanly after 90 (seconds), 15m, 2h or 1:30:00",
    )


def _add_result(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a result folder")
    parser.add_argument(
        "--fillet",
        type=_bounded(float, 0, 1e6),
        metavar="R",
        help="round the voids' corners with this radius (default: the case's)",
    )


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fgl", description="Design functionally graded lattices.")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")

    init = command("init", "copy a shipped case to start from, or list them")
    init.add_argument("name", nargs="?", metavar="NAME")
    init.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: NAME.toml")

    _add_case(command("check", "check a case, draw its set-up, and estimate time and memory"))

    sample = command("sample", "draw random designs, to choose a length scale by eye")
    _add_case(sample)
    _add_seed(sample)
    sample.add_argument(
        "--count", type=_bounded(int, 1, 24), default=6, metavar="N", help="designs for each length scale (default: 6)"
    )
    sample.add_argument("--length-scales", type=_numbers(0, 1e9), metavar="L,L", help="default: the case's own")

    analyze = command("analyze", "solve one design")
    _add_case(analyze)
    analyze.add_argument("--design", type=Path, metavar="FILE.csv", help="default: a uniform design")

    _add_search(command("run", "optimise a case"))

    compare = command("compare", "optimise a case at several length scales, and compare the winners")
    _add_search(compare)
    compare.add_argument(
        "--length-scales",
        type=_numbers(0, 1e9),
        required=True,
        metavar="L,L",
        help="0 is the conventional method",
    )
    compare.add_argument(
        "--seeds", type=_bounded(int, 1, 1000), default=1, metavar="N", help="runs for each length scale (default: 1)"
    )

    tradeoff = command("tradeoff", "trace the objective against one limit")
    _add_search(tradeoff)
    tradeoff.add_argument("--limit", metavar="RESPONSE", help="whose constraint is varied (default: the first)")
    spread = tradeoff.add_mutually_exclusive_group()
    spread.add_argument("--values", type=_numbers(-1e15, 1e15), metavar="V,V", help="of that limit")
    spread.add_argument(
        "--points",
        type=_bounded(int, 2, 200),
        default=5,
        metavar="N",
        help="within 30%% of the case's own (default: 5)",
    )

    verify = command("verify", "solve a result's exact shape, with the error of each response")
    _add_result(verify)
    verify.add_argument(
        "--levels",
        type=_bounded(int, 3, 6),
        metavar="N",
        help="solves, each one degree higher (default: 3)",
    )

    export = command("export", "write a result for a printer, a CAD system or another solver")
    _add_result(export)
    _add_set(export)
    export.add_argument(
        "--format",
        type=str.lower,
        choices=tuple(SUFFIXES),
        help="default: from the name of FILE; beams is a 3MF beam lattice",
    )
    export.add_argument(
        "--depth",
        type=_bounded(float, 1e-6, 1e6),
        metavar="DEPTH",
        help="of a plane part's solid (default: the case's)",
    )
    export.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: design.FORMAT in the result folder")
    export.add_argument("--overwrite", action="store_true", help="replace that file")

    view = command("view", "show a result's stress on its warped shape, in a window")
    view.add_argument("result", type=Path, metavar="RESULT", help="a result folder")
    view.add_argument("--load-case", metavar="NAME", help="default: the first")

    command("doctor", "test the compiler, MPI, Gmsh and DOLFINx")
    return parser
