"""Sets, each with a point that is to be the answer and an outward normal at it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

import arcs

from . import balls
from .plans import draw_plan
from .products import draw_product, draw_repeats
from .slabs import draw_capped_simplex, draw_rows


@dataclass
class Region:
    set: object
    answer: np.ndarray
    normal: np.ndarray  # zero if the answer is interior
    units: np.ndarray  # the length over which f is to vary with each coordinate
    start: np.ndarray  # another point of the set, a few units away
    miss: Callable  # by what share of its own terms a point breaks its worst constraint


def draw_units(rng, size):
    """All ones, one awkward unit, a moderate mix, or anything from 1e-12 to 1e12."""
    kind = rng.integers(4)
    common = 0.0 if kind in (0, 3) else rng.uniform(-9, 9) * (4 / 3 if kind == 1 else 1)
    return 10.0 ** (common + rng.uniform(-1, 1, size) * (0, 0, 3, 12)[kind])


def far(rng, size=None):
    """A factor on a bound that the answer does not touch."""
    return 10.0 ** rng.choice([0.3, 1, 3, 6, 10, 20], size)


def sizes(rng, count):
    return rng.choice([-1.0, 1.0], count) * rng.uniform(0.3, 2, count)


def some(rng, count):
    """A mask with at least one entry set."""
    return (rng.random(count) < 0.6) | (np.arange(count) == rng.integers(count))


def beyond(value, limit):
    """By what share of themselves values exceed their limits."""
    limit = np.minimum(limit, 1e300)
    return np.max((value - limit) / (np.abs(value) + np.abs(limit) + 1e-300))


def _bounds(rng, dim, shifted):
    """The parts of a box: some sides touch the answer, and the rest are near, far or thin."""
    units = draw_units(rng, dim)
    z = sizes(rng, dim) * (10.0 ** rng.uniform(0, 7, dim) if shifted else rng.random(dim) < 0.9)
    answer = z * units
    side = np.where(z < 0, -1.0, 1.0) * (rng.random(dim) < rng.choice([0, 0.4]))
    if rng.random() < 0.3:  # a number that stands for "no bound", whatever the units
        below = above = np.maximum(rng.choice([1e10, 1e20]), 3 * units)
    else:
        below, above = units * far(rng, dim), units * far(rng, dim)
    thin = np.where(rng.random(dim) < 0.05, 1e-9 * units, np.inf)
    lower = answer - np.minimum(below, thin) * (side >= 0)
    upper = answer + np.minimum(above, thin) * (side <= 0)
    guess = answer + units * rng.normal(size=dim) if shifted or rng.random() < 0.6 else 0 * answer
    normal = side * rng.uniform(0.2, 1, dim) / units
    return lower, upper, answer, normal, units, np.clip(guess, lower, upper)


def _in_box(lower, upper):
    return lambda x: max(beyond(x, upper), beyond(-x, -lower))


def box(rng, dim):
    lower, upper, *rest = _bounds(rng, dim, shifted=False)
    return Region(arcs.Box(lower, upper), *rest, _in_box(lower, upper))


def shifted_box(rng, dim):
    """The answer is up to 1e7 units from zero."""
    lower, upper, *rest = _bounds(rng, dim, shifted=True)
    return Region(arcs.Box(lower, upper), *rest, _in_box(lower, upper))


def _opened(rng, lower, upper, answer):
    """Without some or all of the bounds that the answer does not touch."""
    gone = rng.random((2, len(answer))) < rng.choice([0.5, 1, 1])
    return (
        np.where(gone[0] & (lower < answer), -np.inf, lower),
        np.where(gone[1] & (upper > answer), np.inf, upper),
    )


def open_box(rng, dim):
    lower, upper, answer, *rest = _bounds(rng, dim, shifted=False)
    lower, upper = _opened(rng, lower, upper, answer)
    return Region(arcs.Box(lower, upper), answer, *rest, _in_box(lower, upper))


def shifted_open_box(rng, dim):
    lower, upper, answer, *rest = _bounds(rng, dim, shifted=True)
    lower, upper = _opened(rng, lower, upper, answer)
    return Region(arcs.Box(lower, upper), answer, *rest, _in_box(lower, upper))


def _by_oracle(lower, upper, *rest):
    miss = _in_box(lower, upper)
    region = arcs.LinearOracle(
        lambda g: np.where(g < 0, upper, lower), shape=len(lower), contains=lambda x: miss(x) <= 0
    )
    return Region(region, *rest, miss)


def oracle(rng, dim):
    """A box that is about as many units wide in each coordinate, however many that is."""
    units, width = draw_units(rng, dim), far(rng)
    answer = sizes(rng, dim) * units
    side = np.sign(answer) * (rng.random(dim) < 0.4) * (width <= 1e3)
    lower = answer - width * rng.uniform(1, 3, dim) * units * (side >= 0)
    upper = answer + width * rng.uniform(1, 3, dim) * units * (side <= 0)
    start = np.clip(answer + units * rng.normal(size=dim), lower, upper)
    return _by_oracle(lower, upper, answer, side * rng.uniform(0.2, 1, dim) / units, units, start)


def lopsided_oracle(rng, dim):
    """Widths that differ by up to 1e20 units. Combinations of such vertices cannot resolve the
    narrow coordinates, so many of these fail; none may lie."""
    return _by_oracle(*_bounds(rng, dim, shifted=False))


def _ball(rng, make, norm, answer, normal, units):
    """`normal` is a subgradient of the norm. One ball in three leaves the answer inside."""
    interior = rng.random() < 1 / 3
    radius = norm(answer) * (far(rng) if interior else 1.0)
    start = answer * rng.uniform(0, 0.9) * (rng.random() < 0.6)
    normal = normal * (not interior)
    return Region(make(radius), answer, normal, units, start, lambda x: beyond(norm(x), radius))


def l1_ball(rng, dim):
    units = draw_units(rng, dim)
    answer = sizes(rng, dim) * some(rng, dim) * units
    weights = rng.uniform(0.5, 2, dim) / units if rng.random() < 0.4 else None
    prices = np.ones(dim) if weights is None else weights
    slack = rng.uniform(-0.9, 0.9, dim)
    if weights is None:  # so that no coordinate at zero is pulled far harder than the others
        slack *= np.minimum(units[answer != 0].max() / units, 1)
    normal = prices * np.where(answer != 0, np.sign(answer), slack)
    return _ball(
        rng,
        lambda r: arcs.L1Ball(r, weights=weights),
        lambda x: prices @ abs(x),
        answer,
        normal,
        units,
    )


def lp_ball(rng, dim):
    units, p = draw_units(rng, dim), rng.choice([1.5, 2, 2, 2, 4])
    answer = sizes(rng, dim) * units
    normal = np.sign(answer) * (abs(answer) / abs(answer).max()) ** (p - 1)
    make = arcs.L2Ball if p == 2 else lambda r: arcs.LpBall(p, r)
    return _ball(rng, make, lambda x: np.linalg.norm(x, p), answer, normal, units)


def group_ball(rng, dim):
    units = draw_units(rng, dim)
    labels = np.arange(dim) // 2
    answer = sizes(rng, dim) * some(rng, labels[-1] + 1)[labels] * units

    def norms(x):
        return np.sqrt(np.bincount(labels, x * x))

    slack = rng.uniform(-0.6, 0.6, dim) * np.minimum(abs(answer).max() / units, 1)
    normal = np.where(answer != 0, answer / (norms(answer)[labels] + 1e-300), slack)
    return _ball(
        rng, lambda r: arcs.GroupBall(labels, r), lambda x: norms(x).sum(), answer, normal, units
    )


def centred_ball(rng, dim):
    return Region(*balls.centred(rng, draw_units(rng, dim), far(rng), shifted=False))


def shifted_ball(rng, dim):
    return Region(*balls.centred(rng, draw_units(rng, dim), far(rng), shifted=True))


def open_ball(rng, dim):
    return Region(*balls.partly_free(rng, draw_units(rng, dim), far(rng)))


def ordered_ball(rng, dim):
    return Region(*balls.ordered(rng, draw_units(rng, dim), far(rng)))


def costly_oracle(rng, dim):
    """A set of another kind, behind an oracle that is asked only for gradients."""
    region = [oracle, simplex, convex_hull][rng.integers(3)](rng, dim)
    region.set = balls.behind_costly_oracle(region)
    return region


def k_sparse(rng, dim):
    """One entry is at the bound, and the others share what is left of the sum."""
    unit, dim = draw_units(rng, 1)[0], max(dim, 3)
    signs = rng.choice([-1.0, 1.0], dim)
    answer = signs * unit * np.append(1, rng.dirichlet(np.full(dim - 1, 5.0)))
    normal = signs * np.append(2, np.ones(dim - 1))

    def norm(x):
        return max(abs(x).max(), abs(x).sum() / 2)

    return _ball(
        rng, lambda r: arcs.KSparsePolytope(2, r), norm, answer, normal, np.full(dim, unit)
    )


def nuclear_ball(rng, dim):
    shape, unit = (2 + dim % 3, 3), draw_units(rng, 1)[0]
    U, _, Vt = np.linalg.svd(rng.normal(size=shape), full_matrices=False)
    values = unit * abs(sizes(rng, len(Vt))) * some(rng, len(Vt))
    answer, normal = U * values @ Vt, U * np.where(values > 0, 1, 0.5) @ Vt
    return _ball(
        rng,
        arcs.NuclearBall,
        lambda x: np.linalg.norm(x, "nuc"),
        answer,
        normal,
        np.full(shape, unit),
    )


def simplex(rng, dim):
    dim = max(dim, 2)
    units = draw_units(rng, dim)
    answer = abs(sizes(rng, dim)) * some(rng, dim) * units
    total = answer.sum()
    units = np.minimum(units, total)
    normal = np.where(answer > 0, 1.0, 1 - rng.uniform(0.1, 1, dim) * total / units)
    start = rng.uniform(0.3, 2, dim) * units
    start *= total / start.sum()

    def miss(x):
        return max(abs(x.sum() - total) / total, float(x.min() < 0))

    return Region(arcs.Simplex(total), answer, normal, units, start, miss)


def spectraplex(rng, dim):
    side, trace = 2 + dim % 2, draw_units(rng, 1)[0]
    Q = np.linalg.qr(rng.normal(size=(side, side)))[0]
    values = abs(sizes(rng, side)) * some(rng, side)
    answer, normal = (
        Q * (trace * values / values.sum()) @ Q.T,
        Q * np.where(values > 0, 1, 0.4) @ Q.T,
    )

    def miss(x):
        return max(abs(x - x.T).max(), -np.linalg.eigvalsh(x)[0], abs(np.trace(x) - trace)) / trace

    units, start = np.full((side, side), trace), trace * np.eye(side) / side
    return Region(arcs.Spectraplex(trace), answer, normal, units, start, miss)


def birkhoff(rng, dim):
    side = 2 + dim % 3
    answer = sum(share * rng.permutation(np.eye(side)) for share in rng.dirichlet(np.ones(3) * 4))
    normal = 1 + rng.uniform(0, 1, (side, 1)) - (answer == 0) * rng.uniform(0.1, 1, (side, side))

    def miss(x):
        return max(abs(x.sum(0) - 1).max(), abs(x.sum(1) - 1).max(), -x.min())

    ones = np.ones((side, side))
    return Region(arcs.Birkhoff(), answer, normal, ones, ones / side, miss)


def transport(rng, dim):
    return Region(*draw_plan(rng, dim, draw_units(rng, 1)[0], rng.choice([0, 0, 1, 3, 6])))


def _box_parts(rng, dim):
    lower, upper, answer, normal, units, _ = _bounds(rng, max(dim, 2), shifted=False)
    lower, upper = _opened(rng, lower, upper, answer) if rng.random() < 0.3 else (lower, upper)
    return lower, upper, answer, normal, units


def capped_simplex(rng, dim):
    return Region(*draw_capped_simplex(rng, *_box_parts(rng, dim)))


def box_with_rows(rng, dim):
    return Region(*draw_rows(rng, *_box_parts(rng, dim)))


def convex_hull(rng, dim):
    """The answer is among some points on a plane, and the rest lie below it."""
    units, direction = draw_units(rng, dim), sizes(rng, dim)
    points = rng.normal(size=(dim + 4, dim))
    face = some(rng, len(points))
    heights = np.where(face, 1.0, rng.uniform(-1, 0.8, len(points))) * np.linalg.norm(direction)
    points += np.outer(heights - points @ direction, direction) / (direction @ direction)
    answer = rng.dirichlet(np.full(face.sum(), 4.0)) @ points[face]

    def miss(x):
        system, target = np.vstack([points.T, np.ones(len(points))]), np.append(x / units, 1)
        return optimize.nnls(system, target, maxiter=1000)[1]

    region, start = arcs.ConvexHull(points * units), points.mean(0) * units
    return Region(region, answer * units, direction / units, units, start, miss)


def polytope(rng, dim, large=False):
    """A box with rows of any size: some touch the answer, one may repeat, some hold residue. A
    `large` one has too many rows for a knapsack, and may be unbounded."""
    dim = max(dim, 2)
    lower, upper, answer, normal, units, _ = _bounds(rng, dim, shifted=False)
    count = rng.integers(20, 60) if large else rng.integers(1, dim + 1)
    if large and rng.random() < 0.7:
        lower, upper = _opened(rng, lower, upper, answer)
    rows = sizes(rng, count * dim).reshape(count, dim) * np.array(
        [some(rng, dim) for _ in range(count)]
    )
    rows += (rows == 0) * (rng.random(rows.shape) < 0.1) * 5e-17
    rows *= np.where(rows @ (answer / units) < 0, -1, 1)[:, None] / units
    tight = rng.random(count) < 0.6 * min(dim / count, 1)
    equal = tight & (rng.random(count) < 0.4)
    normal = normal + (tight * rng.uniform(0.2, 1, count)) @ rows
    sides = rows @ answer + ~tight * far(rng, count)
    if equal.any() and rng.random() < 0.5:
        mix = equal * rng.uniform(0.3, 1, count)
        rows, sides, equal = (
            np.vstack([rows, mix @ rows]),
            np.append(sides, mix @ sides),
            np.append(equal, True),
        )
    lengths = draw_units(rng, len(rows))
    A, b = rows * lengths[:, None], sides * lengths
    region = arcs.Polytope(
        A[~equal], b[~equal], A[equal], b[equal], np.column_stack([lower, upper])
    )

    def miss(x):
        excess = np.where(equal, abs(rows @ x - sides), rows @ x - sides)
        terms = abs(rows) @ abs(x) + abs(sides) + 1e-6  # which forgives the residue
        return max((excess / terms).max(), _in_box(lower, upper)(x))

    return Region(region, answer, normal, units, None, miss)


def many_rows(rng, dim):
    return polytope(rng, dim, large=True)


def _factor(rng):
    """Of the sets that have faces."""
    vectors = [box, open_box, l1_ball, lp_ball, simplex, group_ball, k_sparse, centred_ball]
    kinds = dict.fromkeys([*vectors, open_ball, ordered_ball, capped_simplex, box_with_rows], 1)
    return draw_region(rng, kinds)[1]


def product(rng, dim):
    return Region(*draw_product(rng, [_factor(rng) for _ in range(2 + dim % 2)]))


def rows(rng, dim):
    return Region(*draw_repeats(rng, _factor(rng)))


# With how often each is drawn. A change here changes the problem of every seed in the series.
FIRST_SETS = {
    box: 6, l1_ball: 5, lp_ball: 4, simplex: 3, group_ball: 2, polytope: 2, oracle: 1,
    convex_hull: 1, k_sparse: 1, birkhoff: 0.5, lopsided_oracle: 0.1,
    shifted_box: 2, nuclear_ball: 1, spectraplex: 0.5,
}  # fmt: skip
MORE_SETS = {
    open_box: 4, transport: 1, many_rows: 1, capped_simplex: 1, box_with_rows: 2, centred_ball: 3,
    open_ball: 3, ordered_ball: 2, costly_oracle: 1, product: 2, rows: 1,
    shifted_open_box: 1, shifted_ball: 1,
}  # fmt: skip


def unshifted(choices):
    return {make: share for make, share in choices.items() if "shifted" not in make.__name__}


def of_vectors(choices):
    return {k: n for k, n in unshifted(choices).items() if k not in (nuclear_ball, spectraplex)}


def draw_region(rng, choices):
    shares = np.array(list(choices.values()))
    make = list(choices)[rng.choice(len(shares), p=shares / shares.sum())]
    region = make(rng, int(rng.choice([1, 2, 3, 4, 6, 9, 14])))
    return "lopsided " * balls.is_lopsided(region) + make.__name__, region
