"""Random boxes with a few rows, many of them degenerate, and what linprog says of them."""

import numpy as np
from scipy.optimize import linprog

import arcs

EXACT = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}


def draw(rng, n, rows, bounded=False):
    """linprog's arguments, and a point that meets them. In half of the draws all are small whole
    numbers, so that rows depend on each other and many constraints meet at the point."""
    whole = rng.random() < 0.5

    def numbers(*shape):
        return 1.0 * rng.integers(-2, 3, shape) if whole else rng.normal(size=shape)

    inside = numbers(n) * (rng.random(n) < rng.choice([0.3, 1.0]))
    room = np.abs(numbers(n, 2)) * (rng.random((n, 2)) < rng.choice([0.5, 1.0]))
    room[rng.random((n, 2)) < (0.0 if bounded else rng.choice([0.0, 0.1, 0.5]))] = np.inf
    A = numbers(rows, n) * (rng.random((rows, n)) < rng.choice([0.4, 1.0]))
    if rows > 2 and rng.random() < 0.3:
        A[2] = 0.3 * A[0] - 0.7 * A[1] if not whole else A[0] - A[1]
    equal = rng.random(rows) < rng.choice([0.0, 0.5, 1.0])
    ranged = ~equal & (rng.random(rows) < 0.3)
    A_ub = np.vstack([A[~equal], -A[ranged]])
    spare = np.abs(numbers(len(A_ub))) * (rng.random(len(A_ub)) < 0.7)
    arguments = {"A_ub": A_ub, "b_ub": A_ub @ inside + spare}
    arguments.update(A_eq=A[equal], b_eq=A[equal] @ inside, bounds=inside[:, None] + room * [-1, 1])
    return arguments, inside


def bounded_set(rng, n, rows):
    """A polytope, or with no rows a capped simplex, and linprog's arguments for it."""
    arguments, inside = draw(rng, n, rows, bounded=True)
    if rows:
        return arcs.Polytope(**arguments), arguments
    arguments.update(A_eq=np.ones((1, n)), b_eq=inside.sum(keepdims=True))
    return arcs.Simplex(inside.sum(), *arguments["bounds"].T), arguments


def lowest(arguments, cost):
    """The least value of ``cost @ x``, which may be minus infinity."""
    unit = np.abs(cost).max() or 1.0
    answer = linprog(cost / unit, **arguments, options=EXACT)
    return unit * answer.fun if answer.status == 0 else -np.inf


def violation(arguments, x):
    """The worst miss of a row, as a share of its terms, or of a bound."""
    lower, upper = arguments["bounds"].T
    misses = [np.maximum(lower - x, x - upper)]
    for kind, measure in ("ub", np.positive), ("eq", np.abs):
        A, b = arguments[f"A_{kind}"], arguments[f"b_{kind}"]
        misses.append(measure(A @ x - b) / (np.abs(A) @ np.abs(x) + 1e-3))
    return np.concatenate(misses).max()
