"""Convex functions whose minimum over a region is at its answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import optimize, sparse, special

import arcs

from . import regions
from .penalties import OF_VECTORS, PENALTIES, penalised
from .regions import FIRST_SETS, MORE_SETS, Region, beyond, draw_region, draw_units, far

EPS = np.finfo(float).eps
ULPS = 1000  # by which rounding may move x, or the terms of f


@dataclass
class Problem:
    name: str
    region: Region
    fun: object
    error: Callable  # of a result: how far its point is above the minimum, and f there
    rounding: Callable = lambda x: 0.0  # of f, near x and near the answer
    least_scale: float = 0.0
    arguments: dict = field(default_factory=dict)
    multiplier: float = 0.0  # the gradient at the answer is minus this times the normal


# Each has its minimum of zero at zero; with its derivative.
BOWLS = {
    "quadratic": (lambda t: t * t / 2, lambda t: t),
    "hyperbola": (lambda t: t * t / (1 + np.hypot(1, t)), lambda t: t / np.hypot(1, t)),
    "cosh": (lambda t: 2 * np.sinh(t / 2) ** 2, np.sinh),
    "exponential": (lambda t: np.exp(t) - 1 - t, lambda t: np.exp(t) - 1),
    "quartic": (lambda t: t**4, lambda t: 4 * t**3),
    "plateau": (lambda t: np.maximum(t, 0) ** 2, lambda t: 2 * np.maximum(t, 0)),
}


def black_box(rng, sets=FIRST_SETS):
    """scale * (level + the sum of a bowl over A z + <tilt, z>), for z = (x - answer) / units."""
    name, region = draw_region(rng, sets)
    answer, units, dim = region.answer, region.units, region.answer.size
    bowl = rng.choice([*BOWLS, "quadratic", "quadratic"])
    value, slope = BOWLS[bowl]
    A = np.linalg.qr(rng.normal(size=(dim, dim)))[0] if rng.random() < 0.7 else np.eye(dim)
    A *= 10.0 ** (-rng.choice([0, 1, 1, 2, 3]) * rng.random((dim, 1)))
    tilt = -(region.normal * units).ravel()
    steepness = 10.0 ** rng.uniform(-2, 0.5) / (abs(tilt).max() or 1)
    tilt *= steepness
    level, scale = rng.choice([0, 0, 1, 1, 100, -5, 1e-4]), draw_units(rng, 1)[0]
    if bowl == "plateau" and tilt.any():  # a valley along an edge hides up to 1e-11 of f's terms
        level = level or 1.0
    order = rng.integers(2)

    def rise(x):
        z = ((x - answer) / units).ravel()
        return value(A @ z).sum() + tilt @ z

    def jac(x):
        z = ((x - answer) / units).ravel()
        return scale * (A.T @ slope(A @ z) + tilt).reshape(units.shape) / units

    def error(result):
        above = float(rise(result.x.astype(np.longdouble)))
        return scale * above, scale * (level + above)

    def rounding(x):
        # Only a plateau has minimisers other than the answer, which may be far larger.
        size = np.maximum(abs(answer), abs(x) * (bowl == "plateau"))
        blur = ULPS * EPS * (1 + size / units).ravel()
        terms = abs(level) + (bowl == "exponential") * dim
        return scale * (ULPS * EPS * terms + abs(tilt) @ blur + ((abs(A) @ blur) ** 2).sum())

    arguments = {"x0": region.start, "jac": jac if order else None}
    name = f"{bowl} order={order} {name} level={level}"

    def fun(x):
        return scale * (level + rise(x))

    return Problem(name, region, fun, error, rounding, 0, arguments, scale * steepness)


def quadratic(rng, sets=FIRST_SETS | MORE_SETS):
    """A `Quadratic` that may be singular. Its terms cancel, so the answer is near the origin."""
    name, region = draw_region(rng, regions.unshifted(sets))
    answer, units, dim = region.answer.ravel(), region.units.ravel(), region.answer.size
    A = np.linalg.qr(rng.normal(size=(dim, dim)))[0] if rng.random() < 0.7 else np.eye(dim)
    A *= 10.0 ** (-rng.choice([0, 1, 1, 2, 3]) * rng.random((dim, 1)))
    A *= rng.random((dim, 1)) < rng.choice([1, 1, 0.6])
    tilt = -region.normal.ravel() * units
    steepness = 10.0 ** rng.uniform(-2, 0.5) / (abs(tilt).max() or 1)
    tilt *= steepness
    level, scale, z = rng.choice([0, 1, 1, 100, -5]), draw_units(rng, 1)[0], answer / units
    H = A.T @ A
    Q = scale * H / np.outer(units, units)
    constant = scale * (level + z @ H @ z / 2 - tilt @ z)
    form = [np.asarray, sparse.csr_array][rng.integers(2)]
    fun = arcs.Quadratic(form(Q), scale * (tilt - H @ z) / units, constant)

    def error(result):
        move = ((result.x.ravel().astype(np.longdouble) - answer) / units).astype(float)
        above = np.sum((A @ move) ** 2) / 2 + tilt @ move
        return scale * above, scale * (level + above)

    def rounding(x):
        size = np.maximum(abs(z), abs(x.ravel() / units) * (not A.any(axis=1).all()))
        return scale * ULPS * EPS * (abs(level) + abs(tilt) @ size + size @ abs(H) @ size)

    order = int(rng.random() < 0.9)
    arguments = {"order": order, "x0": region.start if region.answer.ndim > 1 else None}
    name = f"Quadratic order={order} {name} level={level}"
    return Problem(name, region, fun, error, rounding, 0, arguments, scale * steepness)


# Of a margin and a target: the value and its derivative.
LOSSES = {
    arcs.LeastSquares: (lambda m, y: (m - y) ** 2 / 2, lambda m, y: m - y),
    arcs.Huber: (
        lambda m, y: np.where(abs(m - y) <= 1, (m - y) ** 2 / 2, abs(m - y) - 0.5),
        lambda m, y: np.clip(m - y, -1, 1),
    ),
    arcs.Logistic: (lambda m, y: np.logaddexp(0, -y * m), lambda m, y: -y * special.expit(-y * m)),
    arcs.SquaredHinge: (
        lambda m, y: np.maximum(1 - y * m, 0) ** 2,
        lambda m, y: -2 * y * np.maximum(1 - y * m, 0),
    ),
}


POISSON = (lambda m, y: special.kl_div(y, np.exp(m)), lambda m, y: np.exp(m) - y)


def _root(function):
    """Of a function that rises through zero."""
    reach = 1.0
    while function(-reach) > 0 or function(reach) < 0:
        reach *= 4
    return optimize.brentq(function, -reach, reach, xtol=1e-15, maxiter=1000)


def _columns(rng, rows, dim):
    return rng.normal(size=(rows, dim)) + rng.choice([0, 0, 1, 10]) * rng.normal(size=(rows, 1))


def _offsets(rng, dim, intercept):
    """Timestamps and the like, in units of each column's spread."""
    share = rng.choice([0, 0.4]) if intercept else 0
    return (rng.random(dim) < share) * rng.choice([-1, 1], dim) * 10.0 ** rng.uniform(1, 10, dim)


