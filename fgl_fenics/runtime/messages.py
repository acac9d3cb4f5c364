"""Messages from one MPI rank to another, for which a rank waits asleep.

MPI's own waits spin, and would take the core from a rank that has work. So a rank polls here, and sleeps in between.
A long message would crawl that way, as it travels in many pieces and each poll passes on only one. It is therefore
announced first, and sent by MPI's blocking calls once its receiver has answered and both ranks are awake.
"""

import pickle
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

_MESSAGE_TAG = 7711
_READY_TAG = 7713  # of the answer to the announcement of a long message
_TRANSFER_POLLS = 64  # polls between two sleeps while a message is under way, as each passes on only one piece

# A sleep grows with the time waited so far. So a short wait ends promptly, and a long one takes little of the core.
_SHORTEST_SLEEP = 1e-4  # seconds
_LONGEST_SLEEP = 0.02
_SLEEP_SHARE = 1 / 16  # of the time waited


class Message(NamedTuple):
    """A message as it travels. Its content is pickled apart, as unpickling it may take an import that fails."""

    kind: str
    pickled: bytes

    @classmethod
    def of(cls, kind: str, content: object) -> "Message":
        """Make a message of any content that can be pickled."""
        return cls(kind, pickle.dumps(content, protocol=pickle.HIGHEST_PROTOCOL))

    def content(self) -> Any:
        """Unpickle the content."""
        return pickle.loads(self.pickled)


class Messenger:
    """Sends and receives messages on a communicator."""

    def __init__(self, comm: Any, long_bytes: int) -> None:
        """A message of more than `long_bytes` is announced before it is sent."""
        self._comm = comm
        self._long_bytes = long_bytes

    def send(self, messages: Mapping[int, Message]) -> None:
        """Send each rank its message, and wait until all have left."""
        requests = []
        announced_ranks = []
        for rank, message in messages.items():
            if len(message.pickled) > self._long_bytes:
                announced_ranks.append(rank)
                requests.append(self._comm.isend((message.kind, None), rank, _MESSAGE_TAG))
            else:
                requests.append(self._comm.isend((message.kind, message.pickled), rank, _MESSAGE_TAG))
        for request in requests:
            _wait_until_sent(request)
        for rank in announced_ranks:
            self._wait_for_arrival(rank, _READY_TAG).recv()
            self._comm.send(messages[rank].pickled, rank, _MESSAGE_TAG)

    def receive(self, rank: int) -> Message:
        """Wait for the next message from a rank."""
        request = self._wait_for_arrival(rank, _MESSAGE_TAG).irecv()
        kind, pickled = _wait_until_received(request)
        if pickled is None:  # the announcement of a long message
            self._comm.send(None, rank, _READY_TAG)
            pickled = self._comm.recv(None, rank, _MESSAGE_TAG)
        return Message(kind, pickled)

    def _wait_for_arrival(self, rank: int, tag: int) -> Any:
        """Wait until a message from a rank starts to arrive, and return MPI's handle for receiving it."""
        return _wait(partial(self._comm.improbe, rank, tag), polls=1)


def _wait_until_sent(request: Any) -> None:
    """Wait until a send is complete."""
    _wait(lambda: True if request.Test() else None, _TRANSFER_POLLS)


def _wait_until_received(request: Any) -> Any:
    """Wait until a receive is complete, and return what it has received."""
    return _wait(lambda: request.test()[1], _TRANSFER_POLLS)  # that is None until then


def _wait[T](poll: Callable[[], T | None], polls: int) -> T:
    """Call `poll` until it returns something, and return that. Sleep after every so many `polls`."""
    start = time.monotonic()
    while True:
        for _ in range(polls):
            result = poll()
            if result is not None:
                return result
        waited = time.monotonic() - start
        time.sleep(min(_SHORTEST_SLEEP + _SLEEP_SHARE * waited, _LONGEST_SLEEP))
