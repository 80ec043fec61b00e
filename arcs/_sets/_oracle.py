"""A set that the user describes by its linear oracle."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Shape, Spec, check_count, check_flag, check_number
from ._base import ROUNDING, ConvexSet


class LinearOracle(ConvexSet):
    """Any compact convex set, known through its linear oracle.

    Parameters
    ----------
    lmo : callable
        ``lmo(direction)`` returns a point of the set that minimises the inner product with
        `direction`. It must do so for every direction, zero included: most of those that it sees
        are not gradients, and their entries may have either sign. But see `costly`.
    shape : int or tuple, optional
        The shape of the points, which makes `x0` optional.
    contains : callable, optional
        ``contains(x)`` says whether x is in the set. Without it `x0` cannot be trusted, so the
        solve starts from a combination of the oracle's own points near `x0`.
    diameter : float, optional
        For the published schedules, which otherwise estimate it.
    costly : bool
        Ask the oracle as seldom as can be, once an epoch, and only for gradients of f at points of
        the set. So a shortest-path oracle never sees a negative cost. Unless `contains` accepts
        `x0`, which is zero by default, no such point is known at first: the first call is then for
        the gradient at `x0`, and the solve starts from its answer. The published methods, `Product`
        and `Rows` refuse such a set.

    Examples
    --------
    >>> import arcs, numpy as np
    >>> cube = arcs.LinearOracle(lambda direction: 1.0 * (direction < 0), shape=2)
    >>> arcs.minimize(lambda x: np.sum((x - [0.5, 3.0]) ** 2), constraint=cube).x.round(3)
    array([0.5, 1. ])
    """

    def __init__(
        self,
        lmo: Callable[[Array], ArrayLike],
        *,
        shape: int | Shape | None = None,
        contains: Callable[[Array], Any] | None = None,
        diameter: float | None = None,
        costly: bool = False,
    ):
        if not callable(lmo):
            raise TypeError(f"lmo must be a callable, not {lmo!r}")
        if contains is not None and not callable(contains):
            raise TypeError(f"contains must be a callable or None, not {contains!r}")
        if shape is not None:
            self._shape = tuple(check_count(n, "shape", least=1) for n in np.ravel(shape).tolist())
        if diameter is not None:
            diameter = check_number(diameter, "diameter")
        super().__init__(
            lmo=lmo,
            shape=self._shape,
            contains=contains,
            diameter=diameter,
            costly=check_flag(costly, "costly"),
        )

    def contains(self, x: ArrayLike, *, tol: float = ROUNDING) -> bool:
        """The answer of the `contains` that the set was given."""
        if self._parameters["contains"] is None:
            raise TypeError("this LinearOracle was given no contains, so it cannot tell")
        return super().contains(x, tol=tol)

    def _spec(self, shape: Shape) -> Spec:
        if self._shape not in (None, shape):
            raise ValueError(f"the set has points of shape {self._shape}, but x has shape {shape}")
        lmo = self._parameters["lmo"]
        return {"kind": "oracle", "lmo": lmo, "diameter": self.diameter, "costly": self.costly}

    def _start_excess(self, x: Array) -> float:
        excess = self._excess(x)
        # A costly oracle cannot be asked to take out a rounding error.
        return 0.0 if self.costly and excess <= ROUNDING else excess

    def _excess(self, x: Array) -> float:
        contains = self._parameters["contains"]
        if contains is None:
            return math.nan
        # A strict test can refuse a point of the boundary that is only a rounding error out.
        for change in (0.0, -1e-12, 1e-12):
            if contains(np.asarray(x * (1.0 + change))):
                return abs(change)
        return math.inf
