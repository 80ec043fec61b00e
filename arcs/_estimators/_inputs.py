"""The data given to an estimator, checked as scikit-learn checks them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks import Array, real_array
from .._dask import is_dask
from .._data import Data
from .._sparse import as_csr, fill_frame
from .._targets import check_weights

_FORMATS = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}
# Predictions widen about this many float32 entries at a time.
_BLOCK_ENTRIES = 2**16


def _safe_to_convert(X: Any) -> Any:
    """scikit-learn would drop a mask, and its conversions trust a sparse structure."""
    if isinstance(X, np.ma.MaskedArray):
        return real_array(X, "X")
    if not sparse.issparse(X) or X.ndim != 2:
        return fill_frame(X)
    ready = X.format in _FORMATS["accept_sparse"] and X.dtype in _FORMATS["dtype"]
    return X if ready else as_csr(X, "X")


def read_training(estimator: Any, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Any]:
    """X, y and the weights (or None). Records the number and the names of the features."""
    if is_dask(X):  # y and the weights come back as short stand-ins, which the objectives take
        from .._dask._estimators import read_spread

        return read_spread(estimator, X, y, sample_weight)
    numeric = not is_classifier(estimator)
    X, y = validate_data(estimator, _safe_to_convert(X), y, y_numeric=numeric, **_FORMATS)
    if sample_weight is None:
        return X, y, None
    if np.isscalar(sample_weight):
        sample_weight = np.full(len(y), sample_weight)
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != y.shape:
        raise ValueError(f"sample_weight.shape == {weights.shape}, expected {y.shape}")
    check_weights(weights, len(y))
    return X, y, weights


def encode_labels(y: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The sorted classes, and each row's position among them."""
    check_classification_targets(y)
    return np.unique(y, return_inverse=True)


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
