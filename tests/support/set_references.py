"""Random sets, each with an oracle and a test of membership that owe nothing to arcs."""

import itertools
import math
from collections import namedtuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog

import arcs
from arcs._sets import OrderedL1Ball

from . import slab_problems, transport_problems

# lowest(g) is the least <g, x> over the set; violation(x) is about 0 or less inside it.
Reference = namedtuple("Reference", "set lowest violation")


def l1_ball(rng, d, positive=False):
    weights, radius = rng.uniform(0.2, 3.0, d), rng.uniform(0.5, 3.0)
    corners = np.diag(radius / weights)
    corners = np.vstack([corners, np.zeros(d) if positive else -corners])
    return Reference(
        arcs.L1Ball(radius, weights=weights, positive=positive),
        lambda g: (corners @ g).min(),
        lambda x: max(weights @ np.abs(x) - radius, -x.min() if positive else 0.0),
    )


def simplex(rng, d):
    total = rng.uniform(0.5, 3.0)
    return Reference(
        arcs.Simplex(total),
        lambda g: total * g.min(),
        lambda x: max(abs(x.sum() - total), -x.min()),
    )


def box(rng, d):
    lower, upper = np.sort(rng.normal(size=(2, d)), axis=0)
    return Reference(
        arcs.Box(lower, upper),
        lambda g: np.minimum(g * lower, g * upper).sum(),
        lambda x: np.maximum(lower - x, x - upper).max(),
    )


def norm(x, p):
    largest = np.abs(x).max()
    return largest and largest * np.linalg.norm(x / largest, p)


def lp_ball(rng, d, p):
    radius = rng.uniform(0.5, 3.0)
    dual = math.inf if p == 1 else 1 / (1 - 1 / p)
    return Reference(
        arcs.L2Ball(radius) if p == 2 else arcs.LpBall(p, radius),
        lambda g: -radius * norm(g, dual),
        lambda x: norm(x, p) - radius,
    )


