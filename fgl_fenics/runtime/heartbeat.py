"""A thread on each rank that ends the job when another rank falls silent. Not every launcher does that."""

import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from fgl_fenics.errors import SetupError
from fgl_fenics.runtime.launch import PATIENCE, started_mpi
from fgl_fenics.runtime.terminal import say

_TAG, _BEAT = 7712, 1.0


def abort(comm: Any, message: str, status: int) -> NoReturn:
    """End all ranks, wherever they are."""
    say(f"Error on rank {comm.Get_rank()} ({socket.gethostname()}): {message}", error=True)
    time.sleep(0.2)  # for the launcher to pass that on
    comm.Abort(status)
    raise SystemExit(status)


def _beat(comm: Any, ending: threading.Event) -> None:
    """Silence counts from a rank's first beat, and only while this thread runs: a job may have been suspended.

    A rank is also silent while MUMPS holds Python's lock, which is why the patience is long.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    peers = [0] if comm.Get_rank() else list(range(1, comm.Get_size()))
    silence: dict[int, float] = dict.fromkeys(peers, -float("inf"))
    sent: list[Any] = []
    ended, pause = False, 0.0
    while silence or sent or not ended:
        if ended:
            time.sleep(pause := 0.002)
        else:
            ended, pause = ending.wait(pause), _BEAT
            sent += [comm.isend(ended, peer, _TAG) for peer in peers]
        sent = [request for request in sent if not request.Test()]
        for peer in list(silence):
            silence[peer] += pause
            while peer in silence and (message := comm.improbe(peer, _TAG)):
                silence[peer] = 0.0
                if message.recv():
                    del silence[peer]
            if silence.get(peer, 0) > PATIENCE:
                text = f"rank {peer} has been silent for {PATIENCE:g} s, and may be dead. Go on with --resume."
                abort(comm, text, SetupError.exit_status)


@contextmanager
def watched(comm: Any) -> Iterator[None]:
    """Collective."""
    if comm.Get_size() == 1 or started_mpi().Query_thread() != started_mpi().THREAD_MULTIPLE:
        yield
        return
    ending = threading.Event()
    thread = threading.Thread(target=_beat, args=(comm, ending), daemon=True)
    thread.start()
    try:
        yield
    finally:
        ending.set()
        thread.join()
