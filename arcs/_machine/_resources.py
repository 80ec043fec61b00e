"""The processors and the memory that this process may use: often not all of the machine's."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def _words(path: Path) -> list[list[str]]:
    try:
        return [line.split() for line in path.read_text(errors="replace").splitlines()]
    except OSError:
        return []


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup, of version 1 or 2, and of the groups around it."""
    own = {}
    for words in _words(_PROCESS / "cgroup"):
        _, controllers, path = " ".join(words).split(":", 2)
        own.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    for _, _, _, root, mount, *_, system, _, options in _words(_PROCESS / "mountinfo"):
        if system == "cgroup2":
            group = own.get("")
        elif system == "cgroup" and controller in options.split(","):
            group = own.get(controller)
        else:
            continue
        # In a container the mount may itself be the group, under another name.
        inside = group is not None and group.is_relative_to(root) and ".." not in group.parts
        below = group.relative_to(root) if group and inside else PurePosixPath()
        yield from (Path(mount, each) for each in (below, *below.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """Those in these files, or none if any is missing or stands for no limit."""
    words = [word for name in names for line in _words(folder / name) for word in line]
    return list(map(int, words)) if all(map(str.isdecimal, words)) else []


@functools.cache
def memory_limit() -> int:
    """The bytes of memory that this machine has, or this container or job if that is less."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for folder in _control_groups("memory"):
        limits += _numbers(folder, "memory.max", "memory.limit_in_bytes")
    return min(limits)


@functools.cache
def processor_limit() -> int | None:
    """The processors' worth of time that a cgroup or Slurm allows, if either sets a limit."""
    limits = []
    for folder in _control_groups("cpu"):
        quota = _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2:
            limits.append(math.ceil(quota[0] / quota[1]))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(max(int(os.environ["SLURM_CPUS_PER_TASK"]), 1))
    return min(limits, default=None)


def allowed_processors() -> int:
    """The processors that this thread may run on now, within any quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, processor_limit() or count or 1)


def usable_processors() -> int:
    """What -1 stands for, as a number of threads or of workers."""
    from joblib import cpu_count  # which also obeys LOKY_MAX_CPU_COUNT

    return min(int(cpu_count()), allowed_processors())


def _forget() -> None:
    memory_limit.cache_clear()
    processor_limit.cache_clear()


os.register_at_fork(after_in_child=_forget)  # a child may be put in a group of its own
