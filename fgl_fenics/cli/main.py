"""The entry point of `fgl`. It starts a command, and turns whatever ends it into one message and an exit status."""

import atexit
import os
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version

from fgl_fenics.cli.arguments import make_parser
from fgl_fenics.errors import InputError, Stopped, explained
from fgl_fenics.runtime.launch import launcher_rank
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.runtime.system import check_imports
from fgl_fenics.runtime.terminal import say

_RESUMABLE_COMMANDS = ("run", "compare", "tradeoff")  # on a signal, these stop at a checkpoint
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_ECHO_SECONDS = 1  # a launcher may pass one signal on twice, so a second within this time does not count
_FINALIZE_SECONDS = 60  # the longest that a rank waits for the others as MPI ends
_INTERRUPTED_STATUS = 130  # as a shell reports SIGINT


class _StopRequest:
    """Remembers whether a signal has asked this process to stop."""

    def __init__(self) -> None:
        self._first_signal_time: float | None = None

    def is_made(self) -> bool:
        return self._first_signal_time is not None

    @contextmanager
    def listening(self, signals: Sequence[int]) -> Iterator[None]:
        """Catch these signals. The first only asks to stop. A second exits at once, and the last checkpoint stands.

        Outside this context, while MPI starts and ends, Python could not answer a signal. So it keeps its usual effect.
        """
        previous_handlers = {number: signal.signal(number, self._on_signal) for number in signals}
        try:
            yield
        finally:
            for number, handler in previous_handlers.items():
                signal.signal(number, handler)

    def _on_signal(self, *_: object) -> None:
        if self._first_signal_time is None:
            self._first_signal_time = time.monotonic()
        elif time.monotonic() > self._first_signal_time + _ECHO_SECONDS:
            os._exit(Stopped.exit_status)


def _protect_exit_status() -> None:
    """Ignore SIGTERM while this rank exits, and set an alarm in case MPI's wait for all ranks never ends.

    SLURM may answer the first rank's status 75 with SIGTERM for the rest, and would then report that instead.
    """
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.alarm(_FINALIZE_SECONDS)


def _command_line(*_: object) -> list[str]:
    """The arguments with which this rank was started."""
    return sys.argv[1:]


def _run_command(args: Namespace, team: Team) -> int:
    """Run the command as the job of rank 0, and return its exit status."""
    from fgl_fenics.cli.commands import COMMANDS

    if team.size > 1:
        command_lines = team.run_separate_jobs(_command_line, range(team.size))
        if any(line != _command_line() for line in command_lines):
            warning = "Warning: all ranks follow rank 0's command. For a run on each task, use `srun --mpi=none`."
            say(warning, error=True)
    return COMMANDS[args.command](args, team)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `fgl` with these arguments, or else with the command line's, and return the exit status.

    Every rank calls this, and rank 0 alone prints an error.
    """
    began = time.monotonic()
    is_root = launcher_rank() == 0
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # or each rank starts a thread for every core
        os.environ.setdefault(name, "1")
    try:
        parser = make_parser()
        args = parser.parse_args(argv)
        if args.version:
            print(f"fgl-fenics {version('fgl-fenics')}")
            return 0
        if args.command is None:
            raise InputError(f"a command is needed.\n{parser.format_help()}")
        check_imports()
        if args.command == "doctor":  # it must work even if MPI cannot start
            from fgl_fenics.cli.doctor import doctor

            return doctor() if is_root else 0
        if args.command == "inspect":  # geometry alone, which needs no ranks
            from fgl_fenics.cli.inspection import show_inspection

            return show_inspection(args) if is_root else 0

        stop_request = _StopRequest()
        team = Team(interrupted=stop_request.is_made)
        is_root = is_root and team.rank == 0
        if team.size > 1:
            atexit.register(_protect_exit_status)
        args.began = began
        args.argv = list(sys.argv[1:] if argv is None else argv)
        signals = _STOP_SIGNALS if args.command in _RESUMABLE_COMMANDS else ()
        with stop_request.listening(signals):
            return team.run_job(partial(_run_command, args, team), local={})
    except KeyboardInterrupt:
        message = "Interrupted."
        status = _INTERRUPTED_STATUS
    except Exception as error:
        explanation, status = explained(error)
        message = f"Error: {explanation}"
    if is_root:
        say(message, error=True)
    return status
