"""radius_path against separate solves."""

import numpy as np
import pytest
from sklearn.datasets import make_classification

import arcs

X, Y = make_classification(300, 30, n_informative=10, n_redundant=0, random_state=0)
RADII = [2.0, 0.0, 0.5, 1.0, 1.0, 50.0, 4.0]


@pytest.mark.parametrize(
    "constraint",
    [
        arcs.L1Ball,
        arcs.L2Ball,
        arcs.Simplex,
        lambda r: arcs.Box(-r, r),
        lambda r: arcs.GroupBall(np.arange(30) // 3, r),
        lambda r: arcs.LinearOracle(arcs.L1Ball(r).lmo),
    ],
)
def test_results_are_those_of_cold_solves_in_the_order_given(constraint):
    loss = arcs.Logistic(X, Y, intercept=True)
    path = arcs.radius_path(loss, RADII, constraint)
    assert [res.radius for res in path] == RADII
    for res in path:
        cold = arcs.minimize(loss, constraint=constraint(res.radius), tol=1e-8)
        assert res.success
        assert -1e-8 <= res.fun - cold.fun <= res.gap + 1e-12
        assert res.fun == pytest.approx(loss.value(res.x), rel=1e-12)


def test_warm_starts_save_passes():
    loss, radii = arcs.Logistic(X, Y), np.linspace(0.3, 6.0, 20)
    cold = sum(arcs.minimize(loss, constraint=arcs.L1Ball(r)).njev for r in radii)
    assert sum(res.njev for res in arcs.radius_path(loss, radii)) < 0.8 * cold


def test_a_solution_that_stays_on_its_vertex_is_guessed_exactly():
    path = arcs.radius_path(arcs.LeastSquares(np.eye(2), [10.0, 1.0]), [1, 2, 3, 5])
    assert [np.count_nonzero(res.x) for res in path] == [1] * 4
    assert [res.nit for res in path[1:]] == [0] * 3


def test_a_solution_inside_the_set_is_not_moved():
    path = arcs.radius_path(arcs.Logistic(X, Y), [1.0, 100.0, 200.0, 400.0])
    assert [res.nit for res in path[2:]] == [0] * 2


def test_a_callable_and_the_arguments_of_minimize():
    target = np.array([3.0, 4.0])
    path = arcs.radius_path(
        lambda x, c: (x - c) @ (x - c), [1, 2, 3], arcs.L2Ball, x0=[0, 0], args=(target,), tol=1e-9
    )
    np.testing.assert_allclose([res.x for res in path], np.outer([1, 2, 3], target / 5), atol=1e-4)


def test_budgets_apply_to_each_radius():
    path = arcs.radius_path(arcs.Logistic(X, Y), [2.0, 4.0, 8.0], max_iter=1, tol=1e-12)
    assert [(res.nit, res.status) for res in path] == [(1, arcs.Status.MAX_ITER)] * 3


def test_an_interrupted_path_keeps_what_was_finished():
    def constraint(radius):
        if radius > 2:
            raise KeyboardInterrupt
        return arcs.L1Ball(radius)

    with pytest.raises(KeyboardInterrupt) as caught:
        arcs.radius_path(arcs.Logistic(X, Y), [3.0, 2.0, 1.0], constraint)
    assert [res.radius for res in caught.value.arcs_path] == [1.0, 2.0]


@pytest.mark.parametrize("radii", [[], 3.0, [[1.0]], [1.0, -1.0], [np.nan], ["big"]])
def test_bad_radii_are_named(radii):
    with pytest.raises(ValueError, match="radii"):
        arcs.radius_path(arcs.Logistic(X, Y), radii)


def test_a_set_in_place_of_its_class_is_named():
    with pytest.raises(TypeError, match="make a set from a radius"):
        arcs.radius_path(arcs.Logistic(X, Y), [1.0], arcs.L1Ball(1.0))


def test_sets_that_shrink_start_again_from_x0():
    def entropy(p):
        with np.errstate(all="ignore"):
            return p @ np.log(p), np.log(p) + 1

    def at_least(mean):
        return arcs.Polytope([-np.arange(4.0)], [-mean], np.ones((1, 4)), [1.0])

    start = np.array([0.01, 0.01, 0.08, 0.9])
    path = arcs.radius_path(entropy, [1.8, 2.2, 2.6], at_least, x0=start, jac=True)
    for result in path:  # the answers are geometric distributions
        assert result.success
        assert result.x @ np.arange(4.0) == pytest.approx(result.radius)
        np.testing.assert_allclose(np.diff(np.log(result.x), 2), 0.0, atol=1e-3)
