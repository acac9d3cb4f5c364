"""The parser of the command line: the commands of `fgl`, and their options."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from fgl_fenics.errors import InputError
from fgl_fenics.export.formats import SUFFIXES

_SECONDS_PER_UNIT = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


class _Parser(argparse.ArgumentParser):
    """A parser that raises an InputError where argparse would print its usage and exit."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # an abbreviation could clash with a later option

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _bounded[T: (int, float)](kind: type[T], low: float, high: float) -> Callable[[str], T]:
    """The type of an option that takes one int or float from `low` to `high`."""
    noun = "whole number" if kind is int else "number"

    def parse(text: str) -> T:
        with suppress(ValueError):
            value = kind(text)
            if low <= value <= high:
                return value
        raise argparse.ArgumentTypeError(f"{text!r} is not a {noun} from {low:g} to {high:g}")

    return parse


def _numbers(low: float, high: float) -> Callable[[str], list[float]]:
    """The type of an option that takes numbers with commas between them. They are sorted, and repeats dropped."""
    parse_number = _bounded(float, low, high)

    def parse(text: str) -> list[float]:
        return sorted({parse_number(item) for item in text.strip(", ").split(",")})

    return parse


def _point(text: str) -> list[float]:
    """The coordinates in a text such as 40,20 or [40, 20, 5]."""
    return [_bounded(float, -1e12, 1e12)(item) for item in text.strip("[], ").split(",")]


def _seconds(text: str) -> float:
    """The seconds in a time such as 90, 90s, 15m, 2h or 1:30:00."""
    if match := re.fullmatch(r"(\d+(?:\.\d*)?|\.\d+) *(s|m|min|h)?", text.strip().lower()):
        amount, unit = match.groups(default="")
        return float(amount) * _SECONDS_PER_UNIT[unit]
    if match := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text.strip()):
        hours, minutes, seconds = map(int, match.groups())
        return 3600.0 * hours + 60 * minutes + seconds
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
    """Add the arguments of a command that reads a case and writes a folder."""
    parser.add_argument("case", metavar="CASE", help="a case file, or the name of a shipped case")
    _add_set(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder to write (default: a new one under results/)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace what an earlier run left in that folder")


def _add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, metavar="N", help="the same as --set optimizer.seed=N")


def _add_search(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of a command that optimises a case, and can be stopped and resumed."""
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
    """Add the arguments of a command that builds the exact shape of a stored result."""
    parser.add_argument("result", type=Path, metavar="RESULT", help="a result folder")
    parser.add_argument(
        "--fillet",
        type=_bounded(float, 0, 1e6),
        metavar="R",
        help="round the voids' corners with this radius (default: the case's)",
    )


def _define_init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: NAME.toml")


def _define_inspect(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="an STL, 3MF, STEP or DXF file")
    parser.add_argument("--units", metavar="U", help="mm, cm, m, in or ft (default: the file's own, or else mm)")
    parser.add_argument("--json", action="store_true", help="print JSON, with every face")
    parser.add_argument(
        "--part",
        type=_point,
        metavar="X,Y[,Z]",
        help="a point in mm, which picks one of several bodies, as --part=-5,20",
    )
    parser.add_argument(
        "--layer", action="append", default=[], metavar="NAME", help="a drawing's layer to read (default: all shown)"
    )


def _define_sample(parser: argparse.ArgumentParser) -> None:
    _add_case(parser)
    _add_seed(parser)
    parser.add_argument(
        "--count", type=_bounded(int, 1, 24), default=6, metavar="N", help="designs for each length scale (default: 6)"
    )
    parser.add_argument("--length-scales", type=_numbers(0, 1e9), metavar="L,L", help="default: the case's own")


def _define_analyze(parser: argparse.ArgumentParser) -> None:
    _add_case(parser)
    parser.add_argument("--design", type=Path, metavar="FILE.csv", help="default: a uniform design")


def _define_compare(parser: argparse.ArgumentParser) -> None:
    _add_search(parser)
    parser.add_argument(
        "--length-scales",
        type=_numbers(0, 1e9),
        required=True,
        metavar="L,L",
        help="0 is the conventional method",
    )
    parser.add_argument(
        "--seeds", type=_bounded(int, 1, 1000), default=1, metavar="N", help="runs for each length scale (default: 1)"
    )


def _define_tradeoff(parser: argparse.ArgumentParser) -> None:
    _add_search(parser)
    parser.add_argument("--limit", metavar="RESPONSE", help="whose constraint is varied (default: the first)")
    limit_values = parser.add_mutually_exclusive_group()
    limit_values.add_argument("--values", type=_numbers(-1e15, 1e15), metavar="V,V", help="of that limit")
    limit_values.add_argument(
        "--points",
        type=_bounded(int, 2, 200),
        default=5,
        metavar="N",
        help="within 30%% of the case's own (default: 5)",
    )


def _define_verify(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    parser.add_argument(
        "--levels",
        type=_bounded(int, 3, 6),
        metavar="N",
        help="solves, each one degree higher (default: 3)",
    )


def _define_export(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    _add_set(parser)
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=tuple(SUFFIXES),
        help="default: from the name of FILE; beams is a 3MF beam lattice",
    )
    parser.add_argument(
        "--depth",
        type=_bounded(float, 1e-6, 1e6),
        metavar="DEPTH",
        help="of a plane part's solid (default: the case's)",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: design.FORMAT in the result folder")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")


def _define_view(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a result folder")
    parser.add_argument("--load-case", metavar="NAME", help="default: the first")


def make_parser() -> argparse.ArgumentParser:
    """Build the parser of `fgl`. The function that runs each command is in `commands.py`, or a file of its own."""
    parser = _Parser(prog="fgl", description="Design functionally graded lattices.")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")

    _define_init(command("init", "copy a shipped case to start from, or list them"))
    _define_inspect(command("inspect", "list the size, holes and faces of a solid or a drawing, as places for a case"))
    _add_case(command("check", "check a case, draw its set-up, and estimate time and memory"))
    _define_sample(command("sample", "draw random designs, to choose a length scale by eye"))
    _define_analyze(command("analyze", "solve one design"))
    _add_search(command("run", "optimise a case"))
    _define_compare(command("compare", "optimise a case at several length scales, and compare the winners"))
    _define_tradeoff(command("tradeoff", "trace the objective against one limit"))
    _define_verify(command("verify", "solve a result's exact shape, with the error of each response"))
    _define_export(command("export", "write a result for a printer, a CAD system or another solver"))
    _define_view(command("view", "show a result's stress on its warped shape, in a window"))
    command("doctor", "test the compiler, MPI, Gmsh, pictures and DOLFINx")
    return parser
