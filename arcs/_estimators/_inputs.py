"""The data given to an estimator, checked as scikit-learn checks them."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _checks
from .._checks import Array, Shape, check_present, real_array
from .._checks._frames import tidy_frame
from .._checks._sparse import as_csr
from .._checks._targets import check_weights
from .._dask import is_dask, is_distributed
from .._dask._local import check_local_order
from .._matrices._data import Data
from ._weights import Tally

Method = TypeVar("Method", bound=Callable[..., Any])

_FORMATS = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}
# Predictions widen about this many float32 entries at a time.
_BLOCK_ENTRIES = 2**16


def _safe_to_convert(X: Any) -> Any:
    """scikit-learn would drop a mask, and its conversions trust a sparse structure."""
    if isinstance(X, np.ma.MaskedArray):
        return real_array(X, "X")
    if not sparse.issparse(X) or X.ndim != 2:
        return tidy_frame(X, "X")
    ready = X.format in _FORMATS["accept_sparse"] and X.dtype in _FORMATS["dtype"]
    return X if ready else as_csr(X, "X")


def check_targets(estimator: Any, y: Any, sample_weight: Any) -> None:
    """scikit-learn would take masked entries and dates for numbers, and names no row."""
    check_local_order(y=y, sample_weight=sample_weight)
    for name, values in (("y", y), ("sample_weight", sample_weight)):
        if values is None or sparse.issparse(values):
            continue
        check_present(values, name)
        is_real = name != "y" or not is_classifier(estimator)
        if is_real and np.asarray(values).dtype.kind in "mM":
            real_array(values, name)  # which refuses them


def lazy_on_dask(method: Method) -> Method:
    """Make a prediction a lazy Dask array if X is a Dask collection."""

    @functools.wraps(method)
    def predict(self: Any, X: Any) -> Any:
        if not is_dask(X):
            return method(self, X)
        from ._on_dask import predict_lazily

        return predict_lazily(self, method.__name__, X)

    return cast(Method, predict)


def read_training(
    estimator: Any, X: Any, y: Any, sample_weight: Any, offset: Any
) -> tuple[Any, Any, Any, Any]:
    """X, y, the weights and the offset (or None). Records the features' number and names."""
    if is_dask(X):  # y and the weights come back as short stand-ins, which the objectives take
        from ._on_dask import read_distributed

        return *read_distributed(estimator, X, y, sample_weight, offset), None
    if _is_plain(X, y):
        check_targets(estimator, None, sample_weight)
        vars(estimator).pop("feature_names_in_", None)
        estimator.n_features_in_ = X.shape[1]
    else:
        check_targets(estimator, y, sample_weight)
        numeric = not is_classifier(estimator)
        X, y = validate_data(
            estimator, _safe_to_convert(X), y, y_numeric=numeric, multi_output=numeric, **_FORMATS
        )
        y = y.toarray() if sparse.issparse(y) else y
        if y.shape[1:] == (1,):
            y = column_or_1d(y, warn=True)
    return X, y, read_weights(sample_weight, len(y)), read_offset(offset, y.shape)


def _is_plain(X: Any, y: Any) -> bool:
    """Whether scikit-learn would change nothing, and could object only to the values of X.

    Its checks take as long as a small fit, and a pass over X that the objectives make anyway.
    """
    is_matrix = type(X) is np.ndarray or (sparse.issparse(X) and X.format in ("csr", "csc"))
    if not (is_matrix and X.ndim == 2 and 0 not in X.shape and X.dtype in _FORMATS["dtype"]):
        return False
    is_vector = type(y) is np.ndarray and y.shape == X.shape[:1] and y.dtype.kind in "biuf"
    return is_vector and bool(np.isfinite(y).all())


@contextlib.contextmanager
def naming_bad_values(estimator: Any, X: Any) -> Iterator[None]:
    """If the objectives refuse X for NaN or infinity, give scikit-learn's own error for that."""
    try:
        yield
    except ValueError:
        if not is_distributed(X):
            values = X.data if sparse.issparse(X) else X
            assert_all_finite(values, estimator_name=type(estimator).__name__, input_name="X")
        raise


def read_weights(sample_weight: Any, rows: int) -> Array | None:
    """The weights at their own scale, or None."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    weights: Array = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight.shape == {weights.shape}, expected {(rows,)}")
    check_weights(weights, rows)
    return weights


def read_offset(offset: Any, shape: Shape) -> Array | None:
    """The offset of each margin, or None. Several targets may share one for each row."""
    if offset is None:
        return None
    check_local_order(offset=offset)
    values = _checks.check_array(offset, "offset")
    if values.shape not in (shape, (), shape[:1], (shape[0], 1)):
        raise ValueError(
            f"offset must have one entry for each of the {shape[0]} rows of X, but its shape is "
            f"{values.shape}"
        )
    columns = np.broadcast_to(
        values.reshape(len(values) if values.ndim else 1, -1), (shape[0], math.prod(shape[1:]))
    )
    return columns.reshape(shape)


def count_rows(X: Any, sample_weight: Array | None) -> float:
    """How many rows the answer of `read_training` stands for."""
    if is_distributed(X):
        from ._on_dask import tally_weights

        return tally_weights(X).rows
    scaled = None if sample_weight is None else sample_weight / sample_weight.max()
    return Tally.of(scaled, X.shape[0]).rows


def total_weight(X: Any, sample_weight: Array | None) -> float:
    """The sum of the sample weights, for the answer of `read_training`."""
    if is_distributed(X):
        return float(X._total)
    return float(X.shape[0] if sample_weight is None else sample_weight.sum())


def linear_scores(estimator: Any, X: Any) -> Array:
    """``X @ coef_.T + intercept_``, for rows that have not been checked."""
    check_is_fitted(estimator, "coef_")
    X = validate_data(estimator, _safe_to_convert(X), reset=False, **_FORMATS)
    coef = estimator.coef_.T
    if sparse.issparse(X):
        Data(X, None)  # SciPy's product trusts the indices
        scores = X @ coef
    elif X.dtype == np.float32:
        step = _BLOCK_ENTRIES // X.shape[1] + 16
        scores = np.concatenate([X[i : i + step] @ coef for i in range(0, len(X), step)])
    else:
        scores = X @ coef
    shifted: Array = scores + estimator.intercept_
    return shifted
