"""How work is spread over MPI ranks.

Rank 0 runs a job as plain serial code, and the other ranks serve it. Only `Team.lead` and a `Crew` are collective,
so no rank can be left waiting in a call that another has skipped.
"""

import pickle
import socket
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import count
from typing import Any, Protocol, runtime_checkable

from fgl_fenics.errors import FglError, SetupError, explained
from fgl_fenics.runtime.launch import check_launch, started_mpi
from fgl_fenics.runtime.pulse import abort, watched

_TAG, _READY = 7711, 7713
_LONG = 200_000  # bytes. More goes in many pieces, and crawls unless both ranks stay awake for it
_PIECES = 64  # each poll passes on only one piece of a message
_idle: "ContextVar[Team | None]" = ContextVar("idle", default=None)


def idle_team() -> "Team | None":
    """The team of the job that this process leads, if its other ranks are waiting for work."""
    return _idle.get()


@contextmanager
def _offering(team: "Team | None") -> Iterator[None]:
    token = _idle.set(team)
    try:
        yield
    finally:
        _idle.reset(token)


def unaided() -> AbstractContextManager[None]:
    """For work whose last bits must not depend on the number of ranks."""
    return _offering(None)


def _wait[T](poll: Callable[[], T | None], polls: int = 1) -> T:
    """MPI's own waits spin, and would take the core from a rank that has work. So it sleeps after so many `polls`."""
    start = time.monotonic()
    while (found := next((each for _ in range(polls) if (each := poll()) is not None), None)) is None:
        time.sleep(min(1e-4 + (time.monotonic() - start) / 16, 0.02))
    return found


def _portable(error: BaseException, rank: int) -> BaseException:
    """The error as another rank can receive it."""
    if rank and isinstance(error, ImportError | SetupError):
        advice = " Run `fgl doctor` there." * isinstance(error, ImportError)
        return SetupError(f"On rank {rank} ({socket.gethostname()}): {str(error).rstrip('.')}.{advice}")
    if rank and not isinstance(error, FglError):
        error.add_note(f"Raised on rank {rank}:\n{''.join(traceback.format_tb(error.__traceback__)).rstrip()}")
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception_only(error)).rstrip())
    return error


def _leave_to_root(error: BaseException) -> None:
    """If this error ends the program, rank 0 alone prints it."""
    usual = sys.excepthook
    sys.excepthook = lambda kind, raised, trace: None if raised is error else usual(kind, raised, trace)


@runtime_checkable
class _Closable(Protocol):
    def close(self) -> None: ...


