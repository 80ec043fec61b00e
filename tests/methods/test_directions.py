"""Gradients from random directions, by request and for budgets below a few gradients."""

import numpy as np
import pytest

import arcs
from arcs import Status

DIM, BUDGET = 1000, 500
TARGET = np.random.default_rng(0).normal(size=DIM)


def distance(x):
    return np.sum((x - TARGET[: x.size]) ** 2)


def best_spsa(project):
    """The least final value of projected SPSA over gains about the ideal one, 1 / (2 DIM)."""
    values = []
    for gain in np.array([0.5, 1, 2]) / (2 * DIM):
        x = np.zeros(DIM)
        for signs in np.random.default_rng(0).choice([-1.0, 1.0], (BUDGET // 2, DIM)):
            x = project(x - gain * (2 * (x - TARGET) @ signs) * signs)
        values.append(distance(x))
    return min(values)


@pytest.mark.parametrize(
    ("constraint", "project"),
    [
        (None, lambda x: x),
        (arcs.Box(-0.3, 0.3), lambda x: x.clip(-0.3, 0.3)),
        (arcs.L2Ball(8.0), lambda x: x * min(1, 8 / np.linalg.norm(x))),
    ],
    ids=["none", "box", "ball"],
)
def test_a_small_budget_beats_spsa_and_claims_no_gap(constraint, project):
    res = arcs.minimize(distance, np.zeros(DIM), constraint=constraint, max_nfev=BUDGET)
    assert res.fun == distance(res.x) < best_spsa(project)
    np.testing.assert_allclose(project(res.x), res.x, atol=1e-12)
    assert (res.status, res.gap, res.certified) == (Status.MAX_NFEV, np.inf, False)
    assert BUDGET - 5 <= res.nfev <= BUDGET
    assert "random directions" in res.message


@pytest.mark.parametrize("kind", ["box", "simplex", "polytope", "oracle", "L1 ball"])
def test_probes_keep_the_bounds_and_rows(kind):
    dim, seen = 60, []
    rows = np.random.default_rng(1).uniform(size=(12, dim))
    constraint, slacks = {
        "box": (arcs.Box(0, 0.5), lambda x: np.r_[x, 0.5 - x]),
        "simplex": (arcs.Simplex(), lambda x: np.r_[x, 1e-5 - abs(x.sum() - 1)]),
        "polytope": (arcs.Polytope(rows, np.ones(12)), lambda x: np.r_[x, 1 + 1e-12 - rows @ x]),
        "oracle": (arcs.LinearOracle(lambda g: 0.5 * (g < 0)), lambda x: 1e-6 + np.r_[x, 0.5 - x]),
        "L1 ball": (arcs.L1Ball(3.0), lambda x: np.r_[3 + 1e-5 - np.abs(x).sum()]),
    }[kind]
    start = np.full(dim, 1 / dim)
    res = arcs.minimize(
        lambda x: seen.append(x) or distance(x), start, constraint=constraint, max_nfev=150
    )
    least = arcs.minimize(arcs.LeastSquares(np.eye(dim), TARGET[:dim]), constraint=constraint).x
    assert min(slacks(x).min() for x in seen) >= 0
    assert res.fun - distance(least) <= 0.3 * (distance(start) - distance(least))


@pytest.mark.parametrize("count", [1, 7, 500])
def test_a_chosen_count_goes_on_to_a_checked_answer(count):
    seen = []
    res = arcs.minimize(
        lambda x: seen.append(x) or distance(x),
        np.zeros(30),
        constraint=arcs.Box(-1, 1),
        options={"directions": count},
    )
    assert res.status == Status.CONVERGED
    assert res.fun - distance(TARGET[:30].clip(-1, 1)) <= 1e-6 * res.fun
    assert res.history["nfev"][1] <= min(count, 30) + 12
    assert np.count_nonzero(seen[6]) > 20


@pytest.mark.parametrize("kind", ["float32", "random"])
def test_noise_widens_the_probes(kind):
    rng = np.random.default_rng(0)
    fun = {
        "float32": lambda x: np.float32(distance(x)),
        "random": lambda x: distance(x) * (1 + 0.01 * rng.normal()),
    }[kind]
    res = arcs.minimize(fun, np.zeros(DIM), constraint=arcs.Box(-3, 3), max_nfev=BUDGET)
    assert distance(res.x) <= 0.85 * distance(np.zeros(DIM))


def test_a_tiny_budget_keeps_the_best_point_seen():
    for budget in range(1, 25):
        seen = []
        res = arcs.minimize(
            lambda x, seen=seen: seen.append(np.cosh(x - TARGET[:5]).sum()) or seen[-1],
            np.zeros(5),
            constraint=arcs.Box(-0.4, 0.4),
            max_nfev=budget,
        )
        assert res.fun == min(seen) == np.cosh(res.x - TARGET[:5]).sum()
        assert len(seen) <= budget


def test_a_sum_and_an_intercept():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 100))
    y = X[:, 0] + 5
    res = arcs.minimize(
        arcs.LeastSquares(X, y, intercept=True),
        constraint=arcs.L2Ball(2.0),
        order=0,
        max_nfev=40 * 200,
    )
    assert res.fun == pytest.approx(0.5 * np.mean((X @ res.x + res.intercept - y) ** 2))
    assert res.fun <= 0.2 * res.history["fun"][0]


def test_a_penalty_is_minimised_with_f():
    def total(x):
        return distance(x) + np.abs(x).sum()

    start, answer = np.zeros(DIM), np.sign(TARGET) * np.maximum(np.abs(TARGET) - 0.5, 0)
    res = arcs.minimize(distance, start, penalty=arcs.NormPenalty(1.0), max_nfev=2 * DIM)
    assert res.fun == pytest.approx(total(res.x))
    assert res.fun - total(answer) <= 0.1 * (total(start) - total(answer))


def test_an_endless_slope_is_found():
    res = arcs.minimize(np.sum, np.ones(10), options={"directions": 3})
    assert res.status == Status.UNBOUNDED


def test_bad_requests():
    with pytest.raises(ValueError, match="directions"):
        arcs.minimize(distance, np.zeros(3), options={"directions": 0})
    with pytest.raises(ValueError, match="values alone"):
        arcs.minimize(lambda x: x @ x, np.ones(3), jac=lambda x: 2 * x, options={"directions": 2})
