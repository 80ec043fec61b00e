"""Solutions for a range of radii, each started from those before it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, check_array
from ._minimize import minimize
from ._objectives._base import Objective
from ._result import Result
from ._sets._base import ROUNDING, ConvexSet
from ._sets._coordinate import L1Ball

# A point is on the boundary if growing by this share takes it out of the set.
_NEARNESS = 1e-3


class _Solution(NamedTuple):
    radius: float
    region: Any
    x: Any

    def is_held_back(self) -> bool:
        """Whether a larger set would move the solution."""
        if not isinstance(self.region, ConvexSet):
            return False
        return self.region._excess((1.0 + _NEARNESS) * self.x) > 0


def radius_path(
    objective: Objective | Callable[..., Any],
    radii: ArrayLike,
    constraint: Callable[[float], Any] = L1Ball,
    **minimize_arguments: Any,
) -> list[Result]:
    """Minimise one objective over a set of each radius.

    The radii are solved from the smallest up, each from a guess made of the solutions before it.

    Parameters
    ----------
    objective : objective or callable
        As for `minimize`. Its data are checked and laid out once.
    radii : array of shape (k,)
        In any order.
    constraint : callable
        Makes a set from a radius, as `L1Ball` or ``lambda r: Box(-r, r)`` does.
    **minimize_arguments
        Passed to `minimize`. Budgets apply to each radius, and `x0` to the smallest.

    Returns
    -------
    list of Result
        In the order of `radii`. Each has the extra field ``radius``.

    Notes
    -----
    An exception, or `KeyboardInterrupt`, carries the results that were finished as its attribute
    ``arcs_path``.

    Examples
    --------
    >>> import arcs
    >>> loss = arcs.LeastSquares([[1.0, 0.0], [0.0, 1.0]], [3.0, 1.0])
    >>> [(res.radius, res.x.round(4).tolist()) for res in arcs.radius_path(loss, [1, 3])]
    [(1.0, [1.0, 0.0]), (3.0, [2.5, 0.5])]
    """
    values = check_radii(radii)
    if not callable(constraint):
        raise TypeError(
            f"constraint must make a set from a radius, as arcs.L1Ball does, not be {constraint!r}"
        )
    order = np.argsort(values, kind="stable")
    results: list[Result] = []
    try:
        for result in follow_path(objective, values[order], constraint, **minimize_arguments):
            results.append(result)
    except BaseException as error:
        vars(error)["arcs_path"] = results
        raise
    return [results[position] for position in np.argsort(order)]


def check_radii(radii: ArrayLike) -> Array:
    """At least one radius, and none negative."""
    values = check_array(radii, "radii")
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"radii must be a list of numbers, but its shape is {values.shape}")
    if values.min() < 0:
        raise ValueError(f"radii must not be negative, but one is {values.min()}")
    return values


def follow_path(
    objective: Objective | Callable[..., Any],
    radii: Iterable[float],
    constraint: Callable[[float], Any],
    x0: Any = None,
    **minimize_arguments: Any,
) -> Iterator[Result]:
    """The result for each of some ascending radii, holding only the last two."""
    recent: list[_Solution] = []
    for radius in map(float, radii):
        region = constraint(radius)
        start = _guess(recent, radius, region, x0) if recent else x0
        result = minimize(objective, start, constraint=region, **minimize_arguments)
        result["radius"] = radius
        recent = [*recent[-1:], _Solution(radius, region, result.x)]
        yield result


def shrink_into(region: Any, x: Array) -> Array | None:
    """`x`, scaled down if it is outside a ball; None if that is not known to land in the set."""
    if not isinstance(region, ConvexSet) or region._shape not in (None, x.shape):
        return None
    excess = region._excess(x)
    if excess > 0:
        x = x / (1.0 + excess)
        excess = region._excess(x)
    return x if excess <= ROUNDING else None


def _guess(recent: list[_Solution], radius: float, region: Any, x0: Any) -> Any:
    """A start for the next radius: along the line through the last two solutions, if it can be."""
    last = recent[-1]
    if not isinstance(last.x, np.ndarray):
        return last.x
    x = last.x
    earlier, origin = (recent[0].radius, recent[0].x) if len(recent) > 1 else (0.0, 0.0)
    if earlier < last.radius and last.is_held_back():
        x = x + (radius - last.radius) / (last.radius - earlier) * (x - origin)
        x[x * last.x <= 0] = 0.0  # a sparse path bends where a coordinate reaches zero
    start = shrink_into(region, x)
    if start is None and last.radius > 0:  # a set that is no ball may still scale with its radius
        start = shrink_into(region, last.x * (radius / last.radius))
    if start is None and isinstance(region, ConvexSet) and region._excess(last.x) > 0:
        return x0  # a cold start; on a vertex or a face, f might not be defined
    return last.x if start is None else start
