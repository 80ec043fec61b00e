"""Cuts X into blocks of whole rows, and y and the weights into pieces that match them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.core import flatten
from dask.utils import key_split
from scipy import sparse

from .._checks import check_array
from . import is_dask
from ._graph import Constant, Graph, Key, ordered_shuffles

# How the names of their tasks begin.
_DISK_SHUFFLES = ("diskshuffle", "zpartd")


@dataclass
class Parts:
    """A collection's blocks of rows. Sizes that Dask does not know are NaN."""

    keys: list[Key]
    rows: list[Any]
    columns: Any = 1


def join_columns(pieces: list[Any]) -> Any:
    """A block of whole rows."""
    pieces = [p.to_scipy_sparse() if hasattr(p, "to_scipy_sparse") else p for p in pieces]
    if len(pieces) == 1:
        return pieces[0]
    if any(map(sparse.issparse, pieces)):
        return sparse.hstack([sparse.coo_array(piece) for piece in pieces], format="csr")
    return np.ma.hstack(pieces) if any(map(np.ma.is_masked, pieces)) else np.hstack(pieces)


def _take_apart(graph: Graph, value: Any, name: str) -> tuple[list[list[Key]], list[Any]]:
    """The keys of each block of rows, and the rows in it. Adds the collection's tasks."""
    if hasattr(type(value), "chunks"):
        # Optimising X and y apart would fuse the tasks that they share, and so run them twice.
        graph.tasks.update(value.__dask_graph__())
        return [list(flatten([row])) for row in value.__dask_keys__()], list(value.chunks[0])
    if not hasattr(value, "ndim"):
        raise TypeError(f"{name} must be a Dask array or frame, not a {type(value).__name__}")
    with ordered_shuffles():
        partitions = value.to_delayed()
    graph.tasks.update(partitions[0].__dask_graph__())
    return [[partition.key] for partition in partitions], [math.nan] * len(partitions)


def matrix_parts(graph: Graph, X: Any, convert: Callable[[list[Any]], Any]) -> Parts:
    """The blocks of X, each being `convert` of its pieces."""
    if getattr(X, "ndim", 2) != 2:
        raise ValueError(f"X must have two dimensions, but it has {X.ndim}")
    grid, rows = _take_apart(graph, X, "X")
    columns = X.shape[1]
    if columns == 0:
        raise ValueError("X has no columns")
    return Parts(graph.add("rows", [(convert, pieces) for pieces in grid]), rows, columns)


def _is_ready(graph: Graph, X: Any) -> bool:
    """Whether X is on the workers as the kernels take it. Dask would count a view as a copy."""
    return (
        type(getattr(X, "_meta", None)) is np.ndarray
        and X.dtype in (np.float32, np.float64)
        and X.numblocks[1] == 1
        and all(hasattr(graph.tasks[key], "result") for key in flatten(X.__dask_keys__()))
    )


def _column(name: str, pieces: list[Any]) -> Any:
    values = join_columns(pieces)
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries")
    values = np.asarray(values)
    if values.shape[1:] not in ((), (1,)) or values.ndim == 0:
        raise ValueError(
            f"{name} must have one entry for each row of X, but it has the shape {values.shape}"
        )
    return values.reshape(-1)


def _vector_parts(graph: Graph, value: Any, name: str) -> Parts:
    if getattr(value, "ndim", 1) == 0:
        raise ValueError(f"{name} must have one entry for each row of X, but it is a scalar")
    grid, rows = _take_apart(graph, value, name)
    tasks = [(functools.partial(_column, name), pieces) for pieces in grid]
    return Parts(graph.add("column", tasks), rows)


def shape_of(block: Any) -> tuple[int, ...]:
    """Of an array, a frame or the core's description of a matrix."""
    if not isinstance(block, dict):
        return tuple(block.shape)
    return (block["rows"], block["columns"]) if "rows" in block else tuple(block["values"].shape)


def _shapes(_: None, block: Any) -> list[tuple[int, ...]]:
    return [shape_of(block)]