class Team:
    def __init__(self, comm: Any = None, interrupted: Callable[[], bool] = lambda: False) -> None:
        """On `comm`, or else on all ranks. `interrupted` tells whether this process has been asked to stop."""
        self._comm = started_mpi().COMM_WORLD if comm is None else comm
        self.rank: int = self._comm.Get_rank()
        self.size: int = self._comm.Get_size()
        self._interrupted = interrupted
        self._others_interrupted = False
        self._worker: Any = None
        self._local: Any = None
        self._members: dict[int, Any] = {}  # of crews
        self._dismissed: list[int] = []
        self._limits, self._limited = ExitStack(), False

    @property
    def must_stop(self) -> bool:
        """Whether any rank has been asked to stop."""
        return self._others_interrupted or self._interrupted()

    def _send(self, messages: dict[int, tuple[str, Any]]) -> None:
        """The content is packed apart, as unpacking it may take an import that fails."""
        packed = {rank: (kind, pickle.dumps(content, protocol=-1)) for rank, (kind, content) in messages.items()}
        long = [rank for rank, (_, content) in packed.items() if len(content) > _LONG]
        heads = packed | {rank: (packed[rank][0], None) for rank in long}
        for request in [self._comm.isend(message, rank, _TAG) for rank, message in heads.items()]:
            _wait(lambda: request.Test() or None, _PIECES)  # noqa: B023
        for rank in long:
            _wait(partial(self._comm.improbe, rank, _READY)).recv()
            self._comm.send(packed[rank][1], rank, _TAG)

    def _receive(self, rank: int) -> tuple[str, bytes]:
        request = _wait(lambda: self._comm.improbe(rank, _TAG)).irecv()
        kind, content = _wait(lambda: request.test()[1], _PIECES)
        if content is None:
            self._comm.send(None, rank, _READY)
            content = self._comm.recv(None, rank, _TAG)
        return kind, content

    def lead[T](self, job: Callable[[], T], local: object = None) -> T:
        """Collective: rank 0 runs the job, and every rank gets its result or its error.

        `local` is this rank's own last argument for `hire`: what cannot be sent, such as a user's functions.
        """
        check_launch()
        self._local, self._others_interrupted = local, False
        try:
            with watched(self._comm), self._limits:
                try:
                    return self._serve() if self.rank else self._direct(job)
                finally:
                    self._release(sorted(self._members))
        finally:
            self._worker, self._members, self._limited = None, {}, False

    def _limit_threads(self) -> None:
        """That also keeps sums in one order, on any number of ranks."""
        if not self._limited:
            import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the limit reaches it too)
            from threadpoolctl import threadpool_limits

            self._limits.enter_context(threadpool_limits(1))
            self._limited = True

    def _direct[T](self, job: Callable[[], T]) -> T:
        try:
            self._limit_threads()
            with _offering(self if self.size > 1 else None):
                result = job()
        except BaseException as error:
            self._send(dict.fromkeys(range(1, self.size), ("raise", _portable(error, 0))))
            raise
        self._send(dict.fromkeys(range(1, self.size), ("return", result)))
        return result

    def _serve(self) -> Any:
        while True:
            kind, packed = self._receive(0)
            if kind == "return":
                return pickle.loads(packed)
            if kind == "raise":
                _leave_to_root(error := pickle.loads(packed))
                raise error
            self._send({0: ("reply", (*self._attempt(kind, partial(pickle.loads, packed)), self._interrupted()))})

    def _attempt(self, kind: str, content: Callable[[], Any]) -> tuple[Any, BaseException | None]:
        try:
            if self.size > 1:
                self._limit_threads()
            function, arguments = content()
            if kind == "hire":
                self._worker = function(*arguments, self._local)
                return None, None
            if kind == "alone":
                alone = Team(started_mpi().COMM_SELF, self._interrupted)
                return alone.lead(lambda: function(alone, arguments), self._local), None
            return function(self if kind == "together" else self._worker, arguments), None
        except BaseException as error:
            if kind == "together" and self.size > 1:  # the others are waiting for this one inside MPI
                abort(self._comm, *explained(error))
            return None, _portable(error, self.rank) if self.rank else error

    def _exchange(self, kind: str, contents: Sequence[Any]) -> list[Any]:
        self._send({rank: (kind, contents[rank]) for rank in range(1, len(contents))})
        with unaided():
            own = self._attempt(kind, lambda: contents[0])
        replies = [(*own, False), *(pickle.loads(self._receive(rank)[1]) for rank in range(1, len(contents)))]
        self._others_interrupted |= any(interrupted for _, _, interrupted in replies)
        for _, error, _ in replies:
            if error is not None:
                raise error
        return [result for result, _, _ in replies]

    def hire(self, factory: Callable[..., object], *arguments: object) -> None:
        """Inside a job: every rank makes its worker, `factory(*arguments, local)`."""
        self._exchange("hire", [(factory, arguments)] * self.size)

    def map[Share, T](self, method: Callable[[Any, Share], T], shares: Sequence[Share]) -> list[T]:
        """Inside a job: rank k calls its worker's method on share k."""
        return self._exchange("call", [(method, share) for share in shares]) if shares else []

    def here[Share, T](self, method: Callable[[Any, Share], T], share: Share) -> T:
        """Inside a job: on this rank's worker, which may then call on the others."""
        return method(self._worker, share)

    def apart[Share, T](self, job: Callable[["Team", Share], T], shares: Sequence[Share]) -> list[T]:
        """Inside a job: rank k runs another on share k, in a team of its own."""
        return self._exchange("alone", [(job, share) for share in shares])

    def _release(self, numbers: Iterable[int]) -> None:
        """Collective: close these distributed objects, in the same order on every rank.

        Python's garbage collector cannot do that, as it runs on each rank at its own time. A distributed PETSc object
        that is left to it keeps MPI from being finalised, and the launcher then kills the ranks that are still at work.
        """
        for number in numbers:
            if isinstance(member := self._members.pop(number, None), _Closable):
                member.close()

    def _act(self, order: tuple[list[int], int, Callable[..., Any], Sequence[Any]]) -> Any:
        dismissed, crew, function, arguments = order
        self._release(dismissed)
        if crew in self._members:
            return function(self._members[crew], *arguments)
        self._members[crew] = function(self._comm, *arguments)
        return None

    def split(self, count: int, unit: int) -> list[slice]:
        """Even shares of `count` items, in whole units. Rank 0 has other work too, so it never gets more."""
        units = -(-count // unit)
        ranks = min(self.size, units)
        return [slice(unit * (units * k // ranks), unit * (units * (k + 1) // ranks)) for k in range(ranks)]


class DistributedObject:
    """Inside a job: one object on each rank of a team, whose methods are collective. An error in one ends the job."""

    _numbers = count()

    def __init__(self, team: Team, factory: Callable[..., object], shares: Sequence[Sequence[Any]]) -> None:
        """Rank k makes `factory(comm, *shares[k])`."""
        self._team, self._number, self.size = team, next(self._numbers), team.size
        self.each(factory, shares)

    def __del__(self) -> None:
        self._team._dismissed.append(self._number)

    def each[T](self, method: Callable[..., T], shares: Sequence[Sequence[Any]]) -> list[T]:
        dismissed, self._team._dismissed = self._team._dismissed, []
        return self._team._exchange("together", [(Team._act, (dismissed, self._number, method, s)) for s in shares])

    def all[T](self, method: Callable[..., T], *arguments: Any) -> list[T]:
        return self.each(method, [arguments] * self.size)
