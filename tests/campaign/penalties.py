"""Penalised problems. A region's normal is a subgradient of a norm here, so that the multiplier
with which f presses against it is the strength at which its answer is the minimiser."""

import dataclasses

import numpy as np
from support.penalty_references import norm

import arcs

from .regions import Region, beyond, draw_units, far, sizes, some

EPS = np.finfo(float).eps


@dataclasses.dataclass
class Penalised(Region):
    ball: object = None


def _region(rng, ball, answer, normal, units):
    start = answer * rng.uniform(0, 2) * (rng.random() < 0.6)
    everywhere = arcs.Box(-np.inf, np.inf)
    return Penalised(everywhere, answer, normal / ball.radius, units, start, lambda x: 0.0, ball)


def _weights(rng, units):
    """In step with the units, and now and then with zeros."""
    free = (rng.random(len(units)) < 0.3) & (rng.random() < 0.3)
    free[rng.integers(len(units))] = False
    return rng.uniform(0.5, 2, len(units)) / units * ~free


def _common_units(rng, dim):
    return draw_units(rng, 1) * 10.0 ** (rng.choice([0, 1, 2]) * rng.uniform(-1, 1, dim))


def l1_penalty(rng, dim):
    weighted, positive = rng.random() < 0.5, rng.random() < 0.25
    units = draw_units(rng, dim) if weighted else _common_units(rng, dim)
    weights = _weights(rng, units) if weighted else None
    answer = sizes(rng, dim) * units * some(rng, dim) * (rng.random() < 0.95)
    answer = abs(answer) if positive else answer
    slack = rng.uniform(-3 if positive else -0.9, 0.9, dim)
    normal = np.where(answer != 0, np.sign(answer), slack) * (weights if weighted else 1)
    ball = arcs.L1Ball(rng.choice([1, 0.3]), weights=weights, positive=positive)
    return _region(rng, ball, answer, normal, units)


def boxed_l1_penalty(rng, dim):
    """Some sides touch the answer, and the rest are near, far or absent."""
    region = l1_penalty(rng, dim)
    answer, units = region.answer, region.units
    side = rng.choice([-1, 0, 0, 1], dim)
    room = np.where(rng.random((2, dim)) < 0.3, np.inf, units * far(rng, (2, dim)))
    lower, upper = answer - np.where(side < 0, 0, room[0]), answer + np.where(side > 0, 0, room[1])
    region.normal += side * rng.uniform(0.2, 1, dim) * abs(region.normal * units).max() / units
    region.set, region.start = arcs.Box(lower, upper), np.clip(region.start, lower, upper)
    region.miss = lambda x: max(beyond(x, upper), beyond(-x, -lower))
    return region


def group_penalty(rng, dim):
    labels = np.arange(dim) // rng.choice([2, 3, dim])
    count = labels[-1] + 1
    scales = draw_units(rng, count)
    units = scales[labels] * 10.0 ** (rng.choice([0, 1]) * rng.uniform(-1, 1, dim))
    weights, used = _weights(rng, scales), some(rng, count)
    direction = sizes(rng, dim) * units
    normal = direction / np.sqrt(np.bincount(labels, direction**2))[labels]
    normal *= np.where(used, 1, rng.uniform(-0.9, 0.9, count))[labels]
    if count == 1:
        return _region(rng, arcs.L2Ball(2.0), direction, normal, units)
    ball = arcs.GroupBall(labels, 1.0, weights=weights)
    return _region(rng, ball, direction * used[labels], normal * weights[labels], units)


def ordered_penalty(rng, dim):
    units = _common_units(rng, dim)
    weights = np.sort(rng.uniform(0.5, 2, dim) ** rng.choice([0.1, 1, 3]))[::-1]
    answer = sizes(rng, dim) * units * some(rng, dim)
    for j in np.flatnonzero(rng.random(dim) < 0.5):
        other = abs(answer[rng.integers(dim)])
        answer[j] = np.copysign(other, answer[j]) if 0.2 < other / units[j] < 3 else answer[j]
    shares = np.empty(dim)
    shares[np.argsort(-abs(answer))] = weights
    for size in np.unique(abs(answer)):
        cluster = abs(answer) == size
        shares[cluster] += rng.uniform(0.1, 1) * (shares[cluster].mean() - shares[cluster])
    normal = shares * np.where(answer != 0, np.sign(answer), rng.uniform(-0.9, 0.9, dim))
    return _region(rng, arcs.OrderedL1Ball(weights, 1.0), answer, normal, units)


def nuclear_penalty(rng, dim):
    shape, unit = (1 + dim % 4, int(rng.integers(2, 5))), draw_units(rng, 1)[0]
    U, values, Vt = np.linalg.svd(rng.normal(size=shape), full_matrices=False)
    used = some(rng, len(values))
    normal = U * np.where(used, 1, rng.uniform(0, 0.9, len(values))) @ Vt
    answer = U * (values * used * unit) @ Vt
    return _region(rng, arcs.NuclearBall(1.0), answer, normal, np.full(shape, unit))


OF_VECTORS = {l1_penalty: 3, boxed_l1_penalty: 2, group_penalty: 2, ordered_penalty: 1}
PENALTIES = OF_VECTORS | {nuclear_penalty: 1}


def penalised(rng, draw, sets):
    """A problem from `draw`, with its penalty added to all that is known of f."""
    problem = draw(rng, sets)
    if not isinstance(problem.region, Penalised) or not problem.multiplier > 0:
        return penalised(rng, draw, sets)
    region, strength = problem.region, float(problem.multiplier)

    def h(x):
        return strength * norm(region.ball, x)

    def error(result):
        above, value = problem.error(result)
        outside = getattr(region.ball, "positive", False) and result.x.min() < 0
        return np.inf if outside else above + (h(result.x) - h(region.answer)), value + h(result.x)

    return dataclasses.replace(
        problem,
        error=error,
        rounding=lambda x: problem.rounding(x) + 100 * EPS * h(region.answer),
        arguments={**problem.arguments, "penalty": arcs.NormPenalty(strength, region.ball)},
    )
