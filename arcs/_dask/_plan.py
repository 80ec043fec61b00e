"""One graph for X, y and the weights, in which their rows come in the same order in every run."""

from __future__ import annotations

import copy
import itertools
import math
from dataclasses import dataclass
from typing import Any

from dask.core import flatten, get_dependencies
from dask.optimization import cull

from ._graph import Graph, Key, Tasks, shuffles_in_memory
from ._lineage import Lineage, trace


@dataclass
class Blocks:
    """A collection's keys for each block of rows, and the rows in it: NaN if Dask does not know."""

    grid: list[list[Key]]
    rows: list[Any]
    lineage: Lineage


def _unfused(tasks: Tasks) -> Tasks:
    """The steps of a frame as tasks of their own, so that those which X and y share run once.

    An array that was taken from a frame has them fused with its own choice of columns.
    """
    steps: Tasks = {}
    for key, task in tasks.items():
        arguments: list[Any] = [*getattr(task, "args", []), None, None]
        inner, last = arguments[:2]
        if isinstance(inner, dict) and isinstance(last, tuple) and last in inner:
            needed = {each for step in inner.values() for each in step.dependencies}
            if needed - set(inner) == set(get_dependencies(tasks, key)):
                steps.update({key: last, **inner})
    return {**tasks, **steps}


def _read(planned: Any, rows: list[Any] | None = None) -> tuple[Tasks, Blocks]:
    grid = [list(flatten([row])) for row in planned.__dask_keys__()]
    tasks = _unfused(dict(planned.__dask_graph__()))
    lineage = trace(tasks, list(flatten(grid)))
    return tasks, Blocks(grid, rows or [math.nan] * len(grid), lineage)


def _together(*partitions: Any) -> Any:
    """Stands for the use of several frames at once. It is planned, but never run."""
    return partitions


def _read_frames(frames: list[Any]) -> list[tuple[Tasks, Blocks]]:
    """Frames as Dask's optimiser plans them together, so that it reads only the columns needed.

    If it gives them shuffles of their own all the same, they are taken as the user wrote them.
    """
    from dask.dataframe import map_partitions

    with shuffles_in_memory():
        joint = map_partitions(_together, *frames, meta=(None, object), clear_divisions=True)
        found = [_read(planned) for planned in joint.optimize(fuse=False).expr.dependencies()]
        if len({blocks.lineage for _, blocks in found}) == 1:
            return found
        return [_read(frame.expr.lower_completely()) for frame in frames]


def _after(result: Any, _: Any) -> Any:
    return result


def _stabilise_disk_shuffles(tasks: Tasks) -> None:
    """Make them keep the rows in their order, as Dask's other shuffles do.

    Dask appends the partitions to its files as their threads finish, through a buffer whose
    contents it reads back ahead of the older ones.
    """
    writes = []
    for key, task in tasks.items():
        name = str(key[0]) if isinstance(key, tuple) else ""
        if name.startswith("shuffle-partition-"):
            writes.append(key)
        elif name.startswith("zpartd-"):
            store = copy.copy(task[0] if isinstance(task, tuple) else task.func)
            store.buffer = False
            tasks[key] = (store,)
    for earlier, key in itertools.pairwise(sorted(writes)):
        if earlier[0] == key[0]:
            tasks[key] = (_after, tasks[key], earlier)


def plan(graph: Graph, collections: dict[str, Any]) -> dict[str, Blocks]:
    """Add the tasks of these Dask arrays and frames, and give their blocks by the same names."""
    found, frames = {}, {}
    for name, value in collections.items():
        if hasattr(type(value), "chunks"):
            # Optimising X and y apart would fuse the tasks that they share, and so run them twice.
            found[name] = _read(value, list(value.chunks[0]))
        elif hasattr(value, "ndim"):
            frames[name] = value
        else:
            raise TypeError(f"{name} must be a Dask array or frame, not a {type(value).__name__}")
    if frames:
        found.update(zip(frames, _read_frames(list(frames.values())), strict=True))
    tasks = {key: task for own, _ in found.values() for key, task in own.items()}
    tasks, _ = cull(tasks, list(flatten([blocks.grid for _, blocks in found.values()])))
    _stabilise_disk_shuffles(tasks)
    graph.tasks.update(tasks)
    return {name: blocks for name, (_, blocks) in found.items()}
