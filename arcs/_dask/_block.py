"""What runs on the workers. Every task depends only on its arguments, so it can be run again."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Array, Spec, check_array
from .._checks._targets import check_offset, less_offset, sort_labels
from .._machine._config import machine_settings
from .._matrices._data import Data, as_matrix, column_means, subtract_centres
from .._matrices._data import mean_and_variance as mean_and_variance
from ._graph import add
from ._table import join_columns, shape_of

# More labels than this are real values given to a classifier by mistake.
MOST_CLASSES = 2**16


def prepare_matrix(pieces: list[Any]) -> Spec:
    """A checked block of X, as the core takes it."""
    block = join_columns(pieces)
    if block.shape[0] == 0:
        return {"values": np.empty(block.shape)}
    return Data(as_matrix(block), None).spec(by_rows=True)


def distinct(labels: NDArray[Any]) -> NDArray[Any]:
    """The sorted labels, each once."""
    classes = sort_labels(labels)[0]
    if len(classes) > MOST_CLASSES:
        raise ValueError(f"y has over {MOST_CLASSES} distinct labels; its values are continuous")
    return classes


def prepare_targets(labelled: bool, first_row: int, _: Any, y: Any, weights: Any = None) -> Spec:
    """All else about a block's rows. Labels become positions among the block's own classes.

    It takes the block of X only so that Dask runs it, and keeps its result, on the same worker.
    """
    side: Spec = {"first_row": first_row, "weights": None}
    if weights is not None:
        side["weights"] = check_array(weights, "sample_weight")
        if side["weights"].min() < 0:
            raise ValueError("sample_weight has negative entries")
    if not labelled:
        return {**side, "y": check_array(y, "y")}
    classes = distinct(y)
    positions = np.searchsorted(classes, y).astype(np.min_scalar_type(len(classes)))
    return {**side, "y": positions, "classes": classes}


def add_offset(side: Spec, offset: Any) -> Spec:
    """The same with the block's offsets, one output after another as the core takes them."""
    values = check_offset(offset, len(offset), offset.shape[1] if offset.ndim == 2 else 1)
    return {**side, "offsets": np.ascontiguousarray(values.T)}


def subtract_offset(side: Spec) -> Spec:
    """The same with the offsets moved into real targets."""
    return {**side, "y": less_offset(side["y"], side["offsets"].T), "offsets": None}


@dataclass(frozen=True)
class Weighting:
    """What a block needs to know of all the blocks, to weigh and centre its rows."""

    columns: int
    classes: NDArray[Any] | None = None
    factors: Array | None = None  # on the weights of each class
    centres: Array | None = None  # taken off the columns

    def of_each_row(self, values: Array, side: Spec) -> Array:
        """Spread one value for each class over a block's rows."""
        assert self.classes is not None
        each: Array = values[np.searchsorted(self.classes, side["classes"])][side["y"]]
        return each

    def weights(self, side: Spec) -> tuple[Array | None, float]:
        """The block's weights, scaled to sum to one or None if equal, and their sum before."""
        weights = side["weights"]
        if self.factors is not None:
            factors = self.of_each_row(self.factors, side)
            weights = factors if weights is None else factors * weights
        if weights is None:
            return None, float(len(side["y"]))
        with np.errstate(over="ignore"):
            total = float(weights.sum())
        return weights / (total or 1.0), total

    def matrix(self, block: Any, side: Spec) -> Spec:
        """The core's description of a block. One that was spilled may come back unaligned."""
        if not isinstance(block, dict):
            usable = type(block) is np.ndarray and block.dtype in (np.float32, np.float64)
            usable = usable and block.itemsize in block.strides
            block = {"values": block} if usable else prepare_matrix([block])
        if shape_of(block) != (len(side["y"]), self.columns):
            raise ValueError(
                f"a block of X has the shape {shape_of(block)}, but its chunks or y need "
                f"{(len(side['y']), self.columns)}"
            )
        matrix = {name: _aligned(part) for name, part in block.items()}
        return matrix if self.centres is None else subtract_centres(matrix, _aligned(self.centres))


def _aligned(value: Any) -> Any:
    return np.require(value, requirements="A") if isinstance(value, np.ndarray) else value


@dataclass
class ColumnStatistics:
    """Weighted sums over some blocks."""

    sums: Array  # of each column, and of its squares
    entries: int
    sparse: bool
    # Classes and their weights; or for real targets, each block's mean with its weight.
    labels: NDArray[Any]
    totals: Array
    scatter: Any  # the real targets' squared distances from their blocks' means
    extremes: tuple[float, float] = (-np.inf, np.inf)  # of the real targets
    offset_sums: Array | None = None  # of each output's offsets, and of their squares


