"""A user's data matrix, checked and in a layout that the core can borrow."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .. import _core
from .._checks import Array, Shape, Spec, real_array
from .._checks._frames import is_sparse_frame, tidy_frame
from .._checks._sparse import as_csr
from .._machine._config import machine_settings
from .._machine._resources import memory_limit

# Every solve samples so many rows by their leverage, which is therefore found once for all.
LEAST_SAMPLED_ROWS = 2000
# A sparse matrix with fewer entries than this is too quick to solve to repay a dense copy.
LEAST_FILLED_ENTRIES = 10_000
# A variance below this share of the mean square has lost digits that a solve may need.
FAR_VARIANCE = 1e-4
FAR_COLUMNS = 16  # that are read again at a time


def _keep_the_heap() -> None:
    """Spare each small solve the page faults of all its memory, which can take a fifth of its time.

    glibc hands back to the system whatever is free beyond twice the largest block that the process
    has freed. This block, which is never touched, counts as any temporary array would.
    """
    np.empty(2**23, dtype=np.uint8)


_keep_the_heap()


def _float_values(values: NDArray[Any], name: str = "X") -> NDArray[Any]:
    """Native float32 or float64, copied only if it is neither."""
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    dtype = np.dtype(np.float32 if single else np.float64)
    if values.dtype != dtype or not values.flags.aligned:
        check_fits(values.size * dtype.itemsize, f"converting {name} of shape {values.shape}")
        return values.astype(dtype)
    return values


def check_fits(size: float, what: str) -> None:
    """Refuse work that needs `size` bytes, if the machine has fewer."""
    if size > memory_limit():
        raise MemoryError(
            f"{what} needs {size / 1e9:.3g} GB, but there are {memory_limit() / 1e9:.3g} GB"
        )


def dense_spec(X: NDArray[Any], name: str = "X") -> Spec:
    """A two-dimensional array for the core, which is copied only if it must be."""
    values = _float_values(X, name)
    if values.itemsize not in values.strides:
        check_fits(values.nbytes, f"copying {name} of shape {values.shape}")
        values = np.ascontiguousarray(values)
    return {"values": values}


def _sparse_spec(X: Any) -> Spec:
    indices, starts = X.indices, X.indptr
    index_type = np.int32 if indices.dtype == starts.dtype == np.int32 else np.int64
    return {
        "values": np.ascontiguousarray(_float_values(real_array(X.data, "X"))),
        "indices": indices.astype(index_type, order="C", copy=not indices.flags.aligned),
        "starts": starts.astype(index_type, order="C", copy=not starts.flags.aligned),
        "rows": X.shape[0],
        "columns": X.shape[1],
        "by_rows": X.format == "csr",
    }


def _rebuild(spec: Spec) -> Any:
    """A SciPy matrix over the arrays of a spec that the core has checked."""
    kind = sparse.csr_array if spec["by_rows"] else sparse.csc_array
    arrays = (spec["values"], spec["indices"], spec["starts"])
    return kind(arrays, shape=(spec["rows"], spec["columns"]))


def _is_nearly_full(spec: Spec, times: int = 1) -> bool:
    """Whether a sparse matrix would take at most so many times its memory as a dense one."""
    values, entries = spec["values"], spec["rows"] * spec["columns"]
    stored = values.nbytes + spec["indices"].nbytes
    return bool(entries >= LEAST_FILLED_ENTRIES and entries * values.itemsize <= times * stored)


def is_far(means: Any, squares: Any) -> Any:
    """Whether values with these means and mean squares are far from zero beside their spread."""
    return squares - means**2 < FAR_VARIANCE * squares


def mean_and_variance(values: Array, weights: Array | None) -> tuple[Any, Any]:
    """Along the first axis. Exact for a constant, and infinite if they overflow."""
    origin = values[0 if weights is None else weights.argmax()]
    with np.errstate(over="ignore", invalid="ignore"):
        shifted = values - origin
        mean = np.average(shifted, axis=0, weights=weights)
        return origin + mean, np.average((shifted - mean) ** 2, axis=0, weights=weights)


def subtract_centres(spec: Spec, centres: Array) -> Spec:
    """A checked matrix less a centre for each column. Only a sparse one is copied."""
    if "starts" not in spec:
        return {**spec, "centres": centres}
    X = _rebuild(spec)
    ones = type(X)(np.ones((spec["rows"], 1)))
    return _sparse_spec(X - (ones @ type(X)(centres[None])).sorted_indices())


def column_means(spec: Spec, weights: Array | None, settings: Spec) -> Array:
    """The mean row of a checked matrix: the gradient at zero of least squares with targets -1."""
    rows, columns = (spec["rows"], spec["columns"]) if "rows" in spec else spec["values"].shape
    unit = {"kind": "linear", "loss": "squared", "targets": np.full(rows, -1.0)}
    means: Array = _core.evaluate(
        {**spec, **unit, "weights": weights, "column_squares": np.zeros(columns)},
        {**settings, "x": np.zeros(columns), "gradient": True},
    )["gradient"]
    return means


def multiply(X: Any, vectors: Array, threads: int) -> Array:
    """``vectors @ X.T``, for an array, CSR or CSC. No bit of it depends on the threads."""
    spec = _sparse_spec(X) if sparse.issparse(X) else dense_spec(X)
    settings = {"x": np.ascontiguousarray(vectors), "vectors": len(vectors)}
    product: Array = _core.multiply(spec, {**machine_settings(max(threads, 1)), **settings})["out"]
    return product.reshape(len(vectors), -1)


def check_sides(shape: Shape, name: str) -> None:
    """Refuse the shape of anything but a matrix with rows and columns whose vectors would fit."""
    if len(shape) != 2:
        raise ValueError(f"{name} must have two dimensions, but its shape is {shape}")
    if 0 in shape:
        raise ValueError(f"{name} has no {'columns' if shape[0] else 'rows'}: its shape is {shape}")
    check_fits(8.0 * sum(shape), f"a vector for each side of {name}, of shape {shape},")


def as_matrix(X: Any) -> Any:
    """A two-dimensional array or sparse matrix with rows and columns, not yet copied."""
    if isinstance(X, LinearOperator):
        raise TypeError("X must be a matrix here; only LeastSquares takes a LinearOperator")
    if type(X) is np.ndarray or not sparse.issparse(X):
        X = tidy_frame(X, "X")
        X = X.sparse.to_coo() if is_sparse_frame(X) else real_array(X, "X")
    check_sides(X.shape, "X")
    return X


def _worthwhile_centres(found: Spec) -> Array | None:
    """The centres found, if any. A flag that is merely common is not worth the one-hot kernels."""
    centres: Array = found["centres"]
    if found.get("uniform"):
        squares = found["column_squares"]
        centres = centres * is_far(squares / found["uniform"], squares)
    return centres if centres.any() else None


class Data:
    """A matrix from `as_matrix`, borrowed where possible, with at most one copy in each layout.

    `tiled` allows the core's faster index of one-hot rows, which takes two bytes an entry. With
    `centring` the core sees X less `centres`, which is None if no column is far from zero.
    """

    centres: Array | None = None

    def __init__(
        self,
        X: Any,
        weights: Array | None,
        tiled: bool = False,
        centring: bool = False,
        name: str = "X",
    ):
        self.shape: tuple[int, int] = X.shape
        self.sparse = sparse.issparse(X)
        self._tiled = tiled
        if self.sparse and X.format not in ("csr", "csc"):
            X = as_csr(X, "X")
        self._spec = _sparse_spec(X) if self.sparse else dense_spec(X, name)
        self._other: Spec | None = None
        self._dense: Spec | None = None
        settings = {**machine_settings(), "weights": weights, "tiles": tiled}
        if tiled and self.sparse and not _is_nearly_full(self._spec):
            settings["leverage"] = X.shape[0] >= LEAST_SAMPLED_ROWS
        found = _core.column_statistics(self._spec, {**settings, "centring": centring})
        if not found["canonical"]:
            X = _rebuild(self._spec).copy()
            X.sum_duplicates()
            self._spec = _sparse_spec(X)
            found = _core.column_statistics(self._spec, {**settings, "centring": centring})
        if centring and found["finite"]:
            self.centres = _worthwhile_centres(found)
        if self.centres is not None:
            self._spec = subtract_centres(self._spec, self.centres)
            found = _core.column_statistics(self._spec, settings)
        self._spec.update(uniform=found.get("uniform"), tiles=found.get("tiles"))
        self.column_squares: Array = found["column_squares"]
        self.leverage: Array | None = found.get("leverage")
        if not found["finite"]:
            if np.isfinite(self._spec["values"]).all():
                raise ValueError(
                    f"{name} has values so large that their squares overflow; rescale it"
                )
            raise ValueError(f"{name} contains NaN or infinity")

    def column_deviations(self, weights: Array | None) -> Array:
        """The standard deviation of each column, under the weights that it was made with."""
        means = column_means(self._spec, weights, machine_settings())
        variances: Array = self.column_squares - means**2
        far = np.flatnonzero(is_far(means, self.column_squares))
        if self.sparse and far.size:
            columns = _rebuild(self._spec)[:, far].tocsc()
            for position, j in enumerate(far):
                column = columns[:, [position]].toarray().astype(np.float64)
                variances[j] = mean_and_variance(column, weights)[1].item()
        else:
            for first in range(0, far.size, FAR_COLUMNS):
                some = far[first : first + FAR_COLUMNS]
                values = self._spec["values"][:, some].astype(np.float64, copy=False)
                variances[some] = mean_and_variance(values, weights)[1]
        return np.sqrt(variances)

    def gram(self, rows: Any, weights: Array, n_threads: int | None) -> tuple[Array, Array]:
        """The mean and the covariance matrix of some dense rows, whose weights sum to one."""
        given = {"rows": np.asarray(rows, dtype=np.int64), "count": len(rows), "weights": weights}
        found = _core.gram(self._spec, {**machine_settings(n_threads), **given})
        return found["mean"], found["gram"].reshape(self.shape[1], -1)

    def with_squares(self, column_squares: Array) -> Data:
        """The same dense matrix under other weights, which give these mean squares."""
        data = copy.copy(self)
        data.column_squares = column_squares
        return data

    def stored(self) -> Spec:
        """The matrix as plain values, without what is derived from it or laid out for the core."""
        if not self.sparse:
            return {"values": self._spec["values"], "tiled": self._tiled, "taken": None}
        names = ("values", "indices", "starts", "rows", "columns", "by_rows")
        matrix = {name: self._spec[name] for name in names}
        return {**matrix, "tiled": self._tiled, "taken": self.centres}

    @classmethod
    def restore(cls, stored: Spec, weights: Array | None, centring: bool) -> Data:
        """From `stored`. A sparse matrix there has had its centres taken off already."""
        X = _rebuild(stored) if "starts" in stored else stored["values"]
        data = cls(X, weights, stored["tiled"], centring and stored["taken"] is None)
        if stored["taken"] is not None:
            data.centres = stored["taken"]
        return data

    def spec(self, by_rows: bool | None = None) -> Spec:
        """The matrix for the core; if it is sparse, stored by rows, by columns or either way."""
        if not self.sparse or by_rows in (None, self._spec["by_rows"]):
            return self._spec
        if self._other is None:
            other = _sparse_spec(self._checked().asformat("csr" if by_rows else "csc"))
            settings = {**machine_settings(), "tiles": self._tiled}
            found = _core.column_statistics(other, settings) if self._spec["uniform"] else {}
            self._other = {**other, "uniform": found.get("uniform"), "tiles": found.get("tiles")}
        return self._other

    def fastest(self, by_rows: bool | None, path: bool) -> Spec:
        """As `spec`, but a solve gets a nearly full sparse matrix as a dense one.

        A dense entry costs under half of a sparse one, so the many passes of a `path` repay a copy
        of twice the size.
        """
        plain = by_rows is None or not self.sparse or self._spec["uniform"]
        if plain or not _is_nearly_full(self._spec, 2 if path else 1):
            return self.spec(by_rows)
        self._dense = self._dense or dense_spec(self._checked().toarray())
        return self._dense

    def _checked(self) -> Any:
        """The sparse matrix for SciPy, which trusts indices that may have changed since."""
        _core.column_statistics(self._spec, machine_settings())
        return _rebuild(self._spec)
