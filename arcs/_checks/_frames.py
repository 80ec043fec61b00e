"""pandas and polars frames, whose own conversions hide what is wrong with a column."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def frame_library(value: Any) -> Any:
    """pandas or polars if this is a frame of theirs, and otherwise None. It imports neither."""
    for module in map(sys.modules.get, ("pandas", "polars")):
        if isinstance(value, getattr(module, "DataFrame", ())):
            return module
    return None


def labels_of(value: Any) -> Any:
    """A pandas frame's columns or a series' index, and otherwise None."""
    pandas = sys.modules.get("pandas")
    if isinstance(value, getattr(pandas, "DataFrame", ())):
        return value.columns
    return value.index if isinstance(value, getattr(pandas, "Series", ())) else None


def find_missing(values: Any) -> NDArray[np.bool_]:
    """Which entries are masked, NaN, NaT, None or pandas' NA."""
    array = np.asarray(values)
    if array.dtype.kind in "SU" and isinstance(values, list | tuple):
        array = np.array(values, dtype=object)  # or NaN would be the text "nan"
    if array.dtype.kind == "O":
        missing = np.fromiter(map(_is_missing, array.flat), bool, array.size).reshape(array.shape)
    else:
        missing = array != array
    return np.asarray(missing | np.ma.getmask(values) if np.ma.isMA(values) else missing)


def _is_missing(entry: Any) -> bool:
    try:
        return entry is None or bool(entry != entry)
    except TypeError:  # NA has no truth value
        return True
    except ValueError:  # nor has an array
        return False


def check_columns(frame: Any, name: str) -> None:
    """Refuse a frame with a column that is not numbers. polars would count a date's days."""
    for position, (label, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True)):
        if dtype.is_numeric() if hasattr(dtype, "is_numeric") else dtype.kind in "biuf":
            continue
        values = np.asarray(frame.iloc[:, position] if hasattr(frame, "iloc") else frame[label])
        if not _holds_numbers(values):
            raise ValueError(
                f"{name} must hold real numbers, but its column {label!r} has the type {dtype}; "
                "encode it or drop it"
            )


def _holds_numbers(values: NDArray[Any]) -> bool:
    if values.ndim != 1 or values.dtype.kind not in "biufO":
        return False
    try:
        values[~find_missing(values)].astype(np.float64)
    except (TypeError, ValueError):
        return False
    return True


def is_sparse_frame(X: Any) -> bool:
    """Whether it is a pandas frame of sparse columns."""
    return hasattr(getattr(X, "sparse", None), "to_coo") and X.ndim == 2


def tidy_frame(X: Any, name: str, *, keep_sparse: bool = True) -> Any:
    """A checked frame that is all dense, or all sparse floats that leave out zeros.

    Anything but a frame is returned as it is.
    """
    library = frame_library(X)
    if library is None:
        return X
    check_columns(X, name)
    kinds = [kind for kind in X.dtypes if hasattr(kind, "fill_value")]
    if not kinds and not any(kind is np.dtype(object) for kind in X.dtypes):
        return X
    fills = np.array([kind.fill_value for kind in kinds], dtype=object)
    if keep_sparse and len(kinds) == X.shape[1] and not (find_missing(fills).any() or fills.any()):
        floats = all(kind.subtype.kind == "f" for kind in kinds)
        return X if floats else X.astype(library.SparseDtype(np.float64, 0.0))
    return library.concat([_plain(column) for _, column in X.items()], axis=1)


def _plain(column: Any) -> Any:
    """A pandas column that is dense, and has NaN for a missing object."""
    column = column.sparse.to_dense() if hasattr(column, "sparse") else column
    return column.where(column.notna(), np.nan) if column.dtype == object else column
