"""Checks on the targets, labels and weights of a linear model."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .. import _core
from . import Array, Spec, check_array, check_number, check_present, real_array

LARGEST_POISSON_COUNT = 1e90
LARGEST_OFFSET = 1e150


def _one_per_row(values: NDArray[Any], rows: int, name: str) -> NDArray[Any]:
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.shape != (rows,):
        raise ValueError(
            f"{name} must have one entry for each of the {rows} rows of X, but its shape is "
            f"{values.shape}"
        )
    return values


def check_targets(y: Any, rows: int) -> Array:
    """Real targets, copied."""
    return _one_per_row(check_array(y, "y"), rows, "y")


def check_responses(y: Any, rows: int) -> NDArray[Any]:
    """Real targets as a matrix with a column for each output, neither copied nor known finite."""
    values = real_array(y.toarray() if sparse.issparse(y) else y, "y")
    if values.ndim != 2 or values.shape[1] == 1:
        return _one_per_row(values, rows, "y")[:, None]
    if values.shape[0] != rows or values.size == 0:
        raise ValueError(
            f"y must have a row for each of the {rows} rows of X, and a column for each output, "
            f"but its shape is {values.shape}"
        )
    return values


def check_counts(least: float, most: float) -> None:
    """Refuse counts with these extremes unless a Poisson model can have them."""
    if least < 0:
        raise ValueError(f"y has negative values (down to {least:g}), but Poisson needs counts")
    if most > LARGEST_POISSON_COUNT:
        raise ValueError("y has values so large that the loss overflows; rescale it")


def check_offset(offset: Any, rows: int, outputs: int, shared: bool = False) -> Array:
    """Offsets with a column for each output, copied. If `shared`, one column may serve them all."""
    values = check_array(offset, "offset")
    if values.ndim == 0:
        values = np.full(rows, values)
    if outputs == 1 or (shared and values.shape[1:] in ((), (1,))):
        values = _one_per_row(values, rows, "offset")[:, None]
    elif values.shape != (rows, outputs):
        raise ValueError(
            f"offset must have a row for each of the {rows} rows of X, and a column for each of "
            f"the {outputs} outputs or classes, but its shape is {values.shape}"
        )
    if np.abs(values).max() > LARGEST_OFFSET:
        raise ValueError("offset has values so large that their squares overflow")
    return values


def less_offset(y: NDArray[Any], offset: Any) -> Array:
    """Real targets less their offsets, which is what a loss of the residual sees."""
    columns = y.reshape(len(y), -1)
    rest: Array = columns - check_offset(offset, *columns.shape, shared=True)
    return rest.reshape(y.shape)


def check_per_column(values: Any, name: str, columns: int) -> Array:
    """A finite number for each column of X, copied."""
    array = check_array(values, name)
    if array.shape != (columns,):
        raise ValueError(
            f"{name} must have one entry for each of the {columns} columns of X, but its shape is "
            f"{array.shape}"
        )
    return array


def check_ridge(l2: Any, columns: int) -> float | Array:
    """The strength of a ridge term, or one for each column."""
    if isinstance(l2, float) or np.ndim(l2) == 0:
        return check_number(l2, "l2")
    strengths = check_per_column(l2, "l2", columns)
    if strengths.min() < 0:
        raise ValueError("l2 has negative entries")
    return strengths


def check_weights(sample_weight: Any, rows: int) -> Array | None:
    """Weights that sum to one, or None if they are all equal."""
    if sample_weight is None:
        return None
    weights = check_array(sample_weight, "sample_weight")
    weights = _one_per_row(
        weights if weights.ndim else np.full(rows, weights), rows, "sample_weight"
    )
    least, most = weights.min(), weights.max()
    if least < 0:
        raise ValueError("sample_weight has negative entries")
    if most == 0:
        raise ValueError("sample_weight is zero for every row")
    if least == most:
        return None
    weights /= most  # so that the sum cannot overflow
    weights /= weights.sum()
    return weights


def sort_labels(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The sorted classes, and each label's position among them."""
    try:
        classes, positions = np.unique(labels, return_inverse=True)
        if (classes != classes).any():
            raise ValueError("y contains NaN")
    except TypeError as error:
        raise ValueError(f"y has missing labels or labels of mixed types: {error}") from error
    return classes, positions


def two_classes(labels: Any) -> Spec | None:
    """The core's "signs" of a plain vector of just two numbers, which need no sort; else None."""
    if type(labels) is not np.ndarray or labels.ndim != 1 or labels.dtype.kind not in "biuf":
        return None
    if labels.itemsize > 8:
        return None
    found = _core.signs(
        {
            "values": labels.astype(np.float64, order="C", copy=not labels.flags.aligned),
            "count": len(labels),
        },
        {},
    )
    # Larger integers may have become one number.
    return found if found and -(2.0**53) < found["least"] < found["most"] < 2.0**53 else None


def check_labels(y: Any, rows: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The sorted classes, of which there are at least two, and each row's position among them."""
    check_present(y, "y", "labels")
    labels = _one_per_row(np.asarray(y), rows, "y")
    if labels.dtype.kind == "c":
        raise ValueError("y has complex values")
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise ValueError("y contains NaN or infinity")
    if found := two_classes(labels):
        return np.array([found["least"], found["most"]]).astype(labels.dtype), found["signs"] > 0
    classes, positions = sort_labels(labels)
    if len(classes) == 1:
        raise ValueError(f"y has only one class ({classes[0]}); at least two are needed")
    return classes, positions