def _concatenate(lists: list[list[Any]]) -> list[Any]:
    return list(itertools.chain(*lists))


def _count_rows(graph: Graph, everything: list[Parts]) -> None:
    """Fill in the unknown sizes, with one round if there are any."""
    unknown = [parts for parts in everything if math.isnan(sum(parts.rows) + parts.columns)]
    if not unknown:
        return
    graph.keep([key for parts in everything for key in parts.keys])
    blocks = [[key] for parts in unknown for key in parts.keys]
    shapes = iter(graph.reduce("count", _shapes, None, blocks, _concatenate))
    for parts in unknown:
        found = list(itertools.islice(shapes, len(parts.keys)))
        parts.rows = [shape[0] for shape in found]
        parts.columns = math.prod(max(found)[1:])


def _cut(spans: list[slice], pieces: list[Any]) -> Any:
    cuts = [piece[span] for span, piece in zip(spans, pieces, strict=True)]
    return cuts[0] if len(cuts) == 1 else np.concatenate(cuts)


def _match(graph: Graph, value: Any, name: str, starts: list[int]) -> list[Key]:
    """The keys of a vector's pieces from each of `starts` to the next."""
    edges = np.cumsum([0, *value.rows] if isinstance(value, Parts) else [0, len(value)])
    if edges[-1] != starts[-1]:
        raise ValueError(
            f"{name} must have one entry for each of the {starts[-1]} rows of X, but it has "
            f"{edges[-1]}"
        )
    if not isinstance(value, Parts):
        spans = itertools.pairwise(starts)
        return graph.add("column", [(Constant(value[a:b].copy()),) for a, b in spans])
    tasks = []
    for start, end in itertools.pairwise(starts):
        first, last = np.searchsorted(edges, [start, end - 1], side="right") - 1
        used = [i for i in range(first, last + 1) if value.rows[i]]
        cuts = [slice(max(start - edges[i], 0), end - edges[i]) for i in used]
        tasks.append((functools.partial(_cut, cuts), [value.keys[i] for i in used]))
    return graph.add("cut", tasks)


@dataclass
class Table:
    """Blocks that each have rows. Block i has rows ``starts[i]`` up to ``starts[i + 1]``."""

    graph: Graph
    starts: list[int]
    columns: int
    X: list[Key]
    y: list[Key]
    weights: list[Key] | None


def read_table(X: Any, y: Any, sample_weight: Any, convert: Callable[[list[Any]], Any]) -> Table:
    """Line up a Dask X with y and the weights, which may be chunked otherwise or be local."""
    graph = Graph()
    matrix = matrix_parts(graph, X, convert)
    if _is_ready(graph, X):
        matrix.keys = list(flatten(X.__dask_keys__()))
    if np.isscalar(sample_weight) and check_array(sample_weight, "sample_weight") > 0:
        sample_weight = None
    given = {"y": y} if sample_weight is None else {"y": y, "sample_weight": sample_weight}
    vectors = {
        name: _vector_parts(graph, value, name) if is_dask(value) else _column(name, [value])
        for name, value in given.items()
    }
    if any(key_split(key).startswith(_DISK_SHUFFLES) for key in graph.tasks):
        raise ValueError(
            "X or y comes from a shuffle on disk, whose rows change their order from one "
            "computation to the next; call persist() on the frame before taking X and y from it"
        )
    with graph.releasing_on_error():
        _count_rows(graph, [matrix, *(v for v in vectors.values() if isinstance(v, Parts))])
        keys = [key for key, rows in zip(matrix.keys, matrix.rows, strict=True) if rows]
        if not keys:
            raise ValueError("X has no rows")
        starts = [0, *itertools.accumulate(int(rows) for rows in matrix.rows if rows)]
        matched = {name: _match(graph, value, name, starts) for name, value in vectors.items()}
    return Table(
        graph, starts, int(matrix.columns), keys, matched["y"], matched.get("sample_weight")
    )
