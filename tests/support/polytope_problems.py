"""Quadratics over awkward polytopes, built from their optimality conditions.

Each is made in tame units, with a known minimiser, and then disguised. Answers are judged in the
tame units, against the clean rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import arcs

DISGUISES = (
    "row units",
    "common unit",
    "column units",
    "matrix residue",
    "side residue",
    "redundant",
    "loose bounds",
    "far ends",
)


@dataclass
class Problem:
    """Minimise ``|root @ (y - target)|^2 / 2 + 1`` in the tame variable ``y = x / units``."""

    clean: dict  # the arguments of linprog, for y
    given: dict  # those of Polytope, for x
    units: np.ndarray
    root: np.ndarray
    target: np.ndarray
    best: np.ndarray
    disguises: tuple

    def fun(self, x):
        return np.sum((self.root @ (x / self.units - self.target)) ** 2) / 2 + 1

    def jac(self, x):
        return self.root.T @ (self.root @ (x / self.units - self.target)) / self.units

    def least_squares(self):
        """The same function, but for a constant factor."""
        X = np.vstack([self.root / self.units, np.zeros(len(self.units))])
        return arcs.LeastSquares(X, np.r_[self.root @ self.target, np.sqrt(2)])

    def error(self, x):
        return self.fun(x) / self.fun(self.best * self.units) - 1

    def violation(self, x):
        """The worst miss of a clean row or bound, as a share of its own terms. Those count as at
        least 1e-4, so that at a tolerance of 1e-9 the residue that was added may pass."""
        y, clean = x / self.units, self.clean
        lower, upper = clean["bounds"].T
        misses = [np.maximum(lower - y, y - upper) / (np.abs(y) + 1e-4)]
        for kind, measure in ("ub", np.positive), ("eq", np.abs):
            A, b = clean[f"A_{kind}"], clean[f"b_{kind}"]
            floor = 1e-4 * np.abs(A).max(axis=1, initial=0) + 1e-4
            misses.append(measure(A @ y - b) / (np.abs(A) @ np.abs(y) + np.abs(b) + floor))
        return np.concatenate(misses).max()

    def lowest(self, cost):
        """The least value of ``cost @ y``, or None if only far bounds limit it."""
        answer = linprog(cost, **self.clean)
        return answer.fun if answer.status == 0 else None


def _rows(rng, n):
    """The matrices of the inequalities and of the equalities."""
    kind = rng.choice(["dense", "sparse", "flow", "order"])
    m, p = rng.integers(1, 2 * n), rng.integers(0, n // 2 + 1)
    if kind == "dense":
        return rng.normal(size=(m, n)), rng.normal(size=(p, n))
    if kind == "sparse":
        A = rng.integers(-3, 4, size=(m + p, n)) * (rng.random((m + p, n)) < 3 / n)
        A[np.arange(m + p), rng.integers(n, size=m + p)] = 1
        return A[:m] * 1.0, A[m:] * 1.0
    nodes, links = (n // 2 + 2, n) if kind == "flow" else (n, m)
    incidence = np.zeros((nodes, links))
    for link in incidence.T:
        link[rng.choice(nodes, 2, replace=False)] = 1, -1
    if kind == "flow":
        return np.empty((0, n)), incidence[incidence.any(axis=1)]
    return incidence.T, np.ones((p % 2, n))


def _residue(rng, values, share):
    """Rounding residue in place of some zeros."""
    noise = rng.normal(size=values.shape) * 10.0 ** rng.uniform(-17.5, -15.5)
    return np.where((values == 0) & (rng.random(values.shape) < share), noise, values)


def make(seed, disguises=None, largest=14):
    rng = np.random.default_rng(seed)
    if disguises is None:
        disguises = tuple(name for name in DISGUISES if rng.random() < 0.35)
    n = rng.integers(2, largest + 1)
    A_ub, A_eq = _rows(rng, n)
    signed = rng.random() < 0.3
    best = rng.integers(-3 * signed, 4, size=n) * (rng.random(n) < 0.7) * 1.0
    best *= rng.uniform(0.5, 1.5, n) if rng.random() < 0.5 else 1.0
    if "redundant" in disguises and len(A_eq):
        mixes = rng.normal(size=(2, len(A_eq))) * (rng.random((2, len(A_eq))) < 0.7)
        mixes[:, 0] = 1 / 3, -0.7
        A_eq = np.vstack([A_eq, mixes @ A_eq])
        A_ub = np.vstack([A_ub, A_eq[:1], -0.3 * A_eq[:1]])

    # Some constraints are active at the minimiser, and most of those have a multiplier.
    active = rng.random(len(A_ub)) < 0.5
    at_lower = (best == 0) & (rng.random(n) < (0.5 if signed else 1.0))
    at_upper = ~at_lower & (rng.random(n) < 0.15)
    lower = np.where(at_lower, best, -6.0 * signed)
    upper = np.where(at_upper, best, 6.0)

    def prices(where):
        return where * (rng.random(len(where)) < 0.8) * rng.uniform(0.1, 2, len(where))

    pull = A_ub.T @ prices(active) + A_eq.T @ rng.normal(size=len(A_eq))
    pull += prices(at_upper) - prices(at_lower)
    root = np.diag(rng.uniform(0.5, 2, n)) + (rng.random() < 0.5) * rng.normal(size=(n, n)) / n
    target = best + np.linalg.solve(root.T @ root, pull)
    b_ub = A_ub @ best + ~active * rng.uniform(0.5, 3, len(A_ub))
    wide = np.stack([lower < 0, upper > best], axis=1) & ~np.stack([at_lower, at_upper], axis=1)
    bounds = np.stack([lower, upper], axis=1)
    if "far ends" in disguises:  # only a far bound ends the polytope
        far = rng.choice([1e10, 1e20])
        wide &= rng.random((n, 2)) < 0.6
    elif "loose bounds" in disguises:  # rows end it, so the bounds stand for none
        far = rng.choice([1e10, 1e20, np.inf])
        ends = np.vstack([np.eye(n), -np.eye(n)]) if signed else np.ones((1, n))
        A_ub, b_ub = np.vstack([A_ub, ends]), np.r_[b_ub, np.abs(ends @ best) + 5]
    else:
        far, wide = np.inf, np.zeros_like(wide)
    clean = {"A_ub": A_ub, "b_ub": b_ub, "A_eq": A_eq, "b_eq": A_eq @ best}
    clean["bounds"] = np.where(wide, [-np.inf, np.inf], bounds)

    units = np.ones(n)
    if "column units" in disguises:
        units = 10.0 ** rng.uniform(-12, 12, n)
    elif "common unit" in disguises:
        units *= 10.0 ** rng.uniform(-12, 12)
    side_share = rng.choice([0.3, 1.0]) * ("side residue" in disguises)
    bounds = _residue(rng, bounds, side_share / 2) * units[:, None]
    given = {"bounds": np.where(wide, np.outer(np.maximum(units, 1), [-far, far]), bounds)}
    for kind in "ub", "eq":
        A, b = clean[f"A_{kind}"], _residue(rng, clean[f"b_{kind}"], side_share)
        A = _residue(rng, A, rng.choice([0.2, 1.0]) * ("matrix residue" in disguises))
        sizes = 10.0 ** (rng.uniform(-12, 12, len(b)) * ("row units" in disguises))
        A = A * sizes[:, None] / units * (units[0] if "column units" not in disguises else 1)
        b = b * sizes * (units[0] if "column units" not in disguises else 1)
        given.update({f"A_{kind}": sparse.csr_array(A) if seed % 2 else A, f"b_{kind}": b})
    return Problem(clean, given, units, root, target, best, disguises)
