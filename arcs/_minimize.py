"""The main entry point."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from . import _core
from ._checks import Array, Shape, Spec, check_count, check_flag, check_number, check_seed
from ._checks._frames import axis_labels
from ._machine._config import machine_settings
from ._methods import check_method, check_options, core_settings, default_order
from ._monitor import monitor
from ._objectives._base import Job, Objective
from ._objectives._callables import Function
from ._objectives._hessians import Hessian
from ._result import Result, Status, find_restart, make_result
from ._sets._base import ConvexSet, warn_if_outside
from ._sets._intersection import check_constraint, is_euclidean
from ._sets._penalty import NormPenalty, check_penalty

EVERYWHERE = check_constraint(None)


class ThreadShare:
    """In place of `n_threads`: a count that another thread may change, and zero to end the solve.

    The core reads it once an epoch, without the GIL.
    """

    def __init__(self, count: int):
        self.cell = np.array([count], dtype=np.int64)

    @property
    def count(self) -> int:
        """The threads that a solve may use now."""
        return int(self.cell[0])

    def allow(self, count: int) -> None:
        """Change the count."""
        self.cell[0] = count


def count_threads(n_threads: int | None) -> int:
    """The threads that a solve would use."""
    return int(_core.configuration(machine_settings(n_threads))["threads"])


class Stretch(NamedTuple):
    """In place of a constraint: the first of up to `length` sets that one solver takes in turn."""

    first: ConvexSet
    length: int
    proceed: Callable[[Result, Spec], float | None]  # a result and the first spec: the next level
    calls_user: bool  # whether `proceed` may run code that could change X


class PenaltyStretch(NamedTuple):
    """In place of a penalty: the first of up to `length` strengths that one solver takes."""

    first: NormPenalty | None  # None if only the ridge term changes
    length: int
    # Given a result and the dual norm of its gradient: the next level, which is not zero, and the
    # factor on the first ridge term. NaN leaves either as it is.
    proceed: Callable[[Result, float], tuple[float, float] | None]


def minimize(
    fun: Objective | Callable[..., Any] | None,
    x0: Any = None,
    *,
    constraint: Any = None,
    bounds: Any = None,
    penalty: NormPenalty | None = None,
    jac: Callable[..., Any] | bool | None = None,
    hess: Callable[..., Any] | None = None,
    hessp: Callable[..., Any] | None = None,
    args: Any = (),
    method: str = "arcs",
    order: int | None = None,
    tol: float = 1e-6,
    atol: float = 0.0,
    max_iter: int | None = None,
    max_time: float | None = None,
    max_nfev: int | None = None,
    max_njev: int | None = None,
    max_nlo: int | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    vectorized: bool = False,
    workers: Any = None,
    n_threads: int | None = None,
    rng: Any = 0,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimise a smooth function over a convex set.

    Parameters
    ----------
    fun : objective, callable or None
        An objective such as `Logistic` or `FiniteSum`, or ``fun(x, *args) -> float``. None if
        only `jac` is known.
    x0 : array or Result, optional
        The start, of any shape; callables see that shape. Optional if the objective or the set
        knows the shape. A start outside the set is moved into it, with a warning. From a `Result`
        the solve carries on, with what that one had learned of a black box.
    constraint : set, Bounds, LinearConstraint or list, optional
        A set such as `L1Ball`, `Simplex` or `LinearOracle`, or one of SciPy's two. A list of those
        that are polyhedral means their intersection. The default is no constraint.
    bounds : sequence of (min, max), or scipy.optimize.Bounds, optional
        As in SciPy, with None for no bound. They hold as well as `constraint`.
    penalty : NormPenalty, optional
        Added to the objective, and to ``res.fun``. An L1 penalty combines with a box or `bounds`;
        the others with no constraint.
    jac : callable or True, optional
        The gradient ``jac(x, *args)``, or True if `fun` returns ``(value, gradient)``.
    hess, hessp : callable, optional
        As in SciPy: ``hess(x, *args)`` is the Hessian, as an array, a sparse matrix or a
        `LinearOperator`, and ``hessp(x, p, *args)`` its product with p. One that proves wrong is
        dropped, so it costs time but not correctness.
    args : tuple
        Passed on to the callables.
    method : str
        ``"arcs"`` needs no constants. ``"arcs-theory"`` follows the paper's theorems. The
        baselines are ``"cgs"``, ``"scgs"``, ``"storc"``, ``"spider-cgs"``, ``"fw"``, ``"away-fw"``,
        ``"bpcg"``, ``"sfw"``, ``"svrf"``, ``"asfw"`` and ``"varag"``, and from values alone
        ``"zo-fw"`` and ``"zo-cgs"``.
    order : {0, 1}, optional
        1 uses gradients, and 0 only values. The default is 1 if there is a gradient.
    tol, atol : float
        Converged when ``gap <= max(atol, tol * scale)``. The scale is ``abs(f(x))``; for built-in
        objectives at least a thousandth of the null model's loss; and 1 with no function oracle.
    max_iter, max_time, max_nfev, max_njev, max_nlo : optional
        Budgets of epochs, seconds, component values, component gradients and calls of the linear
        oracle. The counts are never exceeded. `max_iter` has a finite default for each method.
    callback : callable, optional
        Called once an epoch as ``callback(xk)``, or as ``callback(intermediate_result)`` if its
        parameter has that name. It may raise `StopIteration` to stop.
    progress : bool
        Show a progress bar.
    vectorized : bool
        `fun` takes k points stacked on a last axis, and returns k values.
    workers : int or map-like callable, optional
        Evaluates a black box in parallel. The result does not depend on it.
    n_threads : int, optional
        Threads of the C kernels; the default follows threadpoolctl. The result does not
        depend on it.
    rng : int, numpy.random.Generator or None
        The same seed gives the same bits on one machine.
    options : dict, optional
        The method's own, such as ``batch_size`` or ``lipschitz``.

    Returns
    -------
    Result

    Notes
    -----
    An exception from a callable, and `KeyboardInterrupt`, propagate with the best result so far
    as their attribute ``arcs_result``.

    Examples
    --------
    >>> import arcs
    >>> res = arcs.minimize(lambda x: x @ x, [1.0, 0.0], constraint=arcs.Simplex())
    >>> res.success, res.x.round(4)
    (True, array([0.5, 0.5]))
    """
    began = time.monotonic()
    objective = check_objective(fun, jac)
    stretch = constraint if isinstance(constraint, Stretch) else None
    if constraint is None and bounds is None:
        constraint = EVERYWHERE
    elif stretch:
        constraint = stretch.first
    elif bounds is not None or not isinstance(constraint, ConvexSet):
        constraint = check_constraint(constraint, bounds)
    method = check_method(method)
    strengths = penalty if isinstance(penalty, PenaltyStretch) else None
    penalty = check_penalty(strengths.first if strengths else penalty, method)
    order = _check_order(default_order(method, order), objective)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a callable, not {callback!r}")
    counts = {"max_iter": max_iter, "max_nfev": max_nfev, "max_njev": max_njev, "max_nlo": max_nlo}
    levels = stretch.length if stretch else strengths.length if strengths else 1
    settings = {
        **_thread_settings(n_threads),
        **{name: check_count(count, name) for name, count in counts.items() if count is not None},
        "max_time": None if max_time is None else check_number(max_time, "max_time", finite=False),
        "method": method,
        "order": order,
        "tol": check_number(tol, "tol"),
        "atol": check_number(atol, "atol"),
        "options": check_options(method, options),
        "seed": check_seed(rng),
        "levels": levels,
        "path": levels > 1,
        "recheck": bool(stretch and stretch.calls_user),
    }
    earlier = x0 if isinstance(x0, OptimizeResult) else None
    x0, learned = (x0, None) if earlier is None else find_restart(earlier)
    settings.update(learned=learned, wants_learned=not (stretch or strengths))
    start = None if x0 is None else objective._read_start(x0)
    shape = find_shape(objective, constraint, penalty, start)
    constraint = penalty._domain(constraint, shape) if penalty else constraint
    job = Job(
        shape,
        settings,
        constraint,
        x0,
        args if isinstance(args, tuple) else (args,),
        check_flag(vectorized, "vectorized"),
        workers,
        penalty is None and is_euclidean(constraint),
        penalty.ball if penalty and penalty._level else None,
    )
    if not objective._is_black_box and (job.args or job.vectorized or workers not in (None, 1)):
        raise ValueError("args, vectorized and workers apply only to callables and FiniteSum")
    hessian = _check_hessian(hess, hessp, objective, job)
    set_spec = (objective._stand_in(job) or constraint)._describe(job.shape)
    if penalty and (penalty_spec := penalty._spec(shape)):
        set_spec["penalty"] = penalty_spec
    if method != "arcs" and constraint._hides_ray(job.shape):
        set_spec["diameter"] = np.inf  # which the core refuses
    labels = _find_labels(objective, x0, earlier or {})
    if start is not None:
        settings.update(start=start, outside=_must_move(constraint, start, x0, earlier is None))
    elif set_spec.get("costly") and constraint._start_excess(np.zeros(job.shape)) == 0:
        settings.update(start=np.zeros(job.shape), outside=False)
    latest: list[Result] = []

    def present(fields: Spec) -> Spec:
        return objective._present(fields, job)

    def receive(fields: Spec) -> float | tuple[float, float] | None:
        result = make_result(objective._present(fields, job), method, order == 1)
        latest[:] = [result]
        result.update(labels)
        if penalty:
            result["strength"] = penalty.strength
        if result["status"] == Status.INTERRUPTED:
            return None
        if strengths:
            ahead = strengths.proceed(result, fields["dual_norm"])
            return ahead if ahead is None or "penalty" in set_spec else (math.nan, ahead[1])
        return stretch.proceed(result, set_spec) if stretch else None

    try:
        with objective._bind(job) as spec, monitor(callback, progress, method, present) as report:
            if settings["max_time"] is not None:  # checking the start can take a decomposition
                settings["max_time"] = max(settings["max_time"] - (time.monotonic() - began), 0.0)
            spec = {**spec, "hessian": hessian}
            _core.solve(spec, set_spec, {**core_settings(settings), "callback": report}, receive)
    except BaseException as error:
        if latest:
            vars(error)["arcs_result"] = latest[0]
        raise
    return latest[0]


