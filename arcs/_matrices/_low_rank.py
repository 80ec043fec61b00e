"""A matrix held as its factors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse

from .. import _stored
from .._checks import Array, check_array
from ._data import check_fits

# Work on factors goes in pieces of about this many doubles, so that it needs little memory.
PIECE = 2**18


class LowRank:
    """The matrix ``(U * s) @ Vt``, which is never written out unless you ask.

    In the answer of a solve, the factors are a singular value decomposition and `s` descends.
    Indexing follows NumPy, and ``@`` multiplies from either side. But SciPy writes out what stands
    to the right of a sparse matrix, so for ``S @ L`` use ``(L.T @ S.T).T``.

    Parameters
    ----------
    U : array of shape (rows, rank)
    s : array of shape (rank,)
    Vt : array of shape (rank, columns)

    Examples
    --------
    >>> import arcs
    >>> X = arcs.LowRank([[1.0], [2.0]], [3.0], [[1.0, 0.0, -1.0]])
    >>> X.shape, X.rank
    ((2, 3), 1)
    >>> X[[0, 1], [0, 2]]
    array([ 3., -6.])
    """

    ndim = 2
    dtype = np.dtype(np.float64)
    __array_priority__ = 100.0  # so that ``array @ LowRank`` comes here, and stays in factors
    _dense: Array | None = None  # the matrix, until it has been decomposed

    def __init__(self, U: ArrayLike, s: ArrayLike, Vt: ArrayLike):
        self.U, self.s, self.Vt = check_array(U, "U"), check_array(s, "s"), check_array(Vt, "Vt")
        ranks = (self.U.shape[1:], self.s.shape, self.Vt.shape[:-1])
        if self.s.ndim != 1 or len(set(ranks)) > 1:
            raise ValueError(
                "U, s and Vt must have shapes (rows, rank), (rank,) and (rank, columns), not "
                f"{self.U.shape}, {self.s.shape} and {self.Vt.shape}"
            )

    @classmethod
    def _borrow(cls, U: Array, s: Array, Vt: Array) -> LowRank:
        """From factors that need neither a check nor a copy."""
        matrix = cls.__new__(cls)
        matrix.U, matrix.s, matrix.Vt = U, s, Vt
        return matrix

    @classmethod
    def _deferred(cls, x: Array) -> LowRank:
        """A dense matrix, which is decomposed only when its factors are first needed."""
        matrix = cls.__new__(cls)
        matrix._dense = x
        return matrix

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in ("U", "s", "Vt"):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            if (dense := self._dense) is not None:
                vars(self).update({**vars(factorise(dense)), **vars(self), "_dense": None})
            return object.__getattribute__(self, name)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        if (dense := self._dense) is not None:
            return dense.shape[0], dense.shape[1]
        return self.U.shape[0], self.Vt.shape[1]

    @property
    def rank(self) -> int:
        """The length of `s`."""
        return len(self.s)

    @property
    def T(self) -> LowRank:
        """The transpose."""
        return LowRank(self.Vt.T, self.s, self.U.T)

    def toarray(self) -> Array:
        """The whole matrix."""
        check_fits(8.0 * self.shape[0] * self.shape[1], f"a dense matrix of shape {self.shape}")
        return (self.U * self.s) @ self.Vt

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a LowRank cannot become an array without a copy")
        return self.toarray().astype(dtype, copy=False)

    def __getitem__(self, key: Any) -> Any:
        # Views that hold each cell's row and column give NumPy's own rules and errors.
        rows = np.broadcast_to(np.arange(self.shape[0])[:, None], self.shape)[key]
        columns = np.broadcast_to(np.arange(self.shape[1]), self.shape)[key]
        check_fits(8.0 * rows.size, f"a selection of shape {rows.shape}")
        if rows.ndim == 2 and rows.size and rows.strides[1] == columns.strides[0] == 0:
            return (self.U[rows[:, 0]] * self.s) @ self.Vt[:, columns[0]]
        return self._entries(rows.ravel(), columns.ravel()).reshape(rows.shape)[()]

    def _entries(self, rows: NDArray[Any], columns: NDArray[Any]) -> Array:
        out = np.empty(len(rows))
        V = np.ascontiguousarray(self.Vt.T) if len(rows) > self.shape[1] else self.Vt.T
        step = PIECE // (self.rank + 1) + 1
        for first in range(0, len(rows), step):
            part = slice(first, first + step)
            out[part] = np.einsum("ij,ij->i", self.U[rows[part]] * self.s, V[columns[part]])
        return out

    def __matmul__(self, other: Any) -> Any:
        return (self.U * self.s) @ (self.Vt @ _operand(other))

    def __rmatmul__(self, other: Any) -> Any:
        return ((_operand(other) @ self.U) * self.s) @ self.Vt

    def _orthogonal(self) -> LowRank:
        """The same matrix as a singular value decomposition, whatever its factors were."""
        if self.rank == 0:
            return self
        left, left_core = linalg.qr(self.U, mode="economic")
        right, right_core = linalg.qr(self.Vt.T, mode="economic")
        core = factorise((left_core * self.s) @ right_core.T)
        return LowRank(left @ core.U, core.s, core.Vt @ right.T)

    def __repr__(self) -> str:
        return f"<LowRank: {self.shape[0]} rows, {self.shape[1]} columns, rank {self.rank}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _stored.reduce(self, {"U": self.U, "s": self.s, "Vt": self.Vt})

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> LowRank:
        return cls(**state)


def _operand(other: Any) -> Any:
    return other if isinstance(other, LowRank) or sparse.issparse(other) else np.asarray(other)


def factorise(x: Array) -> LowRank:
    """The singular value decomposition, less the values that are only rounding."""
    U, s, Vt = linalg.svd(x, full_matrices=False)
    rank = np.count_nonzero(s > np.finfo(np.float64).eps * np.sqrt(max(x.shape)) * s[0])
    return LowRank(U[:, :rank], s[:rank], Vt[:rank])
