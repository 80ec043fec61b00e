"""The quadratic objective."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import issymmetric
from scipy.sparse.linalg import LinearOperator

from .._checks import Array, Shape, Spec, check_array, real_array
from .._checks._frames import labels_of, tidy_frame
from .._checks._sparse import as_csr
from ._base import Job, Objective

# An operator of up to this side is written out, by fewer products than a solve would take.
SMALL_OPERATOR = 100
# Two products that differ by less than this share of their terms differ only by rounding.
ASYMMETRY = 1e-12


class Quadratic(Objective):
    """``x @ Q @ x / 2 + c @ x + constant``.

    Parameters
    ----------
    Q : array, frame, sparse matrix or scipy.sparse.linalg.LinearOperator of shape (d, d)
        Only its symmetric part counts, so give both triangles. A symmetric float64 array is
        borrowed, not copied. If Q is not positive semidefinite the problem is not convex, and the
        answer is only a stationary point.
    c : array of d entries, optional
    constant : float

    Notes
    -----
    x may have any shape with d entries, if `x0`, the set or `c` gives it one. Q acts on
    ``x.ravel()``.

    Examples
    --------
    >>> import arcs
    >>> risk = arcs.Quadratic([[1.0, 0.0], [0.0, 3.0]])
    >>> arcs.minimize(risk, constraint=arcs.Simplex()).x.round(4)
    array([0.75, 0.25])
    """

    _shape: Shape

    def __init__(self, Q: Any, c: ArrayLike | None = None, constant: float = 0.0):
        self._labels = labels_of(Q)
        own = labels_of(c) if c is not None and np.ndim(c) == 1 else None
        if self._labels and own and self._labels != own and set(self._labels) == set(own):
            raise ValueError("Q and c have the same labels in different orders; reindex one")
        self._labels = self._labels or own
        self._Q = _check_matrix(Q)
        size = self._Q.shape[0]
        linear = np.zeros(size) if c is None else check_array(c, "c")
        if linear.size != size:
            raise ValueError(f"c must have {size} entries, as Q has rows, not shape {linear.shape}")
        self._linear = linear.ravel()
        self._shape = linear.shape if np.squeeze(linear).ndim > 1 else (size,)
        offset = check_array(constant, "constant")
        if offset.size != 1:
            raise ValueError(f"constant must be one number, but it has shape {offset.shape}")
        self._constant = float(offset.item())

    def __setstate__(self, state: Spec) -> None:
        vars(self).update(state)

    def _takes(self, shape: Shape) -> bool:
        return math.prod(shape) == self._linear.size

    def _bind(self, job: Job) -> AbstractContextManager[Spec]:
        Q, size = self._Q, self._linear.size
        spec = {"kind": "quadratic", "size": size, "linear": self._linear}
        if isinstance(Q, LinearOperator):
            spec["multiply"] = Q.matvec
        elif sparse.issparse(Q):
            spec.update(values=Q.data, indices=Q.indices, starts=Q.indptr, by_rows=True)
            spec.update(rows=size, columns=size)
        else:
            spec["values"] = Q
        concave = not isinstance(Q, LinearOperator) and _is_plainly_indefinite(Q)
        return nullcontext({**spec, "constant": self._constant, "concave": concave})

    def __repr__(self) -> str:
        return f"<Quadratic: {self._linear.size} variables>"


def _check_matrix(Q: Any) -> Any:
    """Q's symmetric part: a float64 array, a canonical CSR matrix or an operator."""
    if not isinstance(Q, LinearOperator) and not sparse.issparse(Q):
        Q = real_array(tidy_frame(Q, "Q", keep_sparse=False), "Q")
    if len(Q.shape) != 2 or Q.shape[0] != Q.shape[1] or Q.shape[0] == 0:
        raise ValueError(f"Q must be a square matrix, but its shape is {Q.shape}")
    if isinstance(Q, LinearOperator):
        if Q.shape[0] > SMALL_OPERATOR:
            return _check_operator(Q)
        Q = real_array(np.array([Q.matvec(unit) for unit in np.eye(Q.shape[0])]), "Q")
    if sparse.issparse(Q):
        return _check_sparse(Q)
    Q = np.require(Q.T if Q.flags.f_contiguous else Q, np.float64, ["C", "A", "E"])
    _check_entries(Q.ravel())
    return Q if issymmetric(Q) else 0.5 * (Q + Q.T)


def _check_entries(entries: Array) -> None:
    with np.errstate(all="ignore"):
        if np.isfinite(entries @ entries):
            return
    check_array(entries, "Q")
    raise ValueError("Q has values so large that their squares overflow; rescale it")


def _check_sparse(Q: Any) -> Any:
    Q = as_csr(Q, "Q")
    Q.data = np.array(real_array(Q.data, "Q"), dtype=np.float64)
    _check_entries(Q.data)
    Q.sum_duplicates()
    mirror = Q.tocsc()
    parts = ("indptr", "indices", "data")
    if not all(np.array_equal(getattr(Q, part), getattr(mirror, part)) for part in parts):
        Q = sparse.csr_array(0.5 * (Q + Q.T))
    return Q


def _check_operator(Q: Any) -> Any:
    u, v = np.random.default_rng(0).normal(size=(2, Q.shape[0]))
    Qu, Qv = (check_array(Q.matvec(w.copy()), "a product with Q") for w in (u, v))
    single = np.dtype(Q.dtype) == np.float32
    slack = (1e-6 if single else ASYMMETRY) * (abs(v) @ abs(Qu) + abs(u) @ abs(Qv))
    if abs(v @ Qu - u @ Qv) <= slack:
        return Q
    try:
        Q.rmatvec(u)
    except NotImplementedError:
        raise ValueError(
            "Q is not symmetric, and has no rmatvec by which to find its symmetric part"
        ) from None
    return 0.5 * (Q + Q.T)


def _is_plainly_indefinite(Q: Any) -> bool:
    """Whether the diagonal shows it: a negative entry, or a zero in a row that is not empty."""
    diagonal = Q.diagonal()
    if diagonal.min() > 0:
        return False
    if sparse.issparse(Q):
        rows = np.repeat(diagonal, np.diff(Q.indptr)) <= 0
        suspects, largest = Q.data[rows], np.abs(Q.data).max(initial=0.0)
    else:
        suspects, largest = Q[diagonal <= 0], diagonal.max()
    return bool(np.abs(suspects).max(initial=0.0) > ASYMMETRY * max(largest, 0.0))
