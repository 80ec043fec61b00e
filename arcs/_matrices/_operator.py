"""A user's data matrix that is known only through its products."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array, Spec, real_array
from ._data import check_sides

# So many products measure each column's size to about an eighth, or exactly if there are no more.
PROBES = 32
# Two products that should agree may differ by this share, which allows for single precision.
MISMATCH = 1e-5


class OperatorData:
    """A `scipy.sparse.linalg.LinearOperator`, checked, and what the core must know of its columns.

    Only products with several `outputs` use ``matmat``, and only if it agrees with ``matvec``:
    SciPy's default hands that columns of shape (n, 1), which a function of a vector may not expect.
    """

    centres = None

    def __init__(self, X: Any, weights: Array | None, centring: bool, outputs: int):
        check_sides(X.shape, "X")
        if X.dtype is not None and np.dtype(X.dtype).kind == "c":
            raise ValueError("X has complex values; it must be real")
        self.shape: tuple[int, int] = (int(X.shape[0]), int(X.shape[1]))
        self._operator = X
        self._takes_blocks = False
        rng = np.random.default_rng(0)
        self._check_adjoint(rng, outputs > 1)
        shares = np.full(self.shape[0], 1.0 / self.shape[0]) if weights is None else weights
        means = self.multiply(shares[None], True)[0] if centring else np.zeros(self.shape[1])
        with np.errstate(over="ignore", invalid="ignore"):
            few = self.shape[1] <= PROBES
            variances = self._measure(shares, means) if few else self._probe(rng, shares, centring)
            self.column_means, self.column_variances = means, variances
            self.column_squares: Array = variances + means**2
        if not np.isfinite(self.column_squares).all():
            raise ValueError("X has values so large that their squares overflow; rescale it")

    def multiply(self, vectors: Array, transposed: bool) -> Array:
        """The image of each row of `vectors`, which the operator may change."""
        if self._takes_blocks and len(vectors) > 1:
            return self._call("rmatmat" if transposed else "matmat", vectors.T, transposed).T
        images = np.empty((len(vectors), self.shape[transposed]))
        for image, vector in zip(images, vectors, strict=True):
            image[:] = self._call("rmatvec" if transposed else "matvec", vector, transposed)
        return images

    def _call(self, method: str, argument: Array, transposed: bool) -> Array:
        name, shape = f"X.{method}", (self.shape[transposed], *argument.shape[1:])
        try:
            image = getattr(self._operator, method)(argument.copy())
        except NotImplementedError as error:
            if not transposed:
                raise
            raise ValueError(
                "X needs an rmatvec, the product with its transpose, to give gradients"
            ) from error
        except ValueError as error:
            if not _is_scipys(error):
                raise
            raise ValueError(f"{name} must return an array of shape {shape}: {error}") from error
        array = real_array(image, f"the result of {name}")
        if array.shape != shape:
            raise ValueError(f"{name} must return an array of shape {shape}, not {array.shape}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} returned NaN or infinity for a finite argument")
        return array

    def _check_adjoint(self, rng: np.random.Generator, blocks_wanted: bool) -> None:
        """With any other rmatvec the gradient is wrong, and a small gap would prove nothing."""
        z, x = (rng.standard_normal((2, side)) for side in self.shape)
        forward, back = self.multiply(x, False), self.multiply(z, True)
        unit = max(np.abs(forward).max(), np.abs(back).max()) or 1.0
        miss = (forward / unit) @ z.T - x @ (back / unit).T
        if np.abs(miss).max() > MISMATCH * np.linalg.norm(forward / unit):
            raise ValueError(
                "X.rmatvec is not the transpose of X.matvec, or they are not linear: "
                "z @ X.matvec(x) must equal x @ X.rmatvec(z)"
            )
        if blocks_wanted:
            try:
                pairs = [
                    (self._call("matmat", x.T, False).T, forward),
                    (self._call("rmatmat", z.T, True).T, back),
                ]
            except Exception:
                return
            self._takes_blocks = all(
                np.abs(block - each).max() <= MISMATCH * np.abs(each).max() for block, each in pairs
            )

    def _measure(self, shares: Array, means: Array) -> Array:
        """The variances about `means`, a column at a time."""
        units = (np.eye(1, self.shape[1], j) for j in range(self.shape[1]))
        columns = (self.multiply(unit, False)[0] for unit in units)
        return np.array([shares @ (a - mean) ** 2 for a, mean in zip(columns, means, strict=True)])

    def _probe(self, rng: np.random.Generator, shares: Array, centring: bool) -> Array:
        """The variances, as the mean squares of products with noise.

        Their own noise would spoil the preconditioner where the columns are alike, as a blur's are.
        So each is moved towards the median by as much as that noise explains.
        """
        squares, roots = np.zeros(self.shape[1]), np.sqrt(shares)
        for _ in range(PROBES):
            noise = roots * rng.standard_normal(len(shares))
            noise -= centring * noise.sum() * shares
            squares += self.multiply(noise[None], True)[0] ** 2 / PROBES
        if squares.any():
            logarithms = np.log(squares[squares > 0])
            typical, error = np.median(logarithms), 3.0 * np.sqrt(2.0 / PROBES)
            squares[squares > 0] = np.exp(np.clip(typical, logarithms - error, logarithms + error))
        return squares

    def column_deviations(self, weights: Array | None) -> Array:
        """The weighted standard deviation of each column, from a product with each."""
        shares = np.full(self.shape[0], 1.0 / self.shape[0]) if weights is None else weights
        return np.sqrt(self._measure(shares, self.multiply(shares[None], True)[0]))

    def stored(self) -> Any:
        """What a pickle holds."""
        return self._operator

    def spec(self) -> Spec:
        """The operator for the core."""
        return {"multiply": self.multiply, "rows": self.shape[0], "columns": self.shape[1]}


def _is_scipys(error: BaseException) -> bool:
    """Whether SciPy's wrapper raised this itself, on finding a result of the wrong size."""
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    module = "" if trace is None else trace.tb_frame.f_globals.get("__name__", "")
    return bool(module.startswith("scipy.sparse.linalg"))