def _stored(rng, X):
    forms = [np.asarray, np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]
    return forms[rng.integers(len(forms))](X)


def linear_model(rng, sets=FIRST_SETS, extended=False):
    """The margins are scaled until the loss slopes along the answer as the normal does. A change of
    rank one in X, which moves no margin, then mends the rest of the gradient.

    If `extended`, the loss may be Poisson's, the rows have offsets, and the columns may be scaled.
    """
    again = partial(linear_model, rng, sets if extended else FIRST_SETS, extended)
    name, region = draw_region(rng, regions.of_vectors(sets))
    units, dim = region.units.ravel(), region.answer.size
    z, normal = region.answer.ravel() / units, region.normal.ravel() * units
    if not z.any() or abs(normal @ z) < 0.05 * abs(normal).max() * abs(z).max():
        return again()
    loss = list(LOSSES)[rng.integers(len(LOSSES))]
    loss = arcs.Poisson if extended and rng.random() < 0.6 else loss
    value, slope = LOSSES.get(loss, POISSON)
    rows, intercept = rng.choice([30, 100, 300]), bool(rng.integers(2))
    weights = rng.integers(0, 4, rows) + 0.0 if rng.random() < 0.25 else np.ones(rows)
    Z = _columns(rng, rows, dim)
    signal = Z @ z / np.std(Z @ z)
    y = signal + rng.normal(size=rows) * rng.choice([0.3, 1])
    if loss in (arcs.Logistic, arcs.SquaredHinge):
        y, ends = np.sign(y), np.argsort(signal)[[0, 3, -4, -1]]
        y[ends], weights[ends] = [-1, 1, -1, 1], 1  # so that the classes overlap
    shares = weights / weights.sum()
    fixed = rng.normal(size=rows) * rng.choice([0, 0.3, 1]) if extended else 0.0
    if loss is arcs.Poisson:
        fixed += np.log(rng.choice([0.3, 3, 100, 1e6]))
        y = rng.poisson(np.exp(rng.choice([0.3, 1, 2]) * y + fixed)) * rng.choice([1, 0.37])
        y[weights.argmax()] += 1
        fixed += intercept * rng.choice([0, -20, 500])

    def with_intercept(m):
        if intercept and loss is arcs.Poisson:
            return m + np.log(shares @ y) - special.logsumexp(m, b=shares)
        return m + (_root(lambda b: shares @ slope(m + b, y)) if intercept else 0.0)

    def best_margins(t):
        return with_intercept(t * signal + fixed)

    best = _root(lambda t: shares * signal @ slope(best_margins(t), y))
    if best < 0.1:
        return again()
    t = best * rng.uniform(0.3, 0.9) ** np.sign(normal @ z)
    Z *= t / np.std(Z @ z)
    margins = best_margins(t)
    slopes = slope(margins, y)
    gradient = Z.T @ (shares * slopes)
    wanted = normal * (gradient @ z) / (normal @ z or 1)
    Z += np.outer(slopes, wanted - gradient) / (shares @ slopes**2)

    regression = loss in (arcs.LeastSquares, arcs.Huber)
    scale = draw_units(rng, 1)[0] if regression else 1.0
    offsets = _offsets(rng, dim, intercept)
    X = (Z + offsets * Z.std(0)) * scale / units
    targets = (y + regression * _offsets(rng, 1, intercept)) * scale
    options = {"delta": scale} if loss is arcs.Huber else {}
    options.update(sample_weight=weights, offset=fixed * scale if extended else None)
    if extended and regression:  # far targets would round as the offsets come off
        targets = y * scale
    if extended and rng.random() < 0.4:
        factors = 2.0 ** rng.integers(-20, 20, dim)
        fun = loss(_stored(rng, X / factors), targets, intercept=intercept, **options)
        fun = fun._scaled(factors)
    else:
        fun = loss(_stored(rng, X), targets, intercept=intercept, **options)

    # On the data as they were rounded, with the best intercept.
    centred = (X.astype(np.longdouble) - intercept * X[0]) / scale
    y = ((targets.astype(np.longdouble) - (regression and intercept) * targets[0]) / scale).astype(
        float
    )

    def f(x):
        m = (centred @ x.ravel()).astype(float)
        return scale**2 * (shares @ value(with_intercept(m + fixed), y))

    def error(result):
        return f(result.x) - f(region.answer), f(result.x)

    order = int(rng.random() < 0.9)
    name = f"{loss.__name__} order={order} {name} offsets={offsets.any()}"
    region = _flat(region)
    known = {
        "arguments": {"order": order},
        "multiplier": -(scale**2) * (gradient @ z) / (normal @ z or 1),
    }
    return Problem(name, region, fun, error, least_scale=1e-3 * f(0 * z), **known)


