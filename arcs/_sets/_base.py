"""What every set offers to users, and to `minimize`."""

from __future__ import annotations

import abc
import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .. import _core, _stored
from .._checks import Array, Shape, Spec, check_array, check_number, real_array
from .._machine._config import machine_settings

# A point that misses the set by this share of the set's size is taken to be in it.
ROUNDING = 1e-9


def relative_excess(size: float, limit: float) -> float:
    """By what share of `limit` a size exceeds it."""
    if size <= limit:
        return 0.0
    return float(size - limit) / limit if limit > 0 else math.inf


def beyond_rounding(excess: float) -> float:
    """Zero for an excess that only rounding explains.

    A set with only an oracle cannot move a start by so little, so it takes the start as it is.
    """
    return float(excess) if excess > 1e-13 else 0.0


def warn_if_outside(excess: float, x0: Any, stacklevel: int) -> None:
    """Warn of a start that misses the set by more than the rounding of its own type."""
    single = getattr(x0, "dtype", None) == np.float32
    if excess > (math.sqrt(ROUNDING) if single else ROUNDING):
        warnings.warn("x0 is outside the set, so it was moved into it", stacklevel=stacklevel + 1)


class Linear(NamedTuple):
    """``low <= A @ x.ravel() <= high`` and ``lower <= x.ravel() <= upper``. A may be None."""

    A: Any
    low: Any
    high: Any
    lower: Any
    upper: Any


def stack_rows(blocks: Sequence[tuple[Any, Any, Any]]) -> tuple[Any, Any, Any]:
    """One (A, low, high) from several, which is dense only if they all are."""
    if not blocks:
        return None, None, None
    matrices = [A for A, _, _ in blocks]
    low, high = (
        np.concatenate([np.broadcast_to(b[k], b[0].shape[0]) for b in blocks]) for k in (1, 2)
    )
    if len(blocks) == 1:
        return matrices[0], low, high
    if any(map(sparse.issparse, matrices)):
        return sparse.vstack([sparse.csr_array(A) for A in matrices], format="csr"), low, high
    return np.vstack(matrices), low, high


class ConvexSet(abc.ABC):
    """A closed convex set. It cannot be changed once made, and equals any set made alike.

    A subclass passes its checked arguments to ``__init__``. They can be read as attributes, and
    they are all that a pickle holds.
    """

    _shape: Shape | None = None  # of its points, if the set knows it

    def __init__(self, **parameters: Any):
        for value in parameters.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self._parameters = parameters
        for name, value in parameters.items():
            if not hasattr(type(self), name):
                vars(self)[name] = value

    @abc.abstractmethod
    def _spec(self, shape: Shape) -> Spec:
        """The set for the core, with points of this shape. Raises if the shape does not suit."""

    @abc.abstractmethod
    def _excess(self, x: Array) -> float:
        """How far x is outside, as a share of the set's size: 0 if inside, NaN if undecidable."""

    def _start_excess(self, x: Array) -> float:
        """As `_excess`, or NaN if that takes long: the core's own search can be interrupted."""
        return self._excess(x)

    def _linear(self, shape: Shape) -> tuple[Any, ...] | None:
        """The fields of a `Linear`, for a set that is a short list of linear constraints."""
        return None

    def _linear_within(self, shape: Shape, lower: Any, upper: Any) -> Linear | None:
        """The same, for a set that is such a list only within these bounds on ``x.ravel()``."""
        return None

    def _hides_ray(self, shape: Shape) -> bool:
        """Whether it is unbounded in a way that takes work to find, so that its spec is silent."""
        return False

    def _describe(self, shape: Shape) -> Spec:
        return {"shape": shape, **self._spec(shape)}

    def lmo(self, direction: ArrayLike) -> Array:
        """A point of the set that minimises the inner product with `direction`.

        If the set is unbounded and there is none, it raises `ValueError`.
        """
        array = check_array(direction, "direction")
        if array.size == 0:
            raise ValueError("direction is empty")
        settings = {**machine_settings(), "direction": array}
        vertex: Array = _core.lmo(self._describe(array.shape), settings)["vertex"]
        return vertex.reshape(array.shape)

    def contains(self, x: ArrayLike, *, tol: float = ROUNDING) -> bool:
        """Whether `x` is in the set, or misses it by at most the share `tol` of its size."""
        point = real_array(x, "x").astype(np.float64)
        if point.size == 0:
            raise ValueError("x is empty")
        self._spec(point.shape)
        return bool(np.isfinite(point).all() and self._excess(point) <= check_number(tol, "tol"))

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a set cannot be changed; make a new {type(self).__name__}")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a set cannot be changed; make a new {type(self).__name__}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ConvexSet) or type(other) is not type(self):
            return NotImplemented
        return all(same(own, other._parameters[name]) for name, own in self._parameters.items())

    def __hash__(self) -> int:
        numbers = (value for value in self._parameters.values() if isinstance(value, int | float))
        return hash((type(self), self._shape, *numbers))

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, edgeitems=2):
            shown = [
                f"{name}={value!r}"
                for name, value in self._parameters.items()
                if value is not None and value is not False
            ]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _stored.reduce(self, self._parameters)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> ConvexSet:
        return cls(**state)


def same(first: Any, second: Any) -> bool:
    """Whether two parameters are equal, be they arrays, sparse matrices or anything else."""
    if sparse.issparse(first) and sparse.issparse(second):
        return bool(first.shape == second.shape and (first != second).nnz == 0)
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return type(first) is type(second) and bool(first == second)


def check_fit(own: Shape, shape: Shape) -> None:
    """Raise unless points of shape `own` can stand for x, as they are or with one side flat."""
    if own != shape and not (1 in (len(own), len(shape)) and math.prod(own) == math.prod(shape)):
        raise ValueError(f"the set has points of shape {own}, but x has shape {shape}")


def broadcast(values: NDArray[Any], shape: Shape, name: str) -> NDArray[Any]:
    """A contiguous array of a parameter's value for each coordinate."""
    if values.ndim == 0:
        return np.full(shape, values)
    try:
        return np.ascontiguousarray(np.broadcast_to(values, shape))
    except ValueError:
        raise ValueError(f"{name} has shape {values.shape}, but x has shape {shape}") from None
