"""Cuts X into blocks of whole rows, and y and the weights into pieces that match them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.array.utils import meta_from_array
from dask.core import flatten
from scipy import sparse

from .._checks import check_array
from .._checks._frames import check_columns, frame_library
from . import is_dask
from ._graph import Constant, Graph, Key, add
from ._lineage import unknown_order
from ._plan import Blocks, plan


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


def naming_columns(convert: Callable[[list[Any]], Any], pieces: list[Any]) -> Any:
    """`convert` of a block of X. If that refuses a frame, the error names the column at fault."""
    try:
        return convert(pieces)
    except ValueError:
        if frame_library(pieces[0]) is not None:
            check_columns(pieces[0], "X")
            for label, column in pieces[0].items():
                if column.isna().any() or np.isinf(np.asarray(column, dtype=np.float64)).any():
                    raise ValueError(
                        f"X contains NaN or infinity in its column {label!r}; fill it or drop it"
                    ) from None
        raise


def check_matrix(X: Any) -> None:
    """Refuse a Dask X that is no table."""
    if not hasattr(X, "ndim"):
        raise TypeError(f"X must be a Dask array or frame, not a {type(X).__name__}")
    if X.ndim != 2:
        raise ValueError(f"X must have two dimensions, but it has {X.ndim}")
    if X.shape[1] == 0:
        raise ValueError("X has no columns")


def _is_ready(graph: Graph, X: Any) -> bool:
    """Whether X is on the workers as the kernels take it. Dask would count a view as a copy."""
    return (
        hasattr(type(X), "chunks")
        and type(meta_from_array(X)) is np.ndarray
        and X.dtype in (np.float32, np.float64)
        and X.numblocks[1] == 1
        and all(hasattr(graph.tasks[key], "result") for key in flatten(X.__dask_keys__()))
    )


def _column(name: str, pieces: list[Any], several: bool = False) -> Any:
    values = join_columns(pieces)
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries")
    values = np.asarray(values.toarray() if sparse.issparse(values) else values)
    if several and values.ndim == 2 and values.shape[1] > 1:
        return values
    if values.shape[1:] not in ((), (1,)) or values.ndim == 0:
        raise ValueError(
            f"{name} must have one entry for each row of X, but it has the shape {values.shape}"
        )
    return values.reshape(-1)


def _parts(graph: Graph, what: str, blocks: Blocks, convert: Callable[[list[Any]], Any]) -> Parts:
    return Parts(graph.add(what, [(convert, pieces) for pieces in blocks.grid]), blocks.rows)


def shape_of(block: Any) -> tuple[int, ...]:
    """Of an array, a frame or the core's description of a matrix."""
    if not isinstance(block, dict):
        return tuple(block.shape)
    return (block["rows"], block["columns"]) if "rows" in block else tuple(block["values"].shape)


def _shapes(_: None, block: Any) -> list[tuple[int, ...]]:
    return [shape_of(block)]


def _count_rows(graph: Graph, everything: list[Parts]) -> None:
    """Fill in the unknown sizes, with one round if there are any."""
    unknown = [parts for parts in everything if math.isnan(sum(parts.rows) + parts.columns)]
    if not unknown:
        return
    graph.keep([key for parts in everything for key in parts.keys])
    blocks = [[key] for parts in unknown for key in parts.keys]
    shapes = iter(graph.reduce("count", _shapes, None, blocks, add))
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
    offset: list[Key] | None = None


def read_table(
    X: Any,
    y: Any,
    sample_weight: Any,
    convert: Callable[[list[Any]], Any],
    several: bool = False,
    offset: Any = None,
) -> Table:
    """Line up a Dask X with y, the weights and an offset, which may be chunked otherwise or local.

    Rows that Dask moves must be moved by the same tasks, or by equal plans into equal blocks. With
    `several`, y may have more than one column, as the offset always may.
    """
    check_matrix(X)
    if np.isscalar(sample_weight) and check_array(sample_weight, "sample_weight") > 0:
        sample_weight = None
    given = {"y": y} if sample_weight is None else {"y": y, "sample_weight": sample_weight}
    level = check_array(offset, "offset") if np.isscalar(offset) else None
    if offset is not None and level is None:
        given["offset"] = offset
    lazy = {name: value for name, value in given.items() if is_dask(value)}
    for name, value in lazy.items():
        if getattr(value, "ndim", 1) == 0:
            raise ValueError(f"{name} must have one entry for each row of X, but it is a scalar")
    graph = Graph()
    blocks = plan(graph, {"X": X, **lazy})
    matrix = _parts(graph, "rows", blocks["X"], functools.partial(naming_columns, convert))
    matrix.columns = X.shape[1]
    if _is_ready(graph, X):
        matrix.keys = list(flatten(X.__dask_keys__()))
    vectors: dict[str, Any] = {}
    for name, value in given.items():
        column = functools.partial(
            _column, name, several=several if name == "y" else name == "offset"
        )
        vectors[name] = (
            _parts(graph, "column", blocks[name], column) if name in lazy else column([value])
        )
        if blocks["X"].lineage.plan != (blocks[name].lineage.plan if name in lazy else ()):
            raise unknown_order(name)
    with graph.releasing_on_error():
        _count_rows(graph, [matrix, *(vectors[name] for name in lazy)])
        for name in lazy:
            if blocks[name].lineage != blocks["X"].lineage and vectors[name].rows != matrix.rows:
                raise unknown_order(name)
        keys = [key for key, rows in zip(matrix.keys, matrix.rows, strict=True) if rows]
        if not keys:
            raise ValueError("X has no rows")
        starts = [0, *itertools.accumulate(int(rows) for rows in matrix.rows if rows)]
        matched = {name: _match(graph, value, name, starts) for name, value in vectors.items()}
    if level is not None:
        matched["offset"] = graph.add(
            "column", [(np.full, int(rows), float(level)) for rows in np.diff(starts)]
        )
    weights, offsets = matched.get("sample_weight"), matched.get("offset")
    return Table(graph, starts, int(matrix.columns), keys, matched["y"], weights, offsets)
