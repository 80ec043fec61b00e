"""Probes keep a polytope's inequalities, and no value that was paid for is thrown away."""

import numpy as np
import pytest
from scipy import optimize, sparse
from support.black_box_cases import Recorder

import arcs


def polytope_case(seed, rows):
    """A smooth f whose minimum over A x <= b, x >= 0 is in a corner, and that minimum."""
    rng = np.random.default_rng(seed)
    A = np.vstack([np.ones(5), rng.normal(size=(rows - 1, 5))])
    b = A @ np.full(5, 0.1) + rng.uniform(0.1, 0.5, rows)
    centre = 2 * rng.normal(size=5) + 1

    def fun(x):
        return np.hypot(1, x - centre).sum() + 0.3 * x.sum() ** 2

    limits = {"bounds": [(0, None)] * 5, "constraints": optimize.LinearConstraint(A, ub=b)}
    return fun, A, b, optimize.minimize(fun, np.full(5, 0.1), tol=1e-13, **limits).fun


@pytest.mark.parametrize("rows", [1, 3, 40])
@pytest.mark.parametrize("seed", range(4))
def test_f_is_never_asked_outside_the_inequalities(seed, rows):
    fun, A, b, optimum = polytope_case(seed, rows)
    fun = Recorder(fun)
    inequalities = optimize.LinearConstraint(sparse.csr_array(A) if seed % 2 else A, ub=b)
    res = arcs.minimize(fun, np.full(5, 0.1), bounds=[(0, None)] * 5, constraint=inequalities)
    assert res.success
    assert res.fun == pytest.approx(optimum, rel=1e-6)
    assert (fun.points @ A.T - b).max() <= 1e-13
    assert fun.points.min() >= 0


@pytest.mark.parametrize("width", [1, 1e-2])
def test_a_corner_in_which_no_coordinate_can_move_alone(width):
    A = np.array([[1, -1 - width], [-1 - width, 1]])  # a wedge around the diagonal
    fun = Recorder(lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 4 + 1)
    res = arcs.minimize(fun, np.zeros(2), constraint=optimize.LinearConstraint(A, ub=0))
    assert (res.success, res.fun) == (True, pytest.approx(1, rel=1e-6))
    assert (fun.points @ A.T).max() <= 1e-14


def test_inequalities_that_make_an_equality_are_left_as_one_is():
    both = optimize.LinearConstraint([[1, 1, 0], [-1, 0, -1], [0, -1, 1]], ub=[1, -1, 0])
    res = arcs.minimize(lambda x: x @ x, [1.0, 0, 0], constraint=both)
    assert (res.success, res.fun) == (True, pytest.approx(2 / 3, rel=1e-6))


def test_a_rate_far_below_one_is_probed_on_its_own_scale():
    times = np.linspace(0, 2e13, 20)
    res = arcs.minimize(
        lambda k: np.sum((np.exp(-k[0] * times) - np.exp(-2e-13 * times)) ** 2),
        [5e-13],
        bounds=[(0, 1)],
    )
    assert (res.success, res.x[0]) == (True, pytest.approx(2e-13, rel=1e-6, abs=0))


def valley(x):
    return float(optimize.rosen(x - 0.3))


@pytest.mark.parametrize("jac", [None, lambda x: optimize.rosen_der(x - 0.3)])
@pytest.mark.parametrize("counter", ["max_nfev", "max_nlo"])
def test_a_budget_leaves_the_lowest_value_seen(jac, counter):
    for budget in range(3, 30):
        fun = Recorder(valley)
        res = arcs.minimize(fun, np.zeros(4), jac=jac, bounds=[(-2, 2)] * 4, **{counter: budget})
        assert not res.success
        assert res.fun == valley(res.x) == min(map(valley, fun.points))


def test_with_a_penalty_the_lowest_value_is_that_of_the_sum():
    for budget in range(8, 40, 3):
        res = arcs.minimize(valley, np.ones(4), penalty=arcs.NormPenalty(30.0), max_nfev=budget)
        assert res.fun == pytest.approx(valley(res.x) + 30 * np.abs(res.x).sum(), rel=1e-14)
        assert res.fun <= res.history["fun"].min(initial=np.inf)


def test_an_exception_leaves_the_lowest_value_seen():
    fun = Recorder(valley)

    def failing_jac(x):
        if len(fun.calls) > 4:
            raise ZeroDivisionError
        return optimize.rosen_der(x - 0.3)

    with pytest.raises(ZeroDivisionError) as caught:
        arcs.minimize(fun, np.zeros(4), jac=failing_jac)
    assert caught.value.arcs_result.fun == min(map(valley, fun.points))


@pytest.mark.parametrize("region", [arcs.L1Ball(1.0), arcs.L2Ball(0.5), arcs.Simplex()])
def test_a_lower_probe_outside_the_set_is_not_the_answer(region):
    for budget in range(6, 50, 3):
        res = arcs.minimize(
            lambda x: np.sum((x - [1, 2, 3]) ** 2),
            region.lmo(np.arange(3.0) - 3),
            constraint=region,
            max_nfev=budget,
        )
        norm = np.linalg.norm(res.x) / 0.5 if isinstance(region, arcs.L2Ball) else abs(res.x).sum()
        assert norm <= 1 + 1e-14
