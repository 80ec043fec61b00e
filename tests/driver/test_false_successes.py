"""Functions and sets on which a careless error estimate would pass for a success."""

import numpy as np
import pytest
from scipy import optimize, special

import arcs
from arcs._methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, at trial points

CENTRE = np.array([0.3, -0.2, 0.1, 0.25])
HESSIAN = np.diag([1.0, 5.0, 30.0, 100.0]) + 0.5


def valley(x):
    return (x - CENTRE) @ HESSIAN @ (x - CENTRE)


@pytest.mark.parametrize("method", ["arcs", "fw", "away-fw", "bpcg", "cgs"])
@pytest.mark.parametrize("region", [arcs.Box(-5.0, 5.0), arcs.L2Ball(10.0)], ids=["box", "ball"])
def test_the_curvature_of_a_steep_start_is_not_taken_for_rounding(method, region):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(200), rng.uniform(18, 80, 200), rng.normal(size=200)])
    y = rng.poisson(np.exp(X @ [0.1, 0.02, 0.3]))

    def poisson(b):
        return np.mean(np.exp(X @ b) - y * (X @ b)), X.T @ (np.exp(X @ b) - y) / len(y)

    least = optimize.minimize(poisson, [0.1, 0.02, 0.3], jac=True, tol=1e-12).fun
    settings = {"method": method, "max_njev": 2000, "max_nlo": 20_000}
    result = arcs.minimize(poisson, np.full(3, 0.5), jac=True, constraint=region, **settings)
    assert result.success or method != "arcs"
    assert not result.success or result.fun == pytest.approx(least, rel=1e-6)


def test_a_huge_box_does_not_pass_for_rounding():
    result = arcs.minimize(
        optimize.rosen, [-1.2, 1.0], jac=optimize.rosen_der, constraint=arcs.Box(-1e20, 1e20)
    )
    np.testing.assert_allclose(result.x, 1.0, atol=1e-5)


@pytest.mark.parametrize(
    ("fun", "size"),
    [
        (lambda x: 1 + valley(np.append(x[0].round(2), x[1:])), 1.0),
        (lambda x: 1 + valley(x.round(3)) + 1e-3 * x @ x, 1.0),
        (lambda x: round(1 + valley(x), 3) + 1e-3 * x @ x, 1.0),
        (lambda x: float(np.float32(1e4 + valley(x))) + 1e-3 * x @ x, 1e4),
    ],
    ids=["one rounded variable", "rounded variables", "rounded term", "float32 term"],
)
def test_a_smooth_part_does_not_hide_a_rounded_one(fun, size):
    result = arcs.minimize(fun, np.zeros(4), constraint=arcs.Box(-1.0, 1.0))
    assert valley(result.x) < (2e-6 * size if result.success else 0.2 * valley(np.zeros(4)))


@pytest.mark.parametrize("method", [name for name in METHODS if name != "varag"])
@pytest.mark.parametrize("unit", [1e9, 1e12])
def test_steps_too_short_for_the_set_give_no_success(method, unit):
    region = arcs.LinearOracle(lambda direction: unit * (direction < 0))
    budgets = {"max_nfev": 5000, "max_nlo": 5000}
    result = arcs.minimize(
        lambda x: 1 + valley(x / unit), np.zeros(4), constraint=region, method=method, **budgets
    )
    least = optimize.minimize(valley, np.zeros(4), bounds=[(0, 1)] * 4, tol=1e-14).fun
    assert result.success or method != "arcs"
    assert not result.success or result.fun == pytest.approx(1 + least, rel=2e-6)


@pytest.mark.parametrize("method", METHODS[1:])
def test_differences_that_vanish_give_no_success(method):
    settings = {"method": method, "options": {"smoothing": 1e-300}, "max_iter": 5}
    result = arcs.minimize(valley, np.zeros(4), constraint=arcs.Box(0.0, 1.0), **settings)
    assert not result.success


@pytest.mark.parametrize("limit", [1e9, 1e15])
def test_a_bound_that_stands_for_no_limit_leaves_a_polytope_exact(limit):
    chain = np.array([[1.0, 0.0, 0.0], [-1.0, 1.0, 0.0], [0.0, -1.0, 1.0]])
    region = arcs.Polytope(chain, [0.7, 0.0, 0.0], bounds=(0, limit))
    target = np.array([0.9, 0.5, 0.9])
    result = arcs.minimize(lambda x: np.sum((x - target) ** 2), constraint=region, tol=1e-10)
    assert result.success
    np.testing.assert_allclose(result.x, 0.7, atol=1e-5)  # |x - x*|^2 <= f - min f <= tol f


def test_a_budget_may_end_while_the_start_is_moved_into_the_set():
    cube = arcs.LinearOracle(lambda direction: 1.0 * (direction < 0))
    result = arcs.minimize(valley, np.full(4, 0.3), constraint=cube, max_nlo=1)
    assert result.status == arcs.Status.MAX_NLO
    assert arcs.Box(0.0, 1.0).contains(result.x)
    with pytest.raises(ValueError, match="max_nlo must be at least 1"):
        arcs.minimize(valley, np.full(4, 0.3), constraint=cube, max_nlo=0)


def test_a_forgotten_jac_true_is_named():
    with pytest.raises(ValueError, match="pass jac=True"):
        arcs.minimize(lambda x: (x @ x, 2 * x), np.zeros(3), constraint=arcs.L2Ball(1.0))


def test_a_stiff_entropy_converges_on_the_spectraplex():
    root = np.random.default_rng(0).normal(size=(6, 6))
    energy = root @ root.T

    def free_energy(x):
        values, vectors = np.linalg.eigh(x)
        gradient = energy + vectors * (np.log(values) + 1) @ vectors.T
        return np.vdot(energy, x) + special.xlogy(values, values).sum(), gradient

    region = arcs.Spectraplex()
    result = arcs.minimize(free_energy, np.eye(6) / 6, jac=True, constraint=region, max_nlo=20_000)
    assert result.success
    assert result.fun == pytest.approx(-special.logsumexp(-np.linalg.eigvalsh(energy)), rel=1e-6)
