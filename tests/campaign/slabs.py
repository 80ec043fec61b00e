"""Boxes with a few rows, as the fields of a `Region`. Each starts from the parts of a box."""

import numpy as np

import arcs


def _miss(lower, upper, rows, least, most):
    def miss(x):
        values, terms = rows @ x, abs(rows) @ abs(x) + 1e-300
        outside = np.any((x < lower - 1e-15 * abs(x)) | (x > upper + 1e-15 * abs(x)))
        return max((np.maximum(least - values, values - most) / terms).max(), float(outside))

    return miss


def _start(rng, lower, upper, answer, units, rows):
    """A few units from the answer, with every row as it is there."""
    free = np.minimum(answer - lower, upper - answer) > units
    scaled = rows * units * free
    move = rng.uniform(-1, 1, len(answer)) * free
    move -= np.linalg.lstsq(scaled, scaled @ move, rcond=1e-13)[0]
    return np.clip(answer + units * move / max(abs(move).max(), 1), lower, upper)


def _felt(lower, upper, answer, normal, units):
    """In units that a row of like entries can feel. Below those, the rounding of its side would
    decide where the minimum is."""
    factors = np.maximum(1e-8 * units.max() / units, 1.0)
    return lower * factors, upper * factors, answer * factors, normal / factors, units * factors


def draw_capped_simplex(rng, *parts):
    lower, upper, answer, normal, units = _felt(*parts)
    total, ones = answer.sum(), np.ones((1, len(answer)))
    normal = normal + np.sign(total) * rng.uniform(0.2, 1) / units.max()
    miss = _miss(lower, upper, ones, total, total)
    start = _start(rng, lower, upper, answer, units, ones)
    return arcs.Simplex(total, lower, upper), answer, normal, units, start, miss


def draw_rows(rng, lower, upper, answer, normal, units):
    """Equalities, inequalities and ranges, whose entries suit the units or take no note of them."""
    shape = (rng.choice([1, 1, 2, 2, 3, 5]), len(answer))
    rows = rng.choice([-1.0, 1.0], shape) * (
        rng.uniform(0.3, 2, shape) if rng.random() < 0.7 else 1
    )
    rows *= (rng.random(shape) < 0.8) | (units == units.max())
    if rng.random() < 0.5:
        rows /= units
    else:
        lower, upper, answer, normal, units = _felt(lower, upper, answer, normal, units)
        rows /= units.max()
    values = rows @ answer
    rows, values = rows * np.where(values < 0, -1, 1)[:, None], abs(values)
    tight = rng.random(len(rows)) < 0.7
    equal = tight & (rng.random(len(rows)) < 0.5)
    room = 10.0 ** rng.choice([0, 0, 3, 10, 20], (2, len(rows)))
    most = values + ~tight * room[0]
    least = np.where(
        equal, values, np.where(rng.random(len(rows)) < 0.3, values - room[1], -np.inf)
    )
    ranged = ~equal & np.isfinite(least)
    normal = normal + (tight * rng.uniform(0.2, 1, len(rows))) @ rows
    A, b = np.vstack([rows[~equal], -rows[ranged]]), np.append(most[~equal], -least[ranged])
    polytope = arcs.Polytope(A, b, rows[equal], values[equal], np.column_stack([lower, upper]))
    start = _start(rng, lower, upper, answer, units, rows)
    return polytope, answer, normal, units, start, _miss(lower, upper, rows, least, most)
