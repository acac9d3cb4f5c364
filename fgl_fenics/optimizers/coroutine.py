"""Ask and tell for a routine that wants to call its function itself, as SciPy's optimisers do."""

import threading
from collections.abc import Callable
from queue import SimpleQueue


class _Closed(BaseException):
    """Raised inside the routine to end it. It is no `Exception`, so that the routine does not catch it."""


class Coroutine[Argument, Value]:
    """Runs `routine(function)`, and pauses it whenever it calls the function.

    `ask` gives the argument of that call, and `tell` supplies its value. The routine has a thread of its own, but runs
    only while its owner waits for it, so the two never run at once.
    """

    def __init__(self, routine: Callable[[Callable[[Argument], Value]], None]) -> None:
        self._from_routine: SimpleQueue[Argument | BaseException | None] = SimpleQueue()
        self._to_routine: SimpleQueue[Value | _Closed] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=(routine,), daemon=True)
        self._thread.start()
        self._pending = self._from_routine.get()

    def _function(self, argument: Argument) -> Value:
        """What the routine calls, in its own thread: it waits for the owner's `tell`."""
        self._from_routine.put(argument)
        value = self._to_routine.get()
        if isinstance(value, _Closed):
            raise value
        return value

    def _run(self, routine: Callable[[Callable[[Argument], Value]], None]) -> None:
        try:
            routine(self._function)
        except BaseException as error:
            self._from_routine.put(error)
        else:
            self._from_routine.put(None)

    def ask(self) -> Argument | None:
        """The argument at which the routine wants a value, or None once it has ended. Raises what it raised."""
        if isinstance(self._pending, BaseException):
            raise self._pending
        return self._pending

    def tell(self, value: Value) -> None:
        """Give the routine its value, and let it run until it wants the next."""
        self._to_routine.put(value)
        self._pending = self._from_routine.get()

    def close(self) -> None:
        """End the routine and its thread."""
        self._to_routine.put(_Closed())
        self._thread.join()
