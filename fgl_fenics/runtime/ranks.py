"""How work is spread over MPI ranks.

Rank 0 runs a job as plain serial code, and the other ranks serve it: each waits for a task, runs it, and replies.
Only `Team.run_job` and the methods of a `DistributedObject` are collective, so no rank can be left waiting in a call
that another has skipped. Inside a job, rank 0 can use the other ranks in three ways:

- `Team.start_workers` makes a worker on each rank, and `Team.map_workers` calls a method of the workers,
  each on its own share.
- `Team.run_separate_jobs` runs a whole job on each rank, as if that rank were alone.
- A `DistributedObject` has a piece on each rank, and the pieces may talk to each other through MPI.

Functions and their arguments travel by pickle, so a function must be one that the other ranks can import.
"""

import pickle
import socket
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from enum import StrEnum, auto
from itertools import count, pairwise
from types import TracebackType
from typing import Any, NamedTuple, Protocol, runtime_checkable

from fgl_fenics.errors import FglError, SetupError, explained
from fgl_fenics.runtime.heartbeat import abort, watched
from fgl_fenics.runtime.launch import check_launch, started_mpi
from fgl_fenics.runtime.messages import Message, Messenger

_LONG = 200_000  # bytes. A longer message goes in many pieces, and crawls unless both ranks stay awake for it

_idle_team: "ContextVar[Team | None]" = ContextVar("idle_team", default=None)
_is_steering = ContextVar("is_steering", default=False)


def idle_team(for_steering: bool = False) -> "Team | None":
    """The team of the job that this process leads, if its other ranks are waiting for work.

    It is None on a single rank, outside a job, and while the other ranks are busy. The caller then works alone. It is
    also None while `steering`, unless the work is fit `for_steering`: the ranks change only the last bits of its
    results, and those are rounded away before a search sees them.
    """
    return _idle_team.get() if for_steering or not _is_steering.get() else None


@contextmanager
def steering() -> Iterator[None]:
    """A context for work that steers a search, and so must not depend on the number of ranks."""
    token = _is_steering.set(True)
    try:
        yield
    finally:
        _is_steering.reset(token)


@contextmanager
def _with_idle_team(team: "Team | None") -> Iterator[None]:
    token = _idle_team.set(team)
    try:
        yield
    finally:
        _idle_team.reset(token)


class _Kind(StrEnum):
    """The kinds of message. The first four carry a `_Task` from rank 0, which each rank answers by a `_Reply`."""

    MAKE_WORKER = auto()  # keep function(*argument, local) as this rank's worker
    CALL_WORKER = auto()  # run function(worker, argument)
    SEPARATE_JOB = auto()  # run function(team, argument) as a job, in a team of this rank alone
    COLLECTIVE = auto()  # run function(team, argument), which all ranks do at once
    REPLY = auto()
    RETURN = auto()  # the job has ended with this result
    RAISE = auto()  # the job has ended with this error


class _Task(NamedTuple):
    """What rank 0 asks of one rank. The kind of its message says how the function is called."""

    function: Callable[..., Any]
    argument: Any


class _Reply(NamedTuple):
    """The outcome of a task on one rank."""

    result: Any = None
    error: BaseException | None = None
    interrupted: bool = False  # whether that rank has been asked to stop


class _CollectiveCall(NamedTuple):
    """One rank's part in a call on a distributed object."""

    discarded: list[int]  # the numbers of the objects that rank 0 has dropped since the last such call
    number: int  # of the object that is called
    function: Callable[..., Any]  # a method of its pieces or, in its first call, their factory
    arguments: Sequence[Any]


@runtime_checkable
class _Closable(Protocol):
    def close(self) -> None: ...


