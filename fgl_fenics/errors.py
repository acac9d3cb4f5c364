"""Errors that a user can mend. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable
from pathlib import Path


class FglError(Exception):
    """Any error that this package raises on purpose."""

    exit_status = 1


class InputError(FglError):
    """A case, design, option or folder that cannot be used."""

    exit_status = 2


class SolveError(FglError):
    """There is no design with a valid shape and a stable equilibrium."""


class SetupError(FglError):
    """The machine lacks something: a compiler, a library, or room on a disk."""

    exit_status = 3


class Stopped(SolveError):
    """A job that was stopped early with no result to give. It can be resumed in its folder."""

    exit_status = 75

    def __init__(self, message: str, folder: Path) -> None:
        super().__init__(message, folder)
        self.folder = folder

    def __str__(self) -> str:
        return str(self.args[0])


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), known, n=1)
    if nearest:
        return f'Did you mean "{known[nearest[0]]}"?'
    return f"Choose from: {', '.join(known.values())}." if known else "Remove it."
