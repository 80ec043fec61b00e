"""Sums that are given by the means of batches, with their gradients."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import expit

import arcs

from .. import black_box_problems, harness


@dataclasses.dataclass
class Sum:
    """`mean(x, rows)` is the mean of some terms, and `gradient(x, rows)` is its gradient."""

    name: str
    n: int
    constraint: Any
    x0: np.ndarray
    mean: Callable[[np.ndarray, np.ndarray], float]
    gradient: Callable[[np.ndarray, np.ndarray], np.ndarray]
    optimum: float | None = None


def logistic(data: str, radius: float, optimum: float) -> Sum:
    problem = black_box_problems.logistic(data, "L1 ball", radius)
    X, y = harness.binary(data)
    matrix = X.multiply(-y[:, None]).tocsr()

    @functools.lru_cache(maxsize=32)
    def part(rows: bytes) -> Any:
        return matrix[np.frombuffer(rows, np.intp)]

    def gradient(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        batch = part(rows.tobytes())
        return expit(batch @ x) @ batch / rows.size

    assert problem.mean is not None
    name = f"{data}, radius {radius:g}"
    return Sum(name, y.size, arcs.L1Ball(radius), problem.x0, problem.mean, gradient, optimum)


def _dosing(p: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
    """Log concentrations of a drug in the blood, with a gut, a tissue and saturable clearance."""
    dose, weight, age, hours = scenarios.T
    uptake, most, half, into, back, volume, by_weight, by_age = p
    volume = volume * weight**by_weight
    most = most * np.exp(by_age * age)
    gut, blood, tissue = dose, 0 * dose, 0 * dose
    step, seen = hours / 12, []
    for t in range(12):
        absorbed = gut * (1 - np.exp(-uptake * step))
        loss = into + most / (half * volume + blood)
        blood = (blood + absorbed + step * back * tissue) / (1 + step * loss)
        tissue = (tissue + step * into * blood) / (1 + step * back)
        gut = gut - absorbed
        if t % 4 == 3 or t == 0:
            seen.append(blood / volume)
    return np.log(seen)


def simulator(n: int = 2000, order: str = "", tails: float = 0.0) -> Sum:
    """Calibrates 8 parameters, in their own units. `tails` spreads the scenarios' log weights."""
    rng = np.random.default_rng(0)
    scenarios = np.column_stack(
        [
            rng.lognormal(5, 1, n),
            rng.lognormal(0, 0.3, n),
            rng.uniform(-1, 1, n),
            rng.uniform(2, 24, n),
        ]
    )
    if order:
        scenarios = scenarios[np.argsort(scenarios[:, 0])]
    truth = np.array([1.2, 40, 4, 0.3, 0.15, 30, 0.9, -0.3])
    observed = _dosing(truth, scenarios) + rng.normal(0, 0.15, (4, n))
    weights = np.exp(tails * rng.normal(size=n))

    def mean(p: np.ndarray, rows: np.ndarray) -> Any:
        misfit = _dosing(p, scenarios[rows]) - observed[:, rows]
        return (weights[rows] * misfit**2).mean(axis=(0, -1))

    def gradient(p: np.ndarray, rows: np.ndarray) -> np.ndarray:  # by complex steps
        return np.array([mean(p + 1e-30j * unit, rows).imag for unit in np.eye(8)]) * 1e30

    box = arcs.Box([0.1, 5, 0.5, 0.01, 0.01, 5, 0, -1], [5, 200, 20, 2, 2, 100, 2, 1])
    name = f"simulator, {n:,} scenarios" + (", sorted" if order else ", heavy tails" * (tails > 0))
    return Sum(name, n, box, np.array([0.7, 20, 8, 0.5, 0.5, 50, 0.5, 0]), mean, gradient)


def _of_rows(name: str, A: np.ndarray, loss: Any, slope: Any, constraint: Any, x0: Any) -> Sum:
    def mean(x: np.ndarray, rows: np.ndarray) -> float:
        return loss(A[rows] @ x, rows).mean()

    def gradient(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        batch = A[rows]
        return slope(batch @ x, rows) @ batch / rows.size

    return Sum(name, len(A), constraint, x0, mean, gradient)


def utility(n: int = 3000, assets: int = 40) -> Sum:
    """A portfolio's exponential utility, which the few worst scenarios dominate."""
    rng = np.random.default_rng(0)
    returns = 0.03 * rng.standard_t(5, (n, 4)) @ rng.normal(0.6, 0.5, (4, assets))
    returns += rng.normal(0.02, 0.01, assets) + 0.06 * rng.standard_t(5, (n, assets))
    return _of_rows(
        "exponential utility",
        -8 * returns,
        lambda z, _: np.exp(z),
        lambda z, _: np.exp(z),
        arcs.Simplex(),
        np.full(assets, 1 / assets),
    )


def regression(n: int, dim: int, freedom: float) -> Sum:
    """Pseudo-Huber regression on correlated columns, with rows of Student's t."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(n, dim)) + rng.normal(size=(n, 1))
    A /= np.sqrt(rng.chisquare(freedom, (n, 1)) / freedom)
    b = A @ rng.normal(size=dim) + rng.standard_t(3, n)
    return _of_rows(
        f"robust fit, {n:,} x {dim}" + ", heavy tails" * (freedom < 4),
        A,
        lambda z, rows: np.hypot(3, z - b[rows]),
        lambda z, rows: (z - b[rows]) / np.hypot(3, z - b[rows]),
        arcs.L2Ball(2 * dim**0.5),
        np.zeros(dim),
    )


def mixture(n: int = 4000) -> Sum:
    """The likeliest means, widths and odds of three Gaussians, from sorted draws: not convex."""
    rng = np.random.default_rng(0)
    group = rng.choice(3, n, p=[0.6, 0.3, 0.1])
    sample = np.sort(rng.normal(np.array([-2, 1, 5])[group], np.array([1, 0.7, 1.5])[group]))

    def mean(p: np.ndarray, rows: np.ndarray) -> Any:
        odds = np.exp(np.append(p[6:], 0))
        bells = np.exp(-0.5 * ((sample[rows, None] - p[:3]) / p[3:6]) ** 2)
        return -np.log(bells @ (odds / odds.sum() / p[3:6]) + 1e-300).mean()

    def gradient(p: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.array([mean(p + 1e-30j * unit, rows).imag for unit in np.eye(8)]) * 1e30

    box = arcs.Box(np.repeat([-10, 0.2, -5], [3, 3, 2]), np.repeat([10, 5, 5], [3, 3, 2]))
    x0 = np.array([-3, 0, 3, 1, 1, 1, 0, 0.0])
    return Sum("Gaussian mixture, sorted", n, box, x0, mean, gradient)


def paper_sums() -> Iterator[Callable[[], Sum]]:
    for data, radius, optimum in harness.optima("logistic"):
        if data in black_box_problems.PAPER_SETS:
            yield functools.partial(logistic, data, radius, optimum)


def other_sums() -> Iterator[Callable[[], Sum]]:
    yield simulator
    yield functools.partial(simulator, order="dose")
    yield functools.partial(simulator, tails=2.0)
    yield functools.partial(simulator, 200)
    yield functools.partial(simulator, 24)
    yield mixture
    yield utility
    yield functools.partial(regression, 2000, 20, 1.5)
    yield functools.partial(regression, 300, 60, 30.0)
    yield functools.partial(regression, 40, 10, 30.0)
