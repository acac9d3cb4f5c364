"""Errors that a user can mend, and their exit statuses. Each message names the cause and the remedy."""

import difflib
import errno
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_INTERNAL_FAULT_STATUS = 70  # EX_SOFTWARE of sysexits.h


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

    exit_status = 75  # EX_TEMPFAIL of sysexits.h, on which docker/job.slurm queues the job again

    def __init__(self, message: str, folder: Path) -> None:
        super().__init__(message, folder)  # with both, so that it can be pickled and sent to another rank
        self.folder = folder

    def __str__(self) -> str:
        return str(self.args[0])


def is_full_disk(error: OSError) -> bool:
    """Whether a write failed for lack of room: on the disk, in a quota, or under a limit on the size of files."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def nearest_choice(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a word most resembles in any letter case, or None if it resembles none."""
    by_lower_case = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence for a message about an unknown word. It offers the nearest choice, or else all of them."""
    distinct_choices = {choice.casefold(): choice for choice in choices}.values()
    if not distinct_choices:
        return "Remove it."
    nearest = nearest_choice(word, distinct_choices)
    if nearest is None:
        return f"Choose from: {', '.join(distinct_choices)}."
    return f'Did you mean "{nearest}"?'


class Explanation(NamedTuple):
    """What to tell a user about an error, and the status with which to exit."""

    message: str
    exit_status: int


def explained(error: BaseException) -> Explanation:
    """Explain any error to a user. One that we did not foresee is a fault of ours, and comes with its traceback."""
    if isinstance(error, FglError):
        return Explanation(str(error), error.exit_status)
    if isinstance(error, MemoryError):
        message = "out of memory. Use fewer ranks on each node, fewer cells or a coarser mesh."
        return Explanation(message, SetupError.exit_status)
    if isinstance(error, OSError) and is_full_disk(error):
        message = f"a disk is full ({error}). Free some space, also for the cache and for temporary files."
        return Explanation(message, SetupError.exit_status)
    if isinstance(error, ImportError):
        return Explanation(f"a library cannot be loaded ({error}). Run `fgl doctor`.", SetupError.exit_status)
    trace = "".join(traceback.format_exception(error))
    return Explanation(f"this is a fault in fgl-fenics. Please report it.\n{trace}", _INTERNAL_FAULT_STATUS)
