"""Values alone: steps, bounds, noise, and what may be called a success."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from support.black_box_cases import (
    BOX,
    CENTRE,
    SOLUTION,
    LogisticTerms,
    Recorder,
    bowl,
    bowl_gradient,
    gap_of,
)

import arcs
from arcs import Status

SETS = {
    "l1": arcs.L1Ball(2.0),
    "l2": arcs.L2Ball(1.0),
    "box": arcs.Box(-0.1, 0.7),
    "simplex": arcs.Simplex(),
    "oracle": arcs.LinearOracle(arcs.L1Ball(2.0).lmo),
}


@pytest.mark.parametrize("name", SETS)
def test_the_estimated_gap_is_the_true_gap_to_within_its_error(name):
    terms = LogisticTerms(100, 30)
    fun = Recorder(lambda x: terms.values(x).mean())
    res = arcs.minimize(fun, np.full(30, 1 / 30), constraint=SETS[name])
    assert res.status == Status.CONVERGED
    assert not res.certified
    assert abs(terms.gap(res.x, SETS[name]) - res.gap) <= res.gap_error
    assert res.gap + res.gap_error <= 1e-6 * res.fun
    assert res.nfev == len(fun.calls) == len(set(fun.calls))


def test_steps_between_snapshots_probe_only_the_working_set():
    terms = LogisticTerms(100, 300)
    res = arcs.minimize(lambda x: terms.values(x).mean(), terms.x0, constraint=arcs.L1Ball(1.0))
    assert terms.gap(res.x, arcs.L1Ball(1.0)) <= 1e-6 * res.fun
    assert res.nfev < 9 * 300


@pytest.mark.parametrize("start", ["centre", "vertex"])
def test_entropy_is_never_probed_outside_its_domain(start):
    costs = np.linspace(0, 4, 6)
    fun = Recorder(lambda x: costs @ x + x @ np.log(x, where=x != 0, out=np.zeros(6)))
    x0 = np.full(6, 1 / 6) if start == "centre" else np.eye(6)[5]
    res = arcs.minimize(fun, x0, constraint=arcs.Simplex())
    assert res.success
    assert 0 <= fun.points.min() <= fun.points.max() <= 1
    np.testing.assert_allclose(res.x, np.exp(-costs) / np.exp(-costs).sum(), atol=1e-6)


def test_probes_stay_within_a_box_even_where_it_has_no_width():
    lower, upper = np.array([0, 0, 0.5, 0]), np.array([1, 1, 0.5, 1e-9])
    fun = Recorder(lambda x: x[0] ** 1.5 + x[0] + (1 - x[1]) ** 2.5 - x[1] + x[2] - x[3])
    res = arcs.minimize(fun, (lower + upper) / 2, constraint=arcs.Box(lower, upper))
    assert res.success
    assert np.all((fun.points >= lower) & (fun.points <= upper))
    np.testing.assert_allclose(res.x[:3], [0, 1, 0.5], atol=1e-6)


def test_probes_leave_a_ball_by_no_more_than_the_docs_say():
    fun = Recorder(bowl)
    assert arcs.minimize(fun, np.zeros(5), constraint=arcs.L2Ball(1.0)).success
    assert np.linalg.norm(fun.points, axis=1).max() <= 1 + 3e-5 * 2


@pytest.mark.parametrize("jac", [False, True])
@pytest.mark.parametrize("sizes", [[1e-6, 1e-3, 1, 1e3, 1e6], [1e-9] * 5, [1e9] * 5])
def test_variables_of_very_different_sizes(sizes, jac):
    sizes = np.array(sizes)
    res = arcs.minimize(
        lambda x: bowl(x / sizes),
        np.zeros(5),
        jac=jac and (lambda x: bowl_gradient(x / sizes) / sizes),
        constraint=arcs.Box(-sizes, sizes),
    )
    assert res.status == Status.CONVERGED
    np.testing.assert_allclose(res.x / sizes, SOLUTION, atol=1e-5)


def test_sizes_that_the_set_does_not_show_are_found_from_the_curvature():
    sizes = np.array([1e-6, 1e-3, 1, 1e2, 1e3])
    res = arcs.minimize(
        lambda x: np.hypot(1, x / sizes - CENTRE).sum(), np.zeros(5), constraint=arcs.Box(-1e4, 1e4)
    )
    np.testing.assert_allclose(res.x / sizes, CENTRE, atol=1e-5)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_size_of_f_does_not_matter(factor):
    res = arcs.minimize(lambda x: factor * bowl(x), np.zeros(5), constraint=BOX)
    assert res.status == Status.CONVERGED
    np.testing.assert_allclose(res.x, SOLUTION, atol=1e-5)


def coarse(kind):
    rng = np.random.default_rng(0)
    return {
        "float32": lambda x: np.cosh(x.astype(np.float32) - CENTRE.astype(np.float32)).sum(),
        "float32 as a float": lambda x: float(np.float32(bowl(x))),
        "six decimals": lambda x: round(bowl(x), 6),
        "three decimals": lambda x: round(bowl(x), 3),
        "noise": lambda x: bowl(x) + 1e-6 * rng.normal(),
    }[kind]


@pytest.mark.parametrize(
    ("kind", "excess"),
    [
        ("float32", 1e-5),
        ("float32 as a float", 1e-5),
        ("six decimals", 1e-5),
        ("three decimals", 1e-2),
        ("noise", 1e-4),
    ],
)
@pytest.mark.parametrize("start", [0.0, 0.5, -1.0])
def test_a_coarse_function_is_solved_as_far_as_it_allows(kind, excess, start):
    res = arcs.minimize(coarse(kind), np.full(5, start), constraint=BOX)
    assert res.status == Status.NOISE_LIMIT
    assert not res.success
    assert bowl(res.x) - bowl(SOLUTION) <= excess
    assert gap_of(bowl_gradient(res.x), res.x, BOX) <= res.gap + res.gap_error


@pytest.mark.parametrize("kind", ["float32", "noise"])
def test_a_coarse_function_can_meet_a_coarse_tolerance(kind):
    res = arcs.minimize(coarse(kind), np.zeros(5), constraint=BOX, tol=1e-3)
    assert res.status == Status.CONVERGED
    assert gap_of(bowl_gradient(res.x), res.x, BOX) <= 1e-3 * res.fun


@pytest.mark.parametrize("kind", ["float32", "six decimals", "noise"])
def test_coarse_values_do_not_discredit_an_exact_gradient(kind):
    res = arcs.minimize(coarse(kind), np.zeros(5), jac=bowl_gradient, constraint=BOX, tol=1e-9)
    assert res.status == Status.CONVERGED


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.sum((x - CENTRE / 3) ** 2),
        lambda x: np.cosh(x - CENTRE / 3).sum() - 5,
        lambda x: rosen(x - CENTRE / 3 + 1),
    ],
    ids=["squares", "cancelling", "valley"],
)
def test_an_optimum_of_zero_is_a_success(fun):
    res = arcs.minimize(fun, np.zeros(5), constraint=BOX)
    assert res.success
    np.testing.assert_allclose(res.x, CENTRE / 3, atol=1e-6)
    assert arcs.minimize(fun, res.x, constraint=BOX).success


@pytest.mark.parametrize(
    "fun", [lambda x: 3, lambda x: 0.0, lambda x: x @ x, lambda x: max(x.sum() - 0.5, 0) ** 2]
)
def test_an_optimal_start_takes_no_epochs(fun):
    res = arcs.minimize(fun, np.zeros(3), constraint=BOX, atol=1e-12)
    assert (res.success, res.nit) == (True, 0)


def test_a_kink_is_no_false_success():
    def fun(x):
        return 1 + 10 * abs(x[0] - x[1]) + (x[0] + x[1] - 1) ** 2

    for x0 in ([0.0, 0.0], [-0.7, 0.2], [0.9, -0.3]):
        res = arcs.minimize(fun, x0, constraint=BOX)
        assert not res.success or res.fun <= 1 + 1e-6


@pytest.mark.parametrize("jac", [None, rosen_der])
def test_a_function_that_is_not_convex_reaches_a_stationary_point(jac):
    ball = arcs.L2Ball(2.0)
    res = arcs.minimize(rosen, [-1.0, 1, -0.5, 0.3, 0, 0.8], jac=jac, constraint=ball)
    assert res.success
    assert gap_of(rosen_der(res.x), res.x, ball) <= 1e-6 * res.fun


def test_smoothing_fixes_the_step():
    fun = Recorder(bowl)
    arcs.minimize(fun, np.zeros(5), constraint=BOX, max_iter=0, options={"smoothing": 1e-3})
    assert np.array_equal(np.abs(fun.points[-10:]).sum(axis=1), np.full(10, 1e-3))


@pytest.mark.parametrize("intercept", [False, True])
def test_a_built_in_objective_in_zeroth_order(intercept):
    terms = LogisticTerms(600, 20)
    loss, ball = arcs.Logistic(terms.X, terms.y, intercept=intercept, l2=1e-3), arcs.L1Ball(2.0)
    res = arcs.minimize(loss, constraint=ball, order=0)
    assert (res.status, res.njev) == (Status.CONVERGED, 0)
    assert gap_of(loss.gradient(res.x), res.x, ball) <= 1e-6 * res.fun
    if intercept:
        expected = arcs.minimize(loss, constraint=ball).intercept
        assert res.intercept == pytest.approx(expected, abs=1e-4)
