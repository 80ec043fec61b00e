"""`hess` and `hessp`, in whichever of SciPy's forms, as the three questions that the core asks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._checks import Array, Shape, real_array
from .._checks._sparse import as_csr

# Up to these sides a block is written out: from a sparse matrix, and by a product for each column.
SPARSE_BLOCK, PRODUCT_BLOCK = 400, 30
# Products with this many random signs estimate a diagonal, to within about the next factor.
PROBES, PROBE_ERROR = 4, 10.0


class Hessian:
    """The Hessian at the last point that it was moved to. It may be wrong, or not finite."""

    def __init__(self, hess: Any, hessp: Any, shape: Shape, args: tuple[Any, ...]):
        for name, given in ("hess", hess), ("hessp", hessp):
            if given is not None and not callable(given):
                raise TypeError(f"{name} must be a callable or None, not {given!r}")
        self._hess, self._hessp, self._shape, self._args = hess, hessp, shape, args
        self._size = math.prod(shape)
        self._matrix: Any = None
        self._product: Callable[[Array], Any] = np.zeros_like

    def move(self, x: Array) -> Array:
        """The diagonal, and then the side of the largest block that is worth writing out."""
        point, n = x.reshape(self._shape), self._size
        self._matrix = None
        if self._hess is None:
            self._product = lambda p: self._hessp(point.copy(), p.reshape(self._shape), *self._args)
        elif isinstance(found := self._hess(point, *self._args), LinearOperator):
            self._check_shape(found.shape)
            self._product = found.matvec
        else:
            self._matrix = self._symmetric(found)
        if self._matrix is None and n <= PRODUCT_BLOCK:
            self._matrix = self._symmetric([self.apply(unit) for unit in np.eye(n)])
        if self._matrix is None:
            return np.append(self._estimate_diagonal(), 0)
        side = SPARSE_BLOCK if sparse.issparse(self._matrix) else n
        return np.append(self._matrix.diagonal(), side)

    def block(self, coordinates: Array) -> Array:
        """The entries of these rows and columns."""
        chosen, part = coordinates.astype(np.intp), self._matrix
        if len(chosen) < self._size:
            part = part[chosen][:, chosen]
        return np.ravel(part.toarray() if sparse.issparse(part) else part)

    def apply(self, p: Array) -> Array:
        """Its product with p."""
        if self._matrix is not None:
            with np.errstate(all="ignore"):
                return np.asarray(self._matrix @ p)
        product = np.array(real_array(self._product(p), "the product with the Hessian"), float)
        if product.size != self._size:
            raise ValueError(
                f"a product with the Hessian must have x's shape {self._shape}, not {product.shape}"
            )
        return product.ravel()

    def _check_shape(self, shape: Shape) -> None:
        n = self._size
        if shape not in ((n, n), self._shape * 2) and not n == math.prod(shape) == 1:
            raise ValueError(f"hess must return a matrix of shape {(n, n)}, not {shape}")

    def _symmetric(self, found: Any) -> Any:
        name = "what hess returned"
        matrix = as_csr(found, name) if sparse.issparse(found) else real_array(found, name)
        self._check_shape(matrix.shape)
        matrix = matrix.reshape(self._size, self._size).astype(np.float64, copy=False)
        with np.errstate(all="ignore"):
            return 0.5 * (matrix + matrix.T)

    def _estimate_diagonal(self) -> Array:
        """The rows' lengths, drawn towards their median as far as chance may have moved them."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, self._size))
        products = [self.apply(each) for each in signs]
        with np.errstate(all="ignore"):
            lengths = np.sqrt(np.mean(np.square(products), axis=0))
            return np.asarray(
                np.clip(np.median(lengths), lengths / PROBE_ERROR, lengths * PROBE_ERROR)
            )
