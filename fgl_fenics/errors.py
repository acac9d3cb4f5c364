"""Errors that a user can mend. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable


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


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), known, n=1)
    if nearest:
        return f'Did you mean "{known[nearest[0]]}"?'
    return f"Choose from: {', '.join(known.values())}." if known else "Remove it."