def _thread_settings(n_threads: Any) -> Spec:
    if isinstance(n_threads, ThreadShare):
        return {**machine_settings(1), "thread_share": n_threads.cell}
    return machine_settings(n_threads)


def check_objective(fun: Any, jac: Any) -> Objective:
    """An objective, or a callable made into one."""
    if not isinstance(fun, Objective):
        return Function(fun, jac)
    if jac is not None and jac is not False:
        raise ValueError(f"jac is for plain callables; a {type(fun).__name__} carries its own")
    return fun


def _check_hessian(hess: Any, hessp: Any, objective: Objective, job: Job) -> Hessian | None:
    if hess is None and hessp is None:
        return None
    if not objective._is_black_box or job.settings["method"] != "arcs":
        raise ValueError("hess and hessp apply only to callables and FiniteSum, by method='arcs'")
    return Hessian(hess, hessp, job.shape, job.args)


def _check_order(order: Any, objective: Objective) -> int:
    if order is None:
        return int(objective._has_gradients)
    if np.ndim(order) != 0 or order not in (0, 1):
        raise ValueError(f"order must be 0, 1 or None, not {order!r}")
    if order == 1 and not objective._has_gradients:
        raise ValueError("order=1 needs a gradient, but no jac was given")
    if order == 0 and not objective._has_values:
        raise ValueError("order=0 needs function values, but fun is None")
    return int(order)


