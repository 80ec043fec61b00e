"""Balls with centres, free coordinates or sorted weights, as the fields of a `Region`.

Each takes the coordinates' units, and the factor on a radius that the answer is not to touch.
"""

import numpy as np

import arcs

EPS = np.finfo(float).eps


def _sizes(rng, count):
    return rng.choice([-1.0, 1.0], count) * rng.uniform(0.3, 2, count)


def _some(rng, count):
    return (rng.random(count) < 0.6) | (np.arange(count) == rng.integers(count))


def _share_above(size, radius):
    return (size - radius) / (size + radius + 1e-300)


def _slack(rng, offset, units, most):
    """Pulls on the coordinates at zero, none of them far harder than those on the others."""
    return rng.uniform(-most, most, len(units)) * np.minimum(units[offset != 0].max() / units, 1)


def centred(rng, units, far, shifted):
    """If `shifted`, the centre is up to 1e7 units from zero. Otherwise it may be as far from an
    answer that is near zero, deep inside the ball."""
    dim, p = len(units), rng.choice([1, 1, 1, 1.5, 2, 2, 4, np.inf])
    interior = rng.random() < 1 / 3
    offset = _sizes(rng, dim) * units * (_some(rng, dim) if p == 1 else 1)
    answer = _sizes(rng, dim) * units * (10.0 ** rng.uniform(0, 7) if shifted else 1)
    center = answer - offset * (10.0 ** rng.choice([0, 0, 3, 10]) if interior else 1)
    offset = answer - center
    weights = rng.uniform(0.5, 2, dim) / units if p == 1 and rng.random() < 0.4 else None
    prices = np.ones(dim) if weights is None else weights
    if p == 1:
        slack = _slack(rng, offset, units if weights is None else np.ones(dim), 0.9)
        normal = prices * np.where(offset != 0, np.sign(offset), slack)
    else:
        normal = np.sign(offset) * (abs(offset) / abs(offset).max()) ** (p - 1)
    radius = np.linalg.norm(prices * offset, p) * (far if interior else 1)

    def miss(x):
        beyond_rounding = np.maximum(abs(x - center) - 8 * EPS * abs(center), 0)
        return _share_above(np.linalg.norm(prices * beyond_rounding, p), radius)

    ball = (
        arcs.L1Ball(radius, weights=weights, center=center)
        if p == 1
        else arcs.LpBall(p, radius, center=center)
    )
    start = answer - np.clip(offset, -2 * units, 2 * units) * rng.uniform(0.1, 1)
    return ball, answer, normal * (not interior), units, start, miss


def partly_free(rng, units, far):
    """An L1 ball, which may be positive, or a group ball. Its radius may be zero."""
    dim, kind = len(units), rng.choice(["l1", "positive", "groups"])
    labels = np.arange(dim) // (2 if kind == "groups" else 1)
    count = labels[-1] + 1
    weights = rng.uniform(0.5, 2, count) * ~(_some(rng, count) & _some(rng, count))
    weights[rng.integers(count)] = 0.0
    free = weights[labels] == 0
    used = (rng.random(count) < np.where(weights > 0, rng.choice([0, 0.6, 0.6, 1]), 0.8))[labels]
    answer = _sizes(rng, dim) * units * used
    answer = abs(answer) if kind == "positive" else answer

    def norms(x):
        return np.sqrt(np.bincount(labels, x * x))

    held = answer * ~free
    interior = held.any() and rng.random() < 1 / 3
    radius = weights @ norms(answer) * (far if interior else 1)
    slack = _slack(rng, held, units, 0.6) if held.any() else rng.uniform(-1, 1, dim) / units
    normal = np.where(used, answer / (norms(answer)[labels] + 1e-300), slack) * weights[labels]
    normal *= not interior
    if kind == "groups":
        ball = arcs.GroupBall(labels, radius, weights=weights)
    else:
        ball = arcs.L1Ball(radius, weights=weights, positive=kind == "positive")
    if kind == "positive":  # free coordinates at zero press on their bound
        steepest = abs(normal * units).max() or 1.0
        normal -= (free & ~used) * rng.uniform(0.2, 1, dim) * steepest / units

    def miss(x):
        return max(_share_above(weights @ norms(x), radius), kind == "positive" and x.min() < 0)

    start = answer * rng.uniform(0, 0.9) * (rng.random() < 0.6)
    return ball, answer, normal, units, start, miss


def ordered(rng, units, far):
    """The answer has clusters where the units allow it. The weights may tie, or end in zeros."""
    dim = len(units)
    weights = np.sort(rng.uniform(0.5, 2, dim) ** rng.choice([0.1, 1, 3]))[::-1]
    weights = np.ceil(weights) if rng.random() < 0.2 else weights
    weights[rng.integers(1, dim + 1) if rng.random() < 0.2 else dim :] = 0.0
    answer = _sizes(rng, dim) * units * _some(rng, dim)
    for j in np.flatnonzero(rng.random(dim) < 0.5):
        other = abs(answer[rng.integers(dim)])
        answer[j] = np.copysign(other, answer[j]) if 0.2 < other / units[j] < 3 else answer[j]

    def norm(x):
        return weights @ np.sort(abs(x))[::-1]

    # A subgradient hands out the weights by size, and may share those of a cluster in any way.
    order = np.argsort(-abs(answer), kind="stable")
    shares = np.empty(dim)
    shares[order] = weights
    for size in np.unique(abs(answer)):
        cluster = abs(answer) == size
        shares[cluster] += rng.uniform(0.1, 1) * (shares[cluster].mean() - shares[cluster])
    interior = rng.random() < 1 / 3
    normal = shares * np.where(answer != 0, np.sign(answer), _slack(rng, answer, units, 0.9))
    radius = norm(answer) * (far if interior else 1)
    start = answer * rng.uniform(0, 0.9) * (rng.random() < 0.6)
    ball = arcs.OrderedL1Ball(weights, radius)
    return (
        ball,
        answer,
        normal * (not interior),
        units,
        start,
        lambda x: _share_above(norm(x), radius),
    )


def behind_costly_oracle(region):
    return arcs.LinearOracle(
        region.set.lmo,
        shape=region.answer.shape,
        contains=lambda x: region.miss(x) <= 1e-13,
        costly=True,
    )


def is_lopsided(region):
    """Whether a costly oracle's coordinates differ by many orders in how many units wide they are.

    The rounding of a wide one's slope then swamps the gap, and only a direction that is not a
    gradient could take it out.
    """
    if not region.set._parameters.get("costly"):
        return False
    is_simplex = isinstance(region.set._parameters["lmo"].__self__, arcs.Simplex)
    return is_simplex and bool(region.units.max() > 1e6 * region.units.min())