class Team:
    """The ranks that work on one job. Every rank calls `run_job`. The other methods are for rank 0, in the job."""

    def __init__(self, comm: Any = None, interrupted: Callable[[], bool] = lambda: False) -> None:
        """Join the ranks of `comm`, or else all ranks. `interrupted` tells whether this process is asked to stop."""
        self._comm = started_mpi().COMM_WORLD if comm is None else comm
        self.rank: int = self._comm.Get_rank()
        self.size: int = self._comm.Get_size()
        self._messenger = Messenger(self._comm, _LONG)
        self._interrupted = interrupted
        self._others_interrupted = False
        self._worker: Any = None
        self._local: Any = None
        self._pieces: dict[int, Any] = {}  # this rank's piece of each distributed object, by the object's number
        self._discarded: list[int] = []  # on rank 0: objects that have been dropped, but whose pieces are still open
        self._thread_limit = ExitStack()
        self._threads_are_limited = False

    @property
    def must_stop(self) -> bool:
        """Whether any rank has been asked to stop. Rank 0 learns of the others from their replies."""
        return self._others_interrupted or self._interrupted()

    def run_job[T](self, job: Callable[[], T], local: object = None) -> T:
        """Run a job on rank 0, while the other ranks serve it. It is collective, and all get the job's result or error.

        `local` is this rank's own last argument for `start_workers`: what cannot be sent, such as a user's functions.
        """
        check_launch()
        self._local = local
        self._others_interrupted = False
        try:
            with watched(self._comm), self._thread_limit:
                try:
                    return self._run_job(job) if self.rank == 0 else self._serve()
                finally:
                    self._release(sorted(self._pieces))
        finally:
            self._worker = None
            self._pieces = {}
            self._threads_are_limited = False

    def start_workers(self, factory: Callable[..., object], *arguments: object) -> None:
        """Make `factory(*arguments, local)` the worker of each rank, in the place of any earlier one."""
        self._run_tasks(_Kind.MAKE_WORKER, [_Task(factory, arguments)] * self.size)

    def map_workers[Share, T](self, method: Callable[[Any, Share], T], shares: Sequence[Share]) -> list[T]:
        """Call a method of rank k's worker on share k, and return the results. There is at most one share a rank."""
        if not shares:
            return []
        return self._run_tasks(_Kind.CALL_WORKER, [_Task(method, share) for share in shares])

    def call_root_worker[Share, T](self, method: Callable[[Any, Share], T], share: Share) -> T:
        """Call a method of rank 0's worker. The other ranks stay idle, so that method may use them in its turn."""
        return method(self._worker, share)

    def run_separate_jobs[Share, T](self, job: Callable[["Team", Share], T], shares: Sequence[Share]) -> list[T]:
        """Run a separate job on rank k for share k, in a team of that rank alone, and return the results."""
        return self._run_tasks(_Kind.SEPARATE_JOB, [_Task(job, share) for share in shares])

    def split(self, count: int, unit: int) -> list[slice]:
        """Divide `count` items into even shares for the ranks, each a whole multiple of `unit` items.

        Rank 0 has other work too, so it never gets more multiples than another. The last slice may end past `count`.
        """
        units = -(-count // unit)  # rounded up
        ranks = min(self.size, units)
        if not ranks:
            return []
        boundaries = [unit * (units * k // ranks) for k in range(ranks + 1)]
        return [slice(start, stop) for start, stop in pairwise(boundaries)]

    def _run_job[T](self, job: Callable[[], T]) -> T:
        """On rank 0: run the job, and tell the other ranks how it has ended."""
        try:
            self._limit_threads()
            with _with_idle_team(self if self.size > 1 else None):
                result = job()
        except BaseException as error:
            self._tell_others(_Kind.RAISE, _sendable(error, rank=0))
            raise
        self._tell_others(_Kind.RETURN, result)
        return result

    def _tell_others(self, kind: _Kind, content: object) -> None:
        self._messenger.send({rank: Message.of(kind, content) for rank in range(1, self.size)})

    def _run_tasks(self, kind: _Kind, tasks: Sequence[_Task]) -> list[Any]:
        """On rank 0: have rank k run task k. Once all have replied, return their results or raise the first error."""
        other_ranks = range(1, len(tasks))
        self._messenger.send({rank: Message.of(kind, tasks[rank]) for rank in other_ranks})
        with _with_idle_team(None):  # the other ranks are busy
            replies = [self._attempt(kind, lambda: tasks[0])]
        replies += [self._messenger.receive(rank).content() for rank in other_ranks]
        if any(reply.interrupted for reply in replies):
            self._others_interrupted = True
        for reply in replies:
            if reply.error is not None:
                raise reply.error
        return [reply.result for reply in replies]

    def _serve(self) -> Any:
        """On the other ranks: run rank 0's tasks until its job ends, and then return its result or raise its error."""
        while True:
            message = self._messenger.receive(0)
            if message.kind == _Kind.RETURN:
                return message.content()
            if message.kind == _Kind.RAISE:
                error = message.content()
                _silence_if_uncaught(error)
                raise error
            self._answer(message)

    def _answer(self, message: Message) -> None:
        """Run the task in a message, and send the reply to rank 0."""
        reply = self._attempt(message.kind, message.content)
        reply = reply._replace(interrupted=self._interrupted())
        self._messenger.send({0: Message.of(_Kind.REPLY, reply)})

    def _attempt(self, kind: str, load_task: Callable[[], _Task]) -> _Reply:
        """Load a task and run it on this rank. An error in either step becomes the reply."""
        try:
            if self.size > 1:
                self._limit_threads()
            return _Reply(result=self._run(kind, load_task()))
        except BaseException as error:
            if kind == _Kind.COLLECTIVE and self.size > 1:  # the others are waiting for this one inside MPI
                abort(self._comm, *explained(error))
            return _Reply(error=error if self.rank == 0 else _sendable(error, self.rank))

    def _run(self, kind: str, task: _Task) -> Any:
        """Run a task on this rank, in the way that its kind says."""
        if kind == _Kind.MAKE_WORKER:
            self._worker = task.function(*task.argument, self._local)
            return None
        if kind == _Kind.SEPARATE_JOB:
            alone = Team(started_mpi().COMM_SELF, self._interrupted)
            return alone.run_job(lambda: task.function(alone, task.argument), self._local)
        if kind == _Kind.COLLECTIVE:
            return task.function(self, task.argument)
        return task.function(self._worker, task.argument)

    def _limit_threads(self) -> None:
        """Keep BLAS and OpenMP to one thread until the job ends.

        That also keeps floating-point sums in one order, so that results have the same bits on any number of ranks.
        """
        if not self._threads_are_limited:
            import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the limit reaches it too)
            from threadpoolctl import threadpool_limits

            self._thread_limit.enter_context(threadpool_limits(1))
            self._threads_are_limited = True

    def _call_pieces(self, number: int, function: Callable[..., Any], shares: Sequence[Sequence[Any]]) -> list[Any]:
        """On rank 0: call a function on every piece of a distributed object, with share k as rank k's arguments."""
        discarded, self._discarded = self._discarded, []
        tasks = [_Task(Team._call_piece, _CollectiveCall(discarded, number, function, share)) for share in shares]
        return self._run_tasks(_Kind.COLLECTIVE, tasks)

    def _call_piece(self, call: _CollectiveCall) -> Any:
        """On every rank: call a method of this rank's piece of an object or, the first time, make that piece."""
        self._release(call.discarded)
        if call.number in self._pieces:
            return call.function(self._pieces[call.number], *call.arguments)
        self._pieces[call.number] = call.function(self._comm, *call.arguments)
        return None

    def _discard(self, number: int) -> None:
        """On rank 0: note that a distributed object is gone. The next collective call releases its pieces."""
        self._discarded.append(number)

    def _release(self, numbers: Iterable[int]) -> None:
        """Close the pieces of these distributed objects. It is collective, and takes the same order on every rank.

        Python's garbage collector cannot do that, as it runs on each rank at its own time. A distributed PETSc object
        that is left to it keeps MPI from being finalised, and the launcher then kills the ranks that are still at work.
        """
        for number in numbers:
            piece = self._pieces.pop(number, None)
            if isinstance(piece, _Closable):
                piece.close()


class DistributedObject:
    """Rank 0's handle, inside a job, on an object that has a piece on each rank of a team.

    A call runs on all pieces at once, so their methods may be collective. An error in one therefore ends the job. A
    piece with a `close` method is closed after the handle is dropped, and at the latest when the job ends.
    """

    _numbers = count()

    def __init__(self, team: Team, factory: Callable[..., object], shares: Sequence[Sequence[Any]]) -> None:
        """Make rank k's piece as `factory(comm, *shares[k])`."""
        self._team = team
        self._number = next(self._numbers)
        self.size = team.size
        self.call_with_shares(factory, shares)

    def __del__(self) -> None:
        self._team._discard(self._number)

    def call_with_shares[T](self, method: Callable[..., T], shares: Sequence[Sequence[Any]]) -> list[T]:
        """Call a method of every piece, with share k as the arguments on rank k, and return the results."""
        return self._team._call_pieces(self._number, method, shares)

    def call[T](self, method: Callable[..., T], *arguments: Any) -> list[T]:
        """Call a method of every piece, with the same arguments on all ranks, and return the results."""
        return self.call_with_shares(method, [arguments] * self.size)


def _sendable(error: BaseException, rank: int) -> BaseException:
    """An error of this rank in a form that another can receive. Unless it is rank 0's, it may say where it arose."""
    if rank != 0 and isinstance(error, ImportError | SetupError):
        message = f"On rank {rank} ({socket.gethostname()}): {str(error).rstrip('.')}."
        if isinstance(error, ImportError):
            message += " Run `fgl doctor` there."
        return SetupError(message)
    if rank != 0 and not isinstance(error, FglError):
        frames = "".join(traceback.format_tb(error.__traceback__)).rstrip()
        error.add_note(f"Raised on rank {rank}:\n{frames}")  # a traceback does not survive pickling
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception_only(error)).rstrip())
    return error


def _silence_if_uncaught(error: BaseException) -> None:
    """Keep this rank from printing the error if it ends the program, so that rank 0 alone prints it."""
    previous_hook = sys.excepthook

    def hook(kind: type[BaseException], raised: BaseException, trace: TracebackType | None) -> None:
        if raised is not error:
            previous_hook(kind, raised, trace)

    sys.excepthook = hook