def find_shape(
    objective: Objective, constraint: ConvexSet, penalty: NormPenalty | None, start: Array | None
) -> Shape:
    """The shape of x."""
    if start is None:
        shape = objective._shape
        for known in (constraint._shape, penalty.ball._shape if penalty else None):
            if known and len(known) >= len(shape or ()) and objective._takes(known):
                shape = known
        if shape is None:
            raise ValueError("x0 is needed: neither the objective nor the set knows the shape of x")
        return shape
    if not objective._takes(start.shape):
        raise ValueError(f"x0 has shape {start.shape}, but the objective needs {objective._shape}")
    if start.size == 0:
        raise ValueError("x0 is empty")
    return start.shape


def _must_move(constraint: ConvexSet, start: Array, given: Any, warns: bool) -> bool:
    """Whether the start is not known to be in the set; warns if it is clearly outside."""
    excess = constraint._start_excess(start)
    if warns:
        warn_if_outside(excess, given, stacklevel=3)
    return not excess <= 0


def _find_labels(objective: Objective, x0: Any, earlier: Mapping[str, Any]) -> Spec:
    """The result's field for the labels along x's last axes, if there are any."""
    axes = axis_labels(x0) or ([] if objective._labels is None else [objective._labels])
    axes = axes or earlier.get("labels", [])
    return {"labels": axes} if axes else {}
