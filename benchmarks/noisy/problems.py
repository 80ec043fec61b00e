"""The functions, sets and kinds of noise."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import arcs

Array = Any
Function = Callable[[Array], float]


class Problem(NamedTuple):
    """A function without its noise, and its set as we and the peers need it."""

    fun: Function
    start: Array
    constraint: Any
    project: Callable[[Array], Array]
    width: float  # of the set, or of the part that matters, along a coordinate
    jac: Callable[[Array], Array] | None = None


def _onto_simplex(x: Array) -> Array:
    ordered = np.sort(x)[::-1]
    return np.maximum(x - np.max((np.cumsum(ordered) - 1) / np.arange(1, x.size + 1)), 0)


def on_box(fun: Function, start: Array, side: float) -> Problem:
    """The problem on [-side, side] in each coordinate."""
    return Problem(fun, start, arcs.Box(-side, side), lambda x: x.clip(-side, side), 2 * side)


def on_ball(fun: Function, dim: int, radius: float) -> Problem:
    """The problem on an L2 ball, from its centre."""

    def project(x: Array) -> Array:
        return x * min(1.0, radius / (np.linalg.norm(x) + 1e-300))

    return Problem(fun, np.zeros(dim), arcs.L2Ball(radius), project, 2 * radius / np.sqrt(dim))


@functools.cache
def small_problems(dim: int) -> dict[str, Problem]:
    """The problems that are given noise."""
    rng = np.random.default_rng(dim)
    Q = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    c = rng.uniform(-2, 2, dim)
    A = rng.normal(size=(6 * dim, dim))
    labels = np.sign(A @ c + np.sqrt(dim) * rng.normal(size=6 * dim))
    counts = rng.poisson(np.exp(A @ c / np.sqrt(dim)))
    likelihoods = rng.gamma(0.5, size=(10 * dim, dim)) * rng.uniform(0.5, 1.5, dim) + 1e-3
    zero = np.zeros(dim)

    def ellipsoid(condition: float) -> Function:
        root = np.geomspace(1, np.sqrt(condition), dim)[:, None] * Q
        return lambda x: np.sum((root @ (x - c)) ** 2)

    def rosenbrock(x: Array) -> float:
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    def poisson(x: Array) -> float:
        margins = A @ x / np.sqrt(dim)
        return np.mean(np.exp(margins) - counts * margins + counts * np.log(counts + 0.5))

    def mixture(x: Array) -> float:
        return 1 - np.mean(np.log(likelihoods @ x))

    units = np.geomspace(1e-2, 1, dim)
    return {
        "sphere": on_box(ellipsoid(1), zero, 5),
        "ellipsoid, condition 1e4": on_box(ellipsoid(1e4), zero, 5),
        "ellipsoid, bounds active": on_box(ellipsoid(1e2), zero, 1),
        "Rosenbrock": on_box(rosenbrock, zero, 2),
        "quartic": on_box(lambda x: np.sum((Q @ (x - c)) ** 2) ** 2 / dim, zero, 5),
        "pseudo-Huber, mixed units": on_box(
            lambda x: np.sum(np.hypot(1, x / units - 2 * c)), zero, 5
        ),
        "log-sum-exp": on_box(lambda x: np.logaddexp.reduce(A @ (x - c)), zero, 5),
        "Poisson, no set": Problem(poisson, zero, None, lambda x: x, 5.0),
        "logistic, L2 ball": on_ball(lambda x: np.logaddexp(0, -labels * (A @ x)).mean(), dim, 1),
        "mixture, simplex": Problem(
            mixture, 0.5 * np.eye(dim)[0] + 0.5 / dim, arcs.Simplex(), _onto_simplex, 2 / dim
        ),
    }


def optimum(problem: Problem) -> float:
    """The least value, from a solve without noise, and with the gradient if there is one."""
    res = arcs.minimize(
        problem.fun, problem.start, jac=problem.jac, constraint=problem.constraint, tol=1e-11
    )
    return 0.0 if abs(res.fun) < 1e-12 else float(res.fun)


def with_noise(fun: Function, kind: str, level: float, size: float, seed: int) -> Function:
    """Gaussian noise of `level` times each value ("relative") or times `size` ("additive")."""
    rng = np.random.default_rng(seed)
    if kind == "relative":
        return lambda x: fun(x) * (1 + level * rng.normal())
    return lambda x: fun(x) + level * size * rng.normal()


@functools.cache
def large_problems(dim: int = 3000) -> dict[str, Problem]:
    """The problems that are given a small budget: each function on a box and on a ball."""
    rng = np.random.default_rng(0)
    c = rng.normal(size=dim)
    A = rng.normal(size=(50, dim)) / np.sqrt(dim)
    b = 3 * rng.normal(size=50)
    spectrum = np.geomspace(1, 100, dim)
    decay = 1 / np.arange(1, dim + 1) ** 2
    hidden, output = rng.normal(size=50), rng.normal(size=(10, 50))

    first = np.argmax(output @ np.tanh(hidden))
    others = np.delete(output, first, axis=0) - output[first]

    def margin(x: Array) -> float:
        return np.logaddexp(0, -np.logaddexp.reduce(others @ np.tanh(A @ x + hidden)))

    def margin_gradient(x: Array) -> Array:
        units = np.tanh(A @ x + hidden)
        odds = np.exp(others @ units)
        return -(odds @ others * (1 - units**2)) @ A / (odds.sum() * (1 + odds.sum()))

    def squares(weights: Array) -> tuple[Function, Any]:
        return lambda x: weights @ (x - c) ** 2, lambda x: 2 * weights * (x - c)

    functions: dict[str, tuple[Function, Any, float]] = {
        "sphere": (*squares(np.ones(dim)), 3),
        "sphere, set active": (*squares(np.ones(dim)), 0.3),
        "ellipsoid, condition 100": (*squares(spectrum), 1),
        "spectrum 1 / i^2": (*squares(decay), 3),
        "least squares, rank 50": (
            lambda x: np.sum((A @ x - b) ** 2),
            lambda x: 2 * (A @ x - b) @ A,
            1,
        ),
        "pseudo-Huber": (
            lambda x: np.sum(np.sqrt(1 + 9 * (x - c) ** 2)),
            lambda x: 9 * (x - c) / np.sqrt(1 + 9 * (x - c) ** 2),
            1,
        ),
        "chain": (
            lambda x: 5 * np.sum(np.diff(x) ** 2) + np.sum(np.cosh(x - c)),
            lambda x: np.sinh(x - c) - 10 * np.diff(np.diff(x), prepend=0, append=0),
            1,
        ),
        "margin of a network": (margin, margin_gradient, 0.03),
    }
    problems = {}
    for name, (fun, jac, side) in functions.items():
        problems[f"{name}; box"] = on_box(fun, np.zeros(dim), side)._replace(jac=jac)
        problems[f"{name}; ball"] = on_ball(fun, dim, side * np.sqrt(dim))._replace(jac=jac)
    return problems
