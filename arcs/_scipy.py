"""arcs as a method of `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from ._checks import Array, check_array, real_array
from ._minimize import minimize
from ._result import Result

_ALIASES = {"maxiter": "max_iter", "maxfev": "max_nfev", "maxfun": "max_nfev"}
# A long step leaves the constant term's rounding out of a slope. A power of two divides exactly.
_STEP = 2.0**16
# A linear function is predicted to this share of its terms, at points this far from the start.
_ACCURACY = 1e-9
_DISTANCES = (0.0, 1e-3, 1.0, 30.0, 1e3)


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    **options: Any,
) -> Result:
    """A ``method`` for `scipy.optimize.minimize`, and so for `basinhopping` and lmfit.

    The arguments are SciPy's. As with its own methods, a start outside the bounds is moved in
    without a warning. `constraints` may hold arcs's sets too. A dict or a `NonlinearConstraint` is
    taken if its function proves to be linear, and is a `ValueError` otherwise.

    Parameters
    ----------
    maxiter, maxfev, tol : optional
        `minimize`'s `max_iter`, `max_nfev` and `tol`. Its other arguments may be options too.
    disp : bool
        Print the result.

    Examples
    --------
    >>> import arcs
    >>> from scipy.optimize import minimize, rosen
    >>> budget = {"type": "ineq", "fun": lambda x: 1 - x[0] - 2 * x[1]}
    >>> minimize(rosen, [0.5, 0.0], constraints=budget, method=arcs.scipy_method).x.round(3)
    array([0.502, 0.249])
    """
    start = check_array(x0, "x0")
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    fits = {
        k: _fit(part, f"constraints[{k}]", start)
        for k, part in enumerate(given)
        if isinstance(part, dict | NonlinearConstraint)
    }
    result = minimize(
        fun,
        Result(x=start),
        constraint=[fits[k].rows if k in fits else part for k, part in enumerate(given)],
        bounds=bounds,
        # The names of difference schemes, and SciPy's quasi-Newton updates, ask for the default.
        jac=None if isinstance(jac, str) else jac,
        hess=hess if callable(hess) else None,
        hessp=hessp,
        args=args,
        callback=callback,
        **_translate(options),
    )
    for fit in fits.values():
        try:
            fit.check(result.x)
        except ValueError as error:
            vars(error)["arcs_result"] = Result(x=result.x, fun=result.fun, success=False)
            raise
    if disp:
        print(result)
    return result


def _translate(options: dict[str, Any]) -> dict[str, Any]:
    known = inspect.signature(minimize).parameters.keys() - {"fun", "x0", "constraint", "bounds"}
    named = {_ALIASES.get(key, key): value for key, value in options.items() if value is not None}
    if unknown := sorted(named.keys() - known):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4
        )
    for key in {"max_iter", "max_nfev"} & named.keys():  # SciPy takes 1e4 and infinity
        if isinstance(named[key], float):
            named[key] = int(min(named[key], 2.0**62))
    return {key: value for key, value in named.items() if key in known}


class _Fit(NamedTuple):
    """The linear function ``rows.A @ x + constant`` that a constraint's function seems to be."""

    name: str
    function: Callable[[Array], Array]
    constant: Array
    rows: LinearConstraint

    def check(self, x: Array) -> None:
        """Raise unless the two agree at x."""
        A = self.rows.A
        terms = abs(A) @ (np.abs(x) + 1 / _STEP) + np.abs(self.constant)
        if not (np.abs(self.function(x) - self.constant - A @ x) <= _ACCURACY * terms).all():
            raise _not_linear(self.name)


def _not_linear(name: str) -> ValueError:
    return ValueError(
        f"{name} is not linear. arcs takes linear constraints, and convex sets such as "
        "arcs.L2Ball or arcs.LinearOracle"
    )


def _read(part: Any, name: str) -> tuple[Callable[..., Any], tuple[Any, ...], Any, Any]:
    """The function, its other arguments, and the least and the most that it may be."""
    if not isinstance(part, dict):
        return part.fun, (), part.lb, part.ub
    kind = str(part.get("type")).lower()
    if kind not in ("eq", "ineq") or not callable(part.get("fun")):
        raise ValueError(f"{name} needs a 'type', 'eq' or 'ineq', and a callable 'fun'")
    return part["fun"], tuple(part.get("args", ())), 0.0, 0.0 if kind == "eq" else np.inf


def _fit(part: Any, name: str, start: Array) -> _Fit:
    fun, args, low, high = _read(part, name)
    own = getattr(fun, "__name__", "<lambda>")
    name += "" if own == "<lambda>" else f" ({own})"

    def function(x: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = real_array(fun(x.copy(), *args), f"the value of {name}")
        except (ArithmeticError, ValueError) as error:
            if np.array_equal(x, start):
                raise
            raise _not_linear(name) from error  # a linear function is defined everywhere
        if not np.isfinite(values).all():
            raise _not_linear(name)
        return np.array(values, dtype=np.float64).ravel()

    function(start)
    n, constant = start.size, function(np.zeros_like(start))
    steps = _STEP * np.exp2(np.ceil(np.log2(np.maximum(np.abs(start), 1.0))))
    columns = [(function(steps[j] * np.eye(1, n, j)[0]) - constant) / steps[j] for j in range(n)]
    A = np.column_stack(columns)
    A = sparse.csr_array(A) if np.count_nonzero(A) < A.size / 10 else A
    fit = _Fit(name, function, constant, LinearConstraint(A, low - constant, high - constant))
    rng = np.random.default_rng(0)
    for distance in _DISTANCES:
        move = distance * steps / _STEP * rng.normal(size=n)
        fit.check(start + move)
        fit.check(start - move)
    return fit
