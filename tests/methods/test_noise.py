"""Noisy values: the answer is far within the noise, the points are in the set, the claims true."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import arcs
from arcs import Status

TARGET = np.array([0.9, -0.4, 0.6, 0.1, 0.5])
ROWS = np.array([[1.0, 1, 1, 1, 1], [1, -1, 0, 0, 0], [0, 0, 1, 0, 1], [-1, 0, 0, 2, 0]])
SIDES = np.array([1.0, 0.8, 0.7, 1.0])


def bowl(x):
    return np.cosh(x - TARGET).sum() - 4


def with_noise(fun, additive=0.0, relative=0.0, seen=None):
    rng = np.random.default_rng(1)

    def noisy(x):
        if seen is not None:
            seen.append(x)
        return fun(x) * (1 + relative * rng.normal()) + additive * rng.normal()

    return noisy


def cube_oracle(direction):
    return np.where(direction > 0, -0.5, 0.5)


# Each set, with the slacks of its constraints.
SETS = {
    "none": (None, lambda x: np.ones(1)),
    "box": (arcs.Box(0, 0.7), lambda x: np.r_[x, 0.7 - x]),
    "fixed coordinate": (
        arcs.Box([-1, 0.2, -1, -1, -1], [1, 0.2, 1, 1, 1]),
        lambda x: np.r_[x[1] - 0.2, 0.2 - x[1], 1 - x, 1 + x],
    ),
    "L2 ball": (arcs.L2Ball(0.8), lambda x: np.r_[0.64 - x @ x]),
    "L1 ball": (arcs.L1Ball(1.0), lambda x: np.r_[1 - np.abs(x).sum()]),
    "simplex": (arcs.Simplex(), lambda x: np.r_[x, 1 - x.sum(), x.sum() - 1]),
    "one row": (LinearConstraint(ROWS[:1], ub=1), lambda x: np.r_[1 - x.sum()]),
    "polytope": (arcs.Polytope(ROWS, SIDES), lambda x: np.r_[x, SIDES - ROWS @ x]),
    "oracle": (arcs.LinearOracle(cube_oracle), lambda x: np.r_[0.5 - x, 0.5 + x]),
}


@pytest.mark.parametrize("name", SETS)
def test_every_kind_of_set(name):
    constraint, slacks = SETS[name]
    start, seen = np.full(5, 0.2), []
    if name == "L1 ball":
        least = bowl(np.sign(TARGET) * np.maximum(np.abs(TARGET) - 0.35, 0))
    else:
        least = minimize(bowl, start, constraints={"type": "ineq", "fun": slacks}, tol=1e-12).fun
    noisy = with_noise(bowl, additive=0.02, seen=seen)
    res = arcs.minimize(noisy, start, constraint=constraint, max_nfev=800)
    assert (res.status, res.certified) == (Status.MAX_NFEV, False)
    assert 780 <= res.nfev == len(seen) <= 800
    assert bowl(res.x) - least <= min(0.005, res.gap)
    assert res.fun == pytest.approx(bowl(res.x), abs=0.01)
    assert min(slacks(x).min() for x in seen[50:]) >= -1e-9


@pytest.mark.parametrize("level", [0.01, 0.1])
def test_relative_noise_fades_at_a_zero_of_a_badly_conditioned_function(level):
    root = np.geomspace(1, 100, 5)[:, None] * np.linalg.qr(np.vander(TARGET))[0]
    noisy = with_noise(lambda x: np.sum((root @ (x - TARGET)) ** 2), relative=level)
    res = arcs.minimize(noisy, np.zeros(5), max_nfev=2000)
    assert res.status == Status.NOISE_LIMIT
    np.testing.assert_allclose(res.x, TARGET, atol=1e-10)


def test_a_wide_region_does_not_bias_the_answer_of_a_skewed_function():
    noisy = with_noise(lambda x: np.sum(np.exp(3 * x) - 3 * x), additive=0.05)
    res = arcs.minimize(noisy, np.full(3, 0.5), max_nfev=2000)
    assert np.abs(res.x).max() <= 0.03


def test_the_units_of_the_variables_and_of_f_do_not_matter():
    units = np.geomspace(1e-4, 1e4, 5)
    noisy = with_noise(lambda x: 1e-30 * bowl(x / units), relative=0.03)
    res = arcs.minimize(noisy, 0.3 * units, constraint=arcs.Box(-1e10, 1e10), max_nfev=1500)
    assert bowl(res.x / units) - 1 <= 0.005


@pytest.mark.parametrize("dim", [1, 5, 50])
def test_a_solve_without_a_budget_ends(dim):
    res = arcs.minimize(with_noise(lambda x: 1 + x @ x / dim, relative=0.02), np.ones(dim))
    assert res.status == Status.NOISE_LIMIT
    assert res.nfev <= 1000 * max(dim, 5)
    assert res.x @ res.x / dim <= min(0.02, res.gap)


def test_noise_that_is_a_function_of_x():
    def rough(x):
        return bowl(x) + 0.03 * np.sin(1e11 * (x @ np.sqrt([2, 3, 5, 7, 11]) + 1) ** 2)

    res = arcs.minimize(rough, np.zeros(5), constraint=arcs.Box(-2, 2), max_nfev=1500)
    assert not res.success
    assert bowl(res.x) - 1 <= 0.005


def test_values_that_are_not_finite_and_outliers():
    rng = np.random.default_rng(0)

    def wild(x):
        return np.nan if x[0] > 1.2 else bowl(x) + 0.01 * rng.standard_t(2)

    res = arcs.minimize(wild, np.zeros(5), max_nfev=1500)
    assert bowl(res.x) - 1 <= 0.01


def test_a_tolerance_above_the_noise_can_be_met():
    noisy = with_noise(bowl, relative=0.01)
    res = arcs.minimize(noisy, np.zeros(5), constraint=arcs.Box(-0.3, 0.3), tol=0.05)
    assert res.status == Status.CONVERGED
    assert bowl(res.x) - bowl(TARGET.clip(-0.3, 0.3)) <= 0.05 * res.fun


def test_pure_noise_and_an_endless_slope_are_no_success():
    assert not arcs.minimize(with_noise(lambda x: 1.0, additive=0.1), np.zeros(3)).success
    assert not arcs.minimize(with_noise(lambda x: 1 + x.sum(), additive=0.1), np.zeros(3)).success


def test_no_budget_is_exceeded():
    for budget in range(1, 120, 3):
        seen = []
        noisy = with_noise(bowl, relative=0.05, seen=seen)
        res = arcs.minimize(noisy, np.zeros(5), constraint=arcs.Box(-1, 1), max_nfev=budget)
        assert res.status == Status.MAX_NFEV
        assert res.nfev == len(seen) <= budget


def test_a_vectorized_function_gets_whole_rounds_and_the_same_answer():
    noisy, sizes = with_noise(bowl, additive=0.02), []

    def many(points):
        sizes.append(points.shape[-1])
        return np.array([noisy(x.copy()) for x in points.T])

    together = arcs.minimize(many, np.zeros(5), vectorized=True, max_nfev=400)
    apart = arcs.minimize(with_noise(bowl, additive=0.02), np.zeros(5), max_nfev=400)
    np.testing.assert_array_equal(together.x, apart.x)
    assert max(sizes) > 10


def test_a_callback_sees_each_epoch_and_may_stop():
    seen = []

    def callback(x):
        seen.append(x)
        if len(seen) == 6:
            raise StopIteration

    res = arcs.minimize(with_noise(bowl, additive=0.02), np.zeros(5), callback=callback)
    assert (res.status, res.nit) == (Status.CALLBACK, 6)
    np.testing.assert_array_equal(res.x, seen[-1])


def test_a_penalty_is_minimised_with_f():
    def total(x):
        return bowl(x) + 0.3 * np.abs(x).sum()

    answer = np.sign(TARGET) * np.maximum(np.abs(TARGET) - np.arcsinh(0.3), 0)
    noisy = with_noise(bowl, additive=0.02)
    res = arcs.minimize(noisy, np.zeros(5), penalty=arcs.NormPenalty(0.3), max_nfev=800)
    assert total(res.x) - total(answer) <= min(0.005, res.gap)
    assert res.fun == pytest.approx(total(res.x), abs=0.01)
    assert res.x[3] == 0


def test_a_costly_oracle_is_asked_for_no_samples():
    region = arcs.LinearOracle(cube_oracle, costly=True)
    res = arcs.minimize(with_noise(bowl, additive=0.02), np.zeros(5), constraint=region)
    assert not res.success
    assert res.nlo <= 0.1 * res.nfev


def test_a_start_that_is_all_but_zero():
    res = arcs.minimize(with_noise(bowl, additive=0.02), np.full(5, 1e-9), max_nfev=800)
    assert bowl(res.x) - 1 <= 0.005


def test_too_many_variables_for_a_quadratic_model():
    weights, target = np.geomspace(1, 10, 60) / 60, np.linspace(-2, 2, 60)
    noisy = with_noise(lambda x: weights @ (x - target) ** 2, additive=0.02)
    res = arcs.minimize(noisy, np.zeros(60), constraint=arcs.Box(-1, 1), max_nfev=2000)
    assert weights @ ((res.x - target) ** 2 - (target.clip(-1, 1) - target) ** 2) <= 0.1
    assert res.gap == np.inf
