"""A heartbeat between the ranks, which ends the job when one falls silent. Not every launcher does that.

A thread on rank 0 exchanges beats with a thread on each other rank. A beat holds one flag, which is set in the last
beat of a rank whose job has ended. A thread stops once it has sent its own last beat and received those of its peers.
"""

import math
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from fgl_fenics.errors import SetupError
from fgl_fenics.runtime.launch import TIMEOUT_SECONDS, started_mpi
from fgl_fenics.runtime.terminal import say

_BEAT_TAG = 7712  # differs from the tags in `messages.py`
_BEAT_SECONDS = 1.0  # between two beats
_LAST_BEAT_POLL_SECONDS = 0.002  # between looks for the peers' last beats; short, as the job's end waits for them
_OUTPUT_SECONDS = 0.2  # for the launcher to pass on a message before all ranks are ended


def abort(comm: Any, message: str, status: int) -> NoReturn:
    """Print an error from this rank, and end all ranks, whatever they are doing."""
    say(f"Error on rank {comm.Get_rank()} ({socket.gethostname()}): {message}", error=True)
    time.sleep(_OUTPUT_SECONDS)
    comm.Abort(status)
    raise SystemExit(status)


@contextmanager
def watched(comm: Any) -> Iterator[None]:
    """Keep a heartbeat going while the body runs. It is collective.

    There is none on a single rank, or if MPI does not allow calls from several threads.
    """
    if comm.Get_size() == 1 or started_mpi().Query_thread() != started_mpi().THREAD_MULTIPLE:
        yield
        return
    job_ended = threading.Event()
    thread = threading.Thread(target=_exchange_beats, args=(comm, job_ended), daemon=True)
    thread.start()
    try:
        yield
    finally:
        job_ended.set()
        thread.join()


def _exchange_beats(comm: Any, job_ended: threading.Event) -> None:
    """Send beats until the job ends, and listen to the peers until their jobs have ended too."""
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())  # signals are for the main thread
    peers = list(range(1, comm.Get_size())) if comm.Get_rank() == 0 else [0]
    silence = dict.fromkeys(peers, -math.inf)  # so that it counts only from a peer's first beat
    pending_sends: list[Any] = []
    sent_last_beat = False
    pause = 0.0  # the first beat goes at once
    while silence or pending_sends or not sent_last_beat:
        if sent_last_beat:
            pause = _LAST_BEAT_POLL_SECONDS
            time.sleep(pause)
        else:
            is_last = job_ended.wait(pause)
            pending_sends += [comm.isend(is_last, peer, _BEAT_TAG) for peer in peers]
            sent_last_beat = is_last
            pause = _BEAT_SECONDS
        pending_sends = [request for request in pending_sends if not request.Test()]
        _listen(comm, silence, pause)


def _listen(comm: Any, silence: dict[int, float], pause: float) -> None:
    """Receive the beats that have arrived, and end the job if a peer has been silent for too long.

    `silence` holds the seconds since each peer's latest beat, and loses a peer at its last one. It sums this thread's
    pauses and does not read the clock, as the whole job may have been suspended. A rank is also silent while MUMPS
    holds Python's lock, which is why the timeout is long.
    """
    for peer in list(silence):
        silence[peer] += pause
        while beat := comm.improbe(peer, _BEAT_TAG):
            silence[peer] = 0.0
            is_last = beat.recv()
            if is_last:
                del silence[peer]
                break
        if peer in silence and silence[peer] > TIMEOUT_SECONDS:
            text = f"rank {peer} has been silent for {TIMEOUT_SECONDS:g} s, and may be dead. Go on with --resume."
            abort(comm, text, SetupError.exit_status)
