"""Solutions for a range of radii or strengths, each of which goes on from the one before."""

from __future__ import annotations

import inspect
import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, Spec, check_array, check_count, check_number
from ._checks._frames import axis_labels
from ._minimize import PenaltyStretch, Stretch, check_objective, find_shape, minimize
from ._objectives._base import Objective
from ._objectives._linear_model import LinearModel
from ._result import Result, Status
from ._sets._base import ROUNDING, ConvexSet, same
from ._sets._box import Box
from ._sets._intersection import check_constraint
from ._sets._l1 import L1Ball
from ._sets._penalty import UNIT_L1_BALL, NormPenalty

# What the sets call their radius.
SIZES = frozenset({"radius", "total", "trace"})
# A path of a given count ends at this share of the largest useful strength.
WEAKEST = 1e-3


def radius_path(
    objective: Objective | Callable[..., Any],
    radii: ArrayLike,
    constraint: Callable[[float], Any] = L1Ball,
    **minimize_arguments: Any,
) -> list[Result]:
    """Minimise one objective over a set of each radius.

    The radii are solved from the smallest up, each from the solution before it. Sets that differ
    only in size share one solver, which keeps all that it has learned of the objective.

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
    _check_family(constraint)
    order = np.argsort(values, kind="stable")
    results: list[Result] = []
    try:
        follow_path(objective, values[order], constraint, results.append, **minimize_arguments)
    except BaseException as error:
        vars(error)["arcs_path"] = results
        raise
    return [results[position] for position in np.argsort(order)]


def _check_family(constraint: Any) -> None:
    """Refuse what cannot make a set from a radius alone."""
    demand = "constraint must make a set from a radius, as arcs.L1Ball does"
    if not callable(constraint):
        raise TypeError(f"{demand}, not be {constraint!r}")
    if not (isinstance(constraint, type) and constraint.__module__.startswith("arcs.")):
        return
    name, arguments = constraint.__name__, list(inspect.signature(constraint).parameters)
    if not SIZES.intersection(arguments):
        raise TypeError(
            f"{demand}, but {name} has no radius; give a function such as lambda r: arcs.Box(-r, r)"
        )
    if arguments[0] not in SIZES:
        raise TypeError(
            f"{demand}, but {name} needs {arguments[0]} too; give "
            f"lambda r: arcs.{name}({arguments[0]}, r)"
        )


def _set_at(constraint: Callable[[float], Any], radius: float) -> ConvexSet:
    region = constraint(radius)
    if region is None:
        raise TypeError(f"constraint must return a set, but for the radius {radius} it gave None")
    return region if isinstance(region, ConvexSet) else check_constraint(region)


def check_radii(radii: ArrayLike, name: str = "radii") -> Array:
    """At least one radius or strength, and none negative."""
    values = check_array(radii, name)
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"{name} must be a list of numbers, but its shape is {values.shape}")
    if values.min() < 0:
        raise ValueError(f"{name} must not be negative, but one is {values.min()}")
    return values


def follow_path(
    objective: Objective | Callable[..., Any],
    radii: Iterable[float],
    constraint: Callable[[float], Any],
    receive: Callable[[Result], None],
    x0: Any = None,
    **minimize_arguments: Any,
) -> None:
    """Give `receive` the result for each of some ascending radii, as soon as it is known."""
    ahead = deque(map(float, radii))
    region, is_cold = _set_at(constraint, ahead[0]), True
    calls_user = not str(getattr(constraint, "__module__", "")).startswith("arcs.")

    def proceed(result: Result, first: Spec) -> float | None:
        nonlocal region, is_cold
        if result.status == Status.NON_FINITE and result.nit == 0 and not is_cold:
            is_cold = True  # f is not defined where the last solution led
            return None
        is_cold = False
        result["radius"] = ahead.popleft()
        receive(result)
        if not ahead:
            return None
        region = _set_at(constraint, ahead[0])
        if result.status != Status.CONVERGED:  # its last epochs taught the solver only rounding
            return None
        return _level(first, region._describe(first["shape"]))

    start = x0
    while ahead:  # one solver for each stretch of sets of one shape
        stretch: Any = Stretch(region, len(ahead), proceed, calls_user)
        last = minimize(objective, start, constraint=stretch, **minimize_arguments)
        start = _carry_over(last, ahead[0], region, x0) if ahead and not is_cold else x0


def _level(first: Spec, spec: Spec) -> float | None:
    """The radius at which the core would turn `first` into `spec`, to the bit, if there is one."""
    if first["kind"] == spec["kind"] == "box":
        old, new = (float(np.abs([box["lower"], box["upper"]]).max()) for box in (first, spec))
        if not (0 < old < np.inf and new < np.inf):
            return None
        alike = all(same(first[k] / old * new, spec[k]) for k in ("lower", "upper"))
        return new if alike else None
    if "radius" not in spec or first["kind"] != spec["kind"]:
        return None
    for key, value in spec.items():
        if key != "radius" and first.get(key) is not value and not same(first.get(key), value):
            return None
    return float(spec["radius"])


def shrink_into(region: Any, x: Array) -> Array | None:
    """`x`, scaled down if it is outside a ball; None if that is not known to land in the set."""
    if not isinstance(region, ConvexSet) or region._shape not in (None, x.shape):
        return None
    center = region._parameters.get("center")
    excess = region._excess(x)
    if excess > 0:
        x = x / (1.0 + excess) if center is None else center + (x - center) / (1.0 + excess)
        excess = region._excess(x)
    return x if excess <= ROUNDING else None


def _carry_over(last: Result, radius: float, region: ConvexSet, x0: Any) -> Any:
    """A start in the next set, from the last solution if it can be."""
    if not isinstance(last.x, np.ndarray):
        return last.x
    start = shrink_into(region, last.x)
    if start is None and last.radius > 0:  # a set that is no ball may still scale with its radius
        start = shrink_into(region, last.x * (radius / last.radius))
    if start is None and region._excess(last.x) > 0:
        return x0  # a cold start; on a vertex or a face, f might not be defined
    return last.x if start is None else start


def penalty_path(
    objective: Objective | Callable[..., Any],
    strengths: int | ArrayLike,
    ball: ConvexSet = UNIT_L1_BALL,
    *,
    l1_ratio: float = 1.0,
    **minimize_arguments: Any,
) -> list[Result]:
    """Minimise one objective with a `NormPenalty` of each strength.

    The strengths are solved from the largest down, by one solver, which keeps all that it has
    learned of the objective.

    Parameters
    ----------
    objective : objective or callable
        As for `minimize`. Its data are checked and laid out once.
    strengths : int or array of shape (k,)
        The values, in any order. Or a count: they then fall geometrically, from the least strength
        that makes every penalised entry zero to a thousandth of that.
    ball : set
        As for `NormPenalty`.
    l1_ratio : float
        Below 1 it gives a linear model the elastic net: the norm gets this share of each strength,
        and the rest is added to the objective's ``l2``, for the columns that the norm does not
        leave free. With 0, which is ridge alone, give the strengths themselves.
    **minimize_arguments
        Passed to `minimize`. Budgets apply to each strength, and `x0` to the largest.

    Returns
    -------
    list of Result
        In the order of `strengths`. Each has the field ``strength``.

    Notes
    -----
    An exception, or `KeyboardInterrupt`, carries the results that were finished as its attribute
    ``arcs_path``.

    Examples
    --------
    >>> import arcs
    >>> loss = arcs.Quadratic([[1.0, 0.0], [0.0, 1.0]], [-3.0, -1.0])
    >>> [(res.strength, res.x.round(4).tolist()) for res in arcs.penalty_path(loss, [2, 0.5])]
    [(2.0, [1.0, 0.0]), (0.5, [2.5, 0.5])]
    >>> [round(res.strength, 6) for res in arcs.penalty_path(loss, 4)]
    [3.0, 0.3, 0.03, 0.003]
    >>> loss = arcs.LeastSquares([[1.0]], [3.0])
    >>> [res.x.round(4).tolist() for res in arcs.penalty_path(loss, [6, 2], l1_ratio=0.5)]
    [[0.0], [1.0]]
    """
    NormPenalty(0.0, ball)  # which checks it
    if "penalty" in minimize_arguments:
        raise TypeError("penalty_path takes no penalty; give its strengths and its ball")
    net = _check_net(objective, ball, l1_ratio)
    results: list[Result] = []
    try:
        if isinstance(strengths, int | np.integer):
            count = check_count(strengths, "a count of strengths", least=1)
            if l1_ratio == 0:
                raise ValueError("with l1_ratio=0 no strength makes x zero; give the strengths")
            largest, start = largest_strength(objective, ball, **minimize_arguments)
            values = largest / l1_ratio * np.geomspace(1.0, WEAKEST, count)
            minimize_arguments["x0"] = start
        else:
            values = check_radii(strengths, "strengths")
        order = np.argsort(-values, kind="stable")
        follow_penalties(
            objective, values[order], ball, results.append, net=net, **minimize_arguments
        )
    except BaseException as error:
        vars(error)["arcs_path"] = results
        raise
    return [results[position] for position in np.argsort(order)]


class ElasticNet(NamedTuple):
    """How a strength is divided between the norm and the ridge term."""

    l1_ratio: float
    least: float  # the ridge term at a strength of zero, before the weights
    weights: Array  # of each column in it
    fixed: float | Array = 0.0  # a further ridge term

    def size(self, strength: float) -> float:
        """The factor on the weights."""
        return self.least + strength * (1.0 - self.l1_ratio)

    def objective(self, model: Any, strength: float) -> Any:
        """A linear model with the ridge term of this strength."""
        l2 = self.size(strength) * self.weights + self.fixed
        return model._but(_l2=float(l2[0]) if (l2 == l2[0]).all() else l2)


def _check_net(objective: Any, ball: ConvexSet, l1_ratio: Any) -> ElasticNet | None:
    share = check_number(l1_ratio, "l1_ratio")
    if share > 1:
        raise ValueError(f"l1_ratio must be from 0 to 1, but it is {share}")
    if share == 1:
        return None
    if not isinstance(objective, LinearModel):
        raise TypeError(
            "l1_ratio needs a linear model, such as arcs.LeastSquares, whose ridge term it changes"
        )
    penalty, own = NormPenalty(1.0, ball), objective._l2
    shape = objective._shape or ()
    ball._describe(shape)  # which refuses a ball of another shape
    held = np.where(penalty._free(shape).reshape(-1, shape[-1]).all(axis=0), 0.0, 1.0)
    if isinstance(own, float) and held.all():
        return ElasticNet(share, own, held)
    return ElasticNet(share, 0.0, held, own)


def largest_strength(
    objective: Objective | Callable[..., Any],
    ball: ConvexSet,
    x0: Any = None,
    constraint: Any = None,
    bounds: Any = None,
    **minimize_arguments: Any,
) -> tuple[float, Any]:
    """The least strength that holds each penalised entry at zero, or at its bound nearest to zero,
    and the solution there."""
    penalty = NormPenalty(1.0, ball)
    checked = check_objective(objective, minimize_arguments.get("jac"))
    given = None if x0 is None else checked._read_start(x0)
    region = check_constraint(constraint, bounds)
    shape = find_shape(checked, region, penalty, given)
    box, free = penalty._domain(region, shape), penalty._free(shape)
    sides = box._spec(shape)
    start = np.zeros(shape) if given is None else np.where(free, given, 0.0)
    start = np.clip(start, sides["lower"], sides["upper"])
    quiet: Spec = {**minimize_arguments, "callback": None, "progress": False}
    if free.any():
        rest = Box(np.where(free, sides["lower"], start), np.where(free, sides["upper"], start))
        start = np.asarray(minimize(objective, start, constraint=rest, **quiet).x)
    dual_norms: list[float] = []
    probe: Any = PenaltyStretch(penalty, 1, lambda _, dual_norm: dual_norms.append(dual_norm))
    quiet["max_iter"] = 0
    result = minimize(objective, start, constraint=box, penalty=probe, **quiet)
    if not np.isfinite(result.gap):
        raise ValueError(
            "the largest useful strength needs the gradient where the penalised entries are zero, "
            f"which was not to be had; give the strengths themselves. {result.message}"
        )
    return dual_norms[0] * ball.radius, _labelled_like(x0, start)


def _labelled_like(x0: Any, x: Array) -> Any:
    """`x`, with the labels of a start from pandas."""
    if not axis_labels(x0):
        return x
    labelled = x0.astype(float)
    labelled.iloc[:] = x
    return labelled


def follow_penalties(
    objective: Objective | Callable[..., Any],
    strengths: Iterable[float],
    ball: ConvexSet | None,
    receive: Callable[[Result], None],
    x0: Any = None,
    net: ElasticNet | None = None,
    **minimize_arguments: Any,
) -> None:
    """Give `receive` the result for each of some descending strengths, as soon as it is known.

    With no `ball` there is only the ridge term.
    """
    ahead = deque(map(float, strengths))
    share = 1.0 if net is None else net.l1_ratio
    has_ridge = net is not None and bool(net.weights.any())
    scales = net is None or not np.any(net.fixed)  # the core can only scale the whole ridge term

    def proceed(result: Result, _: float) -> tuple[float, float] | None:
        result["strength"] = ahead.popleft()
        receive(result)
        # A run that did not converge taught the solver only rounding.
        if not (ahead and scales and result["status"] == Status.CONVERGED):
            return None
        level = ahead[0] * share / ball.radius if ball and share else math.nan
        size = net.size(ahead[0]) if net and has_ridge else math.nan
        factor = size and size / first_size
        return None if level == 0 or factor == 0 else (level, factor)  # zero is no term at all

    start = x0
    while ahead:
        first_size = net.size(ahead[0]) if net else math.nan
        model = net.objective(objective, ahead[0]) if net else objective
        penalty = None if ball is None else NormPenalty(ahead[0] * share, ball)
        stretch: Any = PenaltyStretch(penalty, len(ahead) if scales else 1, proceed)
        last = minimize(model, start, penalty=stretch, **minimize_arguments)
        lost = last.status in (Status.NON_FINITE, Status.UNBOUNDED)
        start = x0 if lost else _labelled_like(x0, last.x)
