"""How much more memory this process may take."""

import math
import os
import resource
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

_CGROUPS = Path("/sys/fs/cgroup")
# For each version of control groups: the folder, the files with the limit and the use, and the statistic of file
# pages that would be given up.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def _figure(path: Path, key: str) -> int:
    """The number after a key, in a file with one such pair on each line."""
    words = path.read_text().split()
    return int(words[words.index(key) + 1])


def _free_on_host() -> float:
    with suppress(OSError, ValueError):
        return 1024 * _figure(Path("/proc/meminfo"), "MemAvailable:")
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _free_in_cgroups() -> Iterator[float]:
    """What is left under each limit of a container or a batch job."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.rpartition(":")[2].lstrip("/"))
            for folder, limit, use, reclaimable in _CGROUP_FILES:
                for path in (_CGROUPS / folder / each for each in (group, *group.parents)):
                    with suppress(OSError, ValueError):  # no limit is written as "max"
                        used = int((path / use).read_text()) - _figure(path / "memory.stat", reclaimable)
                        yield int((path / limit).read_text()) - used


def _free_address_space() -> float:
    """What is left under `ulimit -v`, which each process has to itself."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return math.inf
    with suppress(OSError, ValueError):
        return limit - 1024 * _figure(Path("/proc/self/status"), "VmSize:")
    return limit


class Room(NamedTuple):
    """The memory that some ranks have for work that they share evenly."""

    ranks: int
    hosts: int
    bytes_per_rank: float  # of the rank that has least


def room_of(comm: Any) -> Room:
    """Collective. The ranks on one host share its memory."""
    shared = min([_free_on_host(), *_free_in_cgroups()])
    reports = comm.allgather((socket.gethostname(), shared, _free_address_space()))
    ranks_on = Counter(host for host, _, _ in reports)
    return Room(comm.size, len(ranks_on), min(min(free / ranks_on[host], own) for host, free, own in reports))
