"""The answer of a solve."""

from __future__ import annotations

import enum
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from . import _stored
from ._checks import Spec
from ._machine._optional import require
from ._presentation import _curves, _display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Status(enum.IntEnum):
    """Why a solve ended. Only `CONVERGED` and `PRECISION_LIMIT` are a success."""

    CONVERGED = 0
    PRECISION_LIMIT = 1
    NOISE_LIMIT = 2
    MAX_ITER = 3
    MAX_TIME = 4
    MAX_NFEV = 5
    MAX_NJEV = 6
    MAX_NLO = 7
    STALLED = 8
    NON_FINITE = 9
    BAD_GRADIENT = 10
    CALLBACK = 11
    INTERRUPTED = 12
    UNBOUNDED = 13

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _stored.reduce(self, {"value": int(self)})

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Status:
        return cls(state["value"])


_STATUSES = tuple(Status)
_SUCCESSES = (Status.CONVERGED, Status.PRECISION_LIMIT)
_MESSAGES = {
    Status.CONVERGED: "The gap is within the tolerance.",
    Status.PRECISION_LIMIT: "The objective cannot be lowered beyond the tolerance or its rounding.",
    Status.NOISE_LIMIT: "The objective is too noisy or coarse to resolve a smaller gap.",
    Status.MAX_ITER: "Stopped at max_iter before the gap reached the tolerance.",
    Status.MAX_TIME: "Stopped at max_time before the gap reached the tolerance.",
    Status.MAX_NFEV: "Stopped at max_nfev before the gap reached the tolerance.",
    Status.MAX_NJEV: "Stopped at max_njev before the gap reached the tolerance.",
    Status.MAX_NLO: "Stopped at max_nlo before the gap reached the tolerance.",
    Status.STALLED: "Progress stalled before the gap reached the tolerance.",
    Status.NON_FINITE: "The objective or its gradient was NaN or infinite.",
    Status.BAD_GRADIENT: "The gradient (jac) does not agree with the function's values.",
    Status.CALLBACK: "The callback raised StopIteration.",
    Status.INTERRUPTED: "An exception interrupted the solve.",
    Status.UNBOUNDED: "The objective has no minimum on the set: it falls for as far as x can go.",
}


class Result(OptimizeResult):
    """The answer of `minimize`: a `scipy.optimize.OptimizeResult` with these fields.

    Attributes
    ----------
    x : ndarray
        The point that passed the stopping rule, or else the best one seen. Always feasible.
    fun : float
        The objective at `x`, with any penalty; NaN if there is no function oracle.
    intercept : float or ndarray
        Only for an objective that has one.
    gap : float
        The Frank-Wolfe gap at `x`. For a convex objective, ``fun - optimum <= gap``. Infinite if
        the budget allowed no full gradient. Where the set is unbounded it may be that of a region
        around `x`, and so an estimate.
    gap_error : float
        An estimate of the gap's own error, from rounding, differencing and noise.
    certified : bool
        Whether `gap` is a bound: from an exact gradient, and over the whole set. It takes convexity
        and your oracles on trust. False too for a failure whose gap is below `gap_error`.
    success, status, message : bool, Status, str
        How the solve ended.
    method : str
        The method's name.
    nit, nfev, njev, nhev, nlo : int
        Epochs, component values, component gradients, rows sampled for curvature, and calls of
        the linear oracle. A full pass counts n. A pricing scan, in which an inner solver looks
        over the coordinates as the oracle would, counts as a call; a projection does not.
    history : dict of ndarray
        ``time``, ``fun``, ``gap`` and the running counts: a row for the start and for each epoch.
    strength : float
        Only with a penalty: its strength.
    labels : list of lists
        Only if `x0` or the objective's data had some: those along the last axes of `x`.
    learned : dict of ndarray
        Only for a black box: what lets `minimize` carry on from this result. Its entries are
        private, and it may be deleted to save memory.
    """

    def plot(
        self,
        x: str = "njev",
        *,
        y: str | None = None,
        optimum: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot the history, and return the axes. The arguments are those of `plot_convergence`."""
        return _curves.draw_histories([self], [self.method], x, y, optimum, ax)

    def to_series(self) -> Any:
        """`x` as a pandas series, with the labels of `x0` or else of the objective's data.

        Where there are none the entries are numbered. A matrix gets an index of two levels.
        """
        pandas = require("pandas", "pandas")
        x, known = np.atleast_1d(np.asarray(self.x)), self.get("labels", [])
        if x.ndim == 1 or [len(labels) for labels in known] == [x.size]:
            return pandas.Series(x.ravel(), index=known[0] if known else None)
        axes = [*map(range, x.shape[: x.ndim - len(known)]), *known]
        return pandas.Series(x.ravel(), index=pandas.MultiIndex.from_product(axes))

    def __repr__(self) -> str:
        return _display.as_text(self)

    def _repr_html_(self) -> str:
        return _display.as_html(self)

    def __dir__(self) -> list[str]:
        return [*self, "plot", "to_series"]

    def __reduce__(self) -> tuple[Any, ...]:
        return _stored.reduce(self, dict(self))

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Result:
        return cls(state)


def make_result(point: Spec, method: str, exact: bool) -> Result:
    """Complete the core's report, whose x and intercept already have the user's shape."""
    result = Result(point)
    del result["peak_bytes"], result["dual_norm"]
    if not result.get("learned"):
        result.pop("learned", None)
    status = _STATUSES[result["status"]]
    success = status in _SUCCESSES
    if status is Status.UNBOUNDED:
        result["gap"] = math.inf
    swamped = not success and result["gap"] < result["gap_error"]
    result.update(
        status=status,
        success=success,
        message=_MESSAGES[status] + result.pop("note"),
        certified=result["certified"] and exact and result["gap"] < math.inf and not swamped,
        method=method,
        history=result.pop("history"),
    )
    return result


def find_restart(result: OptimizeResult) -> tuple[Any, Spec | None]:
    """The point from which to carry on, and what was learned there, unless `x` has been changed.

    Where `x` is only a difference probe, the point is the one that the probe belongs to.
    """
    x, learned = result["x"], result.get("learned")
    if not isinstance(learned, dict) or not isinstance(x, np.ndarray):
        return x, None
    start, answer = np.asarray(learned.get("start")), np.asarray(learned.get("answer"))
    usable = start.size == x.size and start.dtype == float and np.isfinite(start).all()
    if not usable or not np.array_equal(answer, x.ravel()):
        return x, None
    return start.reshape(x.shape), dict(learned)