def group_ball(rng, d):
    labels, radius = rng.integers(d // 2 + 1, size=d), rng.uniform(0.5, 3.0)
    groups = [labels == label for label in np.unique(labels)]
    weights = rng.uniform(0.5, 2.0, len(groups))

    def norms(x):
        return np.array([np.linalg.norm(x[group]) for group in groups])

    return Reference(
        arcs.GroupBall(labels, radius, weights=weights),
        lambda g: -radius * (norms(g) / weights).max(),
        lambda x: weights @ norms(x) - radius,
    )


def ordered_ball(rng, d):
    weights, radius = np.sort(rng.uniform(0.2, 3.0, d))[::-1], rng.uniform(0.5, 3.0)

    def largest_first(x):
        return np.sort(np.abs(x))[::-1]

    return Reference(
        OrderedL1Ball(weights, radius),
        lambda g: -radius * (largest_first(g).cumsum() / weights.cumsum()).max(),
        lambda x: weights @ largest_first(x) - radius,
    )


def centred_ball(rng, d, p):
    """The centre is one number, so that it suits x of any shape."""
    ball, center = lp_ball(rng, d, p), rng.uniform(-0.5, 0.5)
    return Reference(
        arcs.LpBall(p, ball.set.radius, center=center),
        lambda g: ball.lowest(g) + center * g.sum(),
        lambda x: ball.violation(x - center),
    )


def k_sparse(rng, d):
    k, radius = int(rng.integers(1, d + 2)), rng.uniform(0.2, 1.0)

    def lowest(g):  # over the positive and negative parts of x
        return _program(np.append(g, -g), [[1.0] * (2 * d)], [k * radius], bounds=(0, radius))

    return Reference(
        arcs.KSparsePolytope(k, radius),
        lowest,
        lambda x: max(np.abs(x).max(), np.abs(x).sum() / k) - radius,
    )


def birkhoff(rng, d):
    n = math.isqrt(d)

    def lowest(g):
        costs = g.reshape(n, n)
        if n > 4:
            return costs[linear_sum_assignment(costs)].sum()
        return min(costs[range(n), order].sum() for order in itertools.permutations(range(n)))

    def violation(x):
        matrix = x.reshape(n, n)
        return max(np.abs(matrix.sum(0) - 1).max(), np.abs(matrix.sum(1) - 1).max(), -x.min())

    return Reference(arcs.Birkhoff(), lowest, violation)


def transport(rng, d):
    rows = max(k for k in range(1, math.isqrt(d) + 1) if d % k == 0)
    rows = 2 if d == 16 else rows
    a, b = (3 * rng.dirichlet(np.full(side, 3.0)) for side in (rows, d // rows))
    return Reference(
        arcs.Transport(a, b),
        lambda g: transport_problems.least_cost(g, a, b),
        lambda x: transport_problems.violation(x, a, b),
    )


def box_with_rows(rng, d, rows=0):
    """With no rows, the capped simplex."""
    region, arguments = slab_problems.bounded_set(rng, d, rows)
    return Reference(
        region,
        lambda g: slab_problems.lowest(arguments, g),
        lambda x: slab_problems.violation(arguments, x),
    )


def convex_hull(rng, d):
    points = rng.normal(size=(int(rng.integers(1, 4 * d)), d))

    def violation(x):  # by duality, the distance to the hull in the largest entry
        offsets = points - x
        rows = np.block([[offsets, -offsets, -np.ones((len(points), 1))]])
        rows = np.vstack([rows, np.append(np.ones(2 * d), 0.0)])
        sides, bounds = (
            np.append(np.zeros(len(points)), 1.0),
            [(0, None)] * (2 * d) + [(None, None)],
        )
        return -_program(np.append(np.zeros(2 * d), 1.0), rows, sides, bounds=bounds)

    return Reference(arcs.ConvexHull(points), lambda g: (points @ g).min(), violation)


def polytope(rng, d, degenerate=False):
    inside = rng.uniform(size=d)
    A, E = rng.normal(size=(d, d)), rng.normal(size=(d // 4 + 1, d))
    if degenerate:  # whole numbers, a repeated row and many constraints through one point
        inside, A, E = inside.round(), A.round(), np.vstack([E.round(), E[0].round()])
    b = A @ inside + (rng.integers(2, size=d) if degenerate else rng.uniform(size=d))
    arguments = A, b, E, E @ inside, (0.0, 1.0)
    return Reference(
        arcs.Polytope(sparse.csr_array(A) if degenerate else A, *arguments[1:]),
        lambda g: _program(g, *arguments),
        lambda x: max((A @ x - b).max(), np.abs(E @ (x - inside)).max(), -x.min(), x.max() - 1),
    )


def ellipsoid_oracle(rng, d):
    axes = rng.uniform(0.5, 2.0, d)
    return Reference(
        arcs.LinearOracle(lambda g: -(axes**2) * g.ravel() / (norm(axes * g.ravel(), 2) or 1.0)),
        lambda g: -np.linalg.norm(axes * g),
        lambda x: np.linalg.norm(x / axes) - 1,
    )


def cube_oracle(rng, d):
    return Reference(
        arcs.LinearOracle(lambda g: 1.0 * (g < 0)),
        lambda g: g[g < 0].sum(),
        lambda x: max(-x.min(), x.max() - 1),
    )


def _program(cost, *arguments, **named):
    unit = np.abs(cost).max() or 1.0
    options = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
    return unit * linprog(cost / unit, *arguments, **named, options=options).fun


# Each takes a generator and a dimension, which for Birkhoff must be a square.
FAMILIES = {
    "l1": l1_ball,
    "positive l1": lambda rng, d: l1_ball(rng, d, positive=True),
    "simplex": simplex,
    "box": box,
    **{
        f"p={p}": lambda rng, d, p=p: lp_ball(rng, d, p)
        for p in (1, 1.01, 1.5, 2, 4, 300, math.inf)
    },
    "groups": group_ball,
    "ordered": ordered_ball,
    **{f"centred p={p}": lambda rng, d, p=p: centred_ball(rng, d, p) for p in (1, 3)},
    "k-sparse": k_sparse,
    "birkhoff": birkhoff,
    "transport": transport,
    "capped simplex": box_with_rows,
    "box with two rows": lambda rng, d: box_with_rows(rng, d, 2),
    "hull": convex_hull,
    "polytope": polytope,
    "degenerate polytope": lambda rng, d: polytope(rng, d, degenerate=True),
    "ellipsoid oracle": ellipsoid_oracle,
    "cube oracle": cube_oracle,
}