def _flat(region):
    shape, miss = region.answer.shape, region.miss
    region.answer, region.miss = region.answer.ravel(), lambda x: miss(x.reshape(shape))
    return region


def multinomial(rng):
    """Newton's method finds the minimiser with a ridge, which is the answer on its own ball; or
    without one, which is the answer on any set that holds it."""
    rows, dim, classes = 150, rng.integers(1, 5), rng.integers(3, 5)
    units, intercept = draw_units(rng, dim), bool(rng.integers(2))
    Z = _columns(rng, rows, dim)
    Z /= Z.std(0)
    y = np.argmax(Z @ rng.normal(size=(dim, classes)) / 3 + rng.gumbel(size=(rows, classes)), 1)
    y[: 2 * classes] = np.arange(2 * classes) % classes
    offsets = _offsets(rng, dim, intercept)
    X = (Z + offsets) / units
    centred = ((X.astype(np.longdouble) - intercept * X[0]) * units).astype(float)
    ridge = rng.choice([0, 0.1]) * (units / units.max()) ** 2

    def fit(columns, ridge, fixed):
        W = np.zeros((classes, columns.shape[1]))
        for _ in range(25 if W.size else 0):
            P = special.softmax(fixed + columns @ W.T, 1)
            G = (P - np.eye(classes)[y]).T @ columns / rows + ridge * W
            bend = P[:, :, None] * (np.eye(classes) - P[:, None, :])
            H = np.einsum("ikl,ia,ib->kalb", bend, columns, columns).reshape(W.size, -1) / rows
            H += np.diag(np.tile(ridge, classes))
            step = np.linalg.lstsq(H, G.ravel(), rcond=1e-12)[0].reshape(W.shape)
            W -= step / max(abs(columns @ step.T).max() / 2, 1)
            if abs(G).max() < 1e-14:
                break
        margins = fixed + columns @ W.T
        return W, np.mean(special.logsumexp(margins, 1) - margins[np.arange(rows), y])

    def f(x):
        W = x / units
        return fit(ones, np.zeros(int(intercept)), centred @ (W - W.mean(0)).T)[1]

    ones = np.ones((rows, int(intercept)))
    W = fit(np.hstack([centred, ones]), np.append(ridge, ones[0] * 0), 0.0)[0]
    answer = W[:, :dim] * units
    p = 2 if ridge.any() else rng.choice([1, 2, np.inf])
    radius = np.linalg.norm(answer.ravel(), p) * (1 if ridge.any() else far(rng))

    def miss(x):
        return beyond(np.linalg.norm(x.ravel(), p), radius)

    region = Region(arcs.LpBall(p, radius), answer, None, units, None, miss)
    fun = arcs.Multinomial(_stored(rng, X), y, intercept=intercept)
    name = f"Multinomial order=1 p={p} offsets={offsets.any()}"
    return Problem(name, region, fun, lambda r: (f(r.x) - f(answer), f(r.x)), least_scale=1e-3)


