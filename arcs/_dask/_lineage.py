"""What a collection's tasks tell of the order of its rows.

Dask plans each collection by itself. It reads fewer columns for y than for X, so into fewer
partitions, and the order in which a shuffle, a join or a sample leaves the rows depends on those.
The steps are known by the names of their tasks, which Dask's dashboard shows too.
"""

from __future__ import annotations

import collections
import re
from dataclasses import dataclass
from typing import Any

from dask.core import get_dependencies

from ._graph import Key, Tasks

_TOKEN = "-[0-9a-f]{32}"
# These give the same order, once those on disk have been made stable.
_SHUFFLE = re.compile("(?:disk|task|simple|p2p)shuffle" + _TOKEN)
_OTHER_MOVE = re.compile(r"(stage-\d+-taskshuffle|hashjoinp2p|broadcastjoin|sample|split)" + _TOKEN)
_MERGE = re.compile("blockwisemerge" + _TOKEN)


@dataclass(frozen=True)
class Lineage:
    """The steps that move a collection's rows. The default is that of rows left as they are."""

    moves: frozenset[str] = frozenset()
    # The kind and the number of tasks of each move, and of each source of the rows that it moves.
    plan: tuple[tuple[str, int], ...] = ()


def _group(key: Key) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def _kind(name: str, steps: list[Any]) -> str | None:
    """What sort of move the tasks of this name are, if they are one."""
    if _SHUFFLE.fullmatch(name):
        return "shuffle"
    if _MERGE.fullmatch(name):  # it keeps the order of its left side, unless that is repeated
        lefts = {getattr(step.args[0], "key", None) for step in steps if hasattr(step, "args")}
        return "join" if len(lefts) < len(steps) else None
    match = _OTHER_MOVE.fullmatch(name)
    return match[1] if match else None


def _ancestors(tasks: Tasks, keys: list[Key]) -> dict[Key, list[Key]]:
    """The tasks that these rows come from, each with those that its own rows come from.

    A value that is broadcast to the blocks, such as a mean or a table of counts, is left out.
    """
    sizes = collections.Counter(map(_group, tasks))
    found: dict[Key, list[Key]] = {}
    pending = list(keys)
    while pending:
        key = pending.pop()
        if key not in found:
            inputs = [each for each in get_dependencies(tasks, key) if each in tasks]
            joins = _MERGE.fullmatch(_group(key))
            blocks = [each for each in inputs if joins or sizes[_group(each)] > 1]
            found[key] = blocks or inputs
            pending += found[key]
    return found


def trace(tasks: Tasks, keys: list[Key]) -> Lineage:
    """The lineage of the blocks with these keys."""
    groups: dict[str, list[Key]] = collections.defaultdict(list)
    for key in _ancestors(tasks, keys):
        groups[_group(key)].append(key)
    kinds = {name: _kind(name, [tasks[key] for key in group]) for name, group in groups.items()}
    moves = {name: (kind, len(groups[name])) for name, kind in kinds.items() if kind}
    moved = _ancestors(tasks, [key for name in moves for key in groups[name]])
    sources = collections.Counter(_group(key) for key, inputs in moved.items() if not inputs)
    plan = [*moves.values(), *(("source", count) for count in sources.values() if count > 1)]
    return Lineage(frozenset(moves), tuple(sorted(plan)))


def unknown_order(name: str) -> ValueError:
    """The error for a y or weights whose rows may not be in the order of X's."""
    return ValueError(
        f"cannot tell whether the rows of X and {name} are in the same order: Dask would shuffle, "
        "join or sample them separately. Select both from one Dask frame and pass them as they "
        "are, or call persist() on that frame before you take arrays or values from it"
    )