Survey = ColumnStatistics  # its name in older pickles


def column_statistics(weighting: Weighting, block: Any, side: Spec) -> ColumnStatistics:
    """Check one block, and sum what the solve must know before it starts."""
    matrix = weighting.matrix(block, side)
    weights, total = weighting.weights(side)
    if not np.isfinite(total):
        raise ValueError("sample_weight is so large that its sum overflows; rescale it")
    settings = {**machine_settings(1), "weights": weights}
    squares = _core.column_statistics(matrix, settings)["column_squares"]
    if not np.isfinite(squares).all():
        prepare_matrix([block])  # which names the cause
    y = side["y"]
    means = column_means(matrix, weights, settings)
    found = (total * np.array([means, squares]), matrix["values"].size, "starts" in matrix)
    offsets, moments = side.get("offsets"), None
    if offsets is not None:
        shares = np.full(len(y), 1.0 / len(y)) if weights is None else weights
        moments = total * np.array([offsets @ shares, offsets**2 @ shares])
    if "classes" in side:
        totals: Any = np.bincount(y, weights) * (1.0 if weights is None else total)
        return ColumnStatistics(*found, side["classes"], totals, 0.0, offset_sums=moments)
    mean, variance = mean_and_variance(y, weights) if total else np.zeros((2, *y.shape[1:]))
    return ColumnStatistics(
        *found, np.array([mean]), np.array([total]), total * variance, (y.min(), y.max()), moments
    )


def merge(labelled: bool, parts: list[ColumnStatistics]) -> ColumnStatistics:
    """The statistics of several blocks."""
    labels = np.concatenate([part.labels for part in parts])
    totals = np.concatenate([part.totals for part in parts])
    if labelled:
        classes = distinct(labels)
        labels, totals = classes, np.bincount(np.searchsorted(classes, labels), totals)
    return ColumnStatistics(
        add([part.sums for part in parts]),
        sum(part.entries for part in parts),
        any(part.sparse for part in parts),
        labels,
        totals,
        sum(part.scatter for part in parts),
        (min(part.extremes[0] for part in parts), max(part.extremes[1] for part in parts)),
        None if parts[0].offset_sums is None else add([part.offset_sums for part in parts]),
    )


@dataclass(frozen=True)
class Model:
    """A linear model, less its rows."""

    weighting: Weighting
    total: float  # of all weights
    spec: Spec
    class_targets: Array | None
    threads: int
    target_centre: Any  # one, or one for each output


def answer(message: tuple[Model, Spec], block: Any, side: Spec) -> Any:
    """One block's share of the answer to a request of the core."""
    model, request = message
    weights, total = model.weighting.weights(side)
    if total == 0:
        return 0.0
    targets = side["y"] - model.target_centre if model.target_centre else side["y"]
    if model.class_targets is not None:
        targets = model.weighting.of_each_row(model.class_targets, side)
    spec = {
        **model.spec,
        **model.weighting.matrix(block, side),
        "targets": _aligned(targets),
        "offsets": _aligned(side.get("offsets")),
        "weights": weights,
        "column_squares": np.zeros(model.weighting.columns),  # only the client uses them
        "first_row": side["first_row"],
        "share": min(total / model.total, 1.0),
    }
    request = {name: _aligned(value) for name, value in request.items()}
    return _core.answer_block(spec, {**machine_settings(model.threads), **request})["sums"]


def answer_by_sums(message: tuple[Model, Spec], block: Any, side: Spec) -> Any:
    """The same for least squares with several outputs."""
    model, request = message
    weights, total = model.weighting.weights(side)
    if "batch_rows" in request:
        request = {**request, **_own_batch(request, side, model.spec["all_rows"])}
    if total == 0 or ("batch_rows" in request and request["batch_size"] == 0):
        return np.zeros(request["sums"])
    spec = {
        **model.weighting.matrix(block, side),
        "uniform": None,
        "responses": {"values": _aligned(side["y"]), "centres": _aligned(model.target_centre)},
        "weights": weights,
    }
    request = {name: _aligned(value) for name, value in request.items()}
    sums = _core.answer_block(spec, {**machine_settings(model.threads), **request})["sums"]
    return sums * (total / model.total)


def _own_batch(request: Spec, side: Spec, all_rows: int) -> Spec:
    """The rows of a batch that are in a block, weighted as the block's own mean takes them."""
    rows, count = request["batch_rows"] - side["first_row"], len(side["y"])
    own = (rows >= 0) & (rows < count)
    weights = request.get("batch_weights", np.full(len(rows), 1.0 / len(rows)))
    return {
        "batch_rows": rows[own],
        "batch_weights": weights[own] * (all_rows / count),
        "batch_size": np.count_nonzero(own),
    }
