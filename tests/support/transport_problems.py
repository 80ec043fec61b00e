"""Transport polytopes, with answers from SciPy."""

import numpy as np
from scipy.optimize import linprog


def sum_rows(rows, columns):
    """The matrix that takes a flat plan to the sums of its rows, then of its columns."""
    by_row = np.kron(np.eye(rows), np.ones(columns))
    return np.vstack([by_row, np.tile(np.eye(columns), rows)])


def least_cost(costs, a, b):
    unit = np.abs(costs).max() or 1.0
    options = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
    rows = {"A_eq": sum_rows(len(a), len(b)), "b_eq": np.append(a, b)}
    return unit * linprog(np.ravel(costs) / unit, **rows, options=options).fun


def violation(x, a, b):
    """By what share of its own sum the worst line misses, or 1 if an entry is negative."""
    x, sums = np.reshape(x, (len(a), len(b))), np.append(a, b)
    misses = np.abs(np.append(x.sum(axis=1), x.sum(axis=0)) - sums)
    return max((misses / np.maximum(sums, 5e-324)).max(), float(x.min() < 0))


def planted(rng, shape, orders):
    """A sparse plan whose lines span that many orders, and a gradient for which it is optimal."""
    support = rng.random(shape) < 0.3
    support[0, 0] = True
    rows, columns = (10 ** -rng.uniform(0, orders, n) for n in shape)
    plan = support * rng.random(shape) * np.outer(rows, columns)
    potentials = np.add.outer(*(rng.normal(size=n) for n in shape))
    return plan, potentials + ~support * rng.random(shape)


def sinkhorn(kernel, a, b):
    v = np.ones(len(b))
    for _ in range(2000):
        u = a / (kernel @ v)
        v = b / (u @ kernel)
    return u[:, None] * kernel * v