def completion(rng):
    """With every cell observed the answer shrinks the singular values; and a ball that holds the
    whole matrix leaves no error, whichever cells are."""
    Y = rng.normal(size=rng.integers(2, 9, 2)) * draw_units(rng, 1)
    U, values, Vt = np.linalg.svd(Y, full_matrices=False)
    interior = rng.random() < 0.5
    kept = np.maximum(values - (not interior) * rng.uniform(0.1, 0.9) * values[0], 0)
    radius = kept.sum() * (far(rng) if interior else 1)
    observed = rng.random(Y.shape) < (0.7 if interior else 1)
    observed[0, 0] = True

    def f(x):
        return np.mean((x - Y)[observed] ** 2)

    def miss(x):
        return beyond(np.linalg.norm(x, "nuc"), radius)

    answer = U * kept @ Vt
    region = Region(arcs.NuclearBall(radius), answer, None, None, None, miss)
    fun = arcs.MatrixCompletion(np.where(observed, Y, np.nan))
    name = f"MatrixCompletion order=1 interior={interior}"
    return Problem(
        name, region, fun, lambda r: (f(r.x) - f(answer), f(r.x)), least_scale=1e-3 * f(0 * Y)
    )


# Each million seeds are a series, with its kinds of problem and their shares. New kinds go into a
# new series, so that a seed which once went wrong stays the same problem.
MILLION = 1_000_000
SERIES = {
    0: {black_box: 0.55, linear_model: 0.39, multinomial: 0.04, completion: 0.02},
    1: {
        partial(black_box, sets=MORE_SETS): 0.45,
        partial(linear_model, sets=MORE_SETS): 0.3,
        quadratic: 0.25,
    },
    2: {
        partial(penalised, draw=black_box, sets=PENALTIES): 0.4,
        partial(penalised, draw=linear_model, sets=OF_VECTORS): 0.4,
        partial(penalised, draw=quadratic, sets=PENALTIES): 0.2,
    },
    3: {partial(linear_model, sets=FIRST_SETS | MORE_SETS, extended=True): 1.0},
}


def draw_problem(seed):
    rng, kinds = np.random.default_rng(seed), SERIES[seed // MILLION]
    return list(kinds)[rng.choice(len(kinds), p=list(kinds.values()))](rng)
