"""radius_path against separate solves."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_classification

import arcs
from arcs import _core

X, Y = make_classification(300, 30, n_informative=10, n_redundant=0, random_state=0)
RADII = [2.0, 0.0, 0.5, 1.0, 1.0, 50.0, 4.0]


@pytest.mark.parametrize(
    "constraint",
    [
        arcs.L1Ball,
        arcs.L2Ball,
        arcs.Simplex,
        lambda r: arcs.Box(-r, r),
        lambda r: arcs.Box(r / 4, r),
        lambda r: arcs.Box(-0.1, r),
        lambda r: arcs.L1Ball(2 * r, weights=np.arange(1.0, 31), positive=True),
        lambda r: arcs.L1Ball(1 / (1 + r)),
        lambda r: arcs.LpBall(3, r),
        lambda r: arcs.KSparsePolytope(4, r),
        lambda r: arcs.L1Ball(r) if r < 1 else arcs.L2Ball(r),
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
        assert not constraint(res.radius)._excess(res.x) > 1e-12
        assert -1e-8 <= res.fun - cold.fun <= res.gap + 1e-12
        assert res.fun == pytest.approx(loss.value(res.x), rel=1e-12)


@pytest.fixture
def solvers(monkeypatch):
    """For each solver that the core makes, the peak of its memory after each run."""
    made, solve = [], _core.solve

    def watched(objective, region, settings, receive):
        made.append(peaks := [])
        solve(
            objective, region, settings, lambda run: peaks.append(run["peak_bytes"]) or receive(run)
        )

    monkeypatch.setattr(_core, "solve", watched)
    return made


@pytest.mark.parametrize(
    ("constraint", "runs"),
    [
        (arcs.L1Ball, [4]),
        (arcs.Simplex, [4]),
        (lambda r: arcs.Box(-r, r), [4]),
        (lambda r: arcs.LpBall(np.inf, r), [4]),
        (lambda r: arcs.Box(-1.0, r), [1, 1, 1, 1]),
        (lambda r: arcs.LpBall(2 if r < 2 else 3, r), [2, 2]),
    ],
)
def test_sets_of_one_shape_share_a_solver(constraint, runs, solvers):
    arcs.radius_path(arcs.Logistic(X, Y), [0.3, 1.1, 2.3, 3.7], constraint)
    assert list(map(len, solvers)) == runs


def test_each_fold_takes_its_radii_on_one_solver(solvers):
    arcs.ARCSClassifierCV(radii=[0.5, 1.0, 2.0, 4.0], cv=3).fit(X, Y)
    assert list(map(len, solvers)) == [4, 4, 4, 1]


@pytest.mark.parametrize("order", [0, 1])
def test_a_long_path_takes_no_more_memory_than_its_first_half(order, solvers):
    arcs.radius_path(arcs.Logistic(X, Y), np.linspace(1.0, 2.0, 200), arcs.L2Ball, order=order)
    (peaks,) = solvers
    assert peaks[-1] == peaks[100]


def test_a_box_is_kept_to_the_bit():
    weights = np.random.default_rng(0).uniform(0.01, 0.1, 30)
    radii = np.geomspace(0.1, 3.0, 15)
    for res in arcs.radius_path(arcs.Logistic(X, Y), radii, lambda r: arcs.Box(-r * weights, r)):
        assert (res.x >= -res.radius * weights).all()
        assert (res.x <= res.radius).all()


def test_least_squares_keeps_its_gram_matrix():
    path = arcs.radius_path(arcs.LeastSquares(X[:, :20], Y - 0.5), np.linspace(0.02, 0.3, 15))
    assert all(res.success for res in path)
    assert sum(res.nhev for res in path[1:]) == 0


def test_a_half_full_matrix_gives_the_path_of_its_dense_form():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(600, 20)) * (rng.random((600, 20)) < 0.5)
    b = A @ rng.normal(size=20) + rng.normal(size=600)
    for res in arcs.radius_path(arcs.LeastSquares(sparse.csr_array(A), b), [1.0, 3.0, 9.0]):
        gradient = A.T @ (A @ res.x - b) / 600
        assert gradient @ res.x + res.radius * np.abs(gradient).max() <= 1.001e-6 * res.fun


@pytest.mark.parametrize("seen", [0.1, 0.6])
@pytest.mark.parametrize("level", [lambda r: r, lambda r: 200 / r])
def test_a_completion_goes_on_in_its_factors(seen, level, solvers):
    rng = np.random.default_rng(0)
    full = rng.normal(size=(60, 3)) @ rng.normal(size=(3, 40))
    mask = rng.random(full.shape) < seen
    loss = arcs.MatrixCompletion(np.where(mask, full, np.nan))
    for res in arcs.radius_path(loss, [5.0, 15.0, 40.0], lambda r: arcs.NuclearBall(level(r))):
        radius, gradient = level(res.radius), 2 * mask * (res.x - full) / mask.sum()
        assert np.linalg.norm(res.x, "nuc") <= radius * (1 + 1e-9)
        assert np.vdot(gradient, res.x) + radius * np.linalg.norm(gradient, 2) <= 1.01e-6 * res.fun
    assert list(map(len, solvers)) == [3]


def test_indices_that_change_between_two_radii_are_refused():
    A = sparse.csr_array(X * (X > 1.5))

    def constraint(radius):
        if radius > 1:
            A.indices[0] = 10**6
        return arcs.L1Ball(radius)

    with pytest.raises(ValueError, match="ind"):
        arcs.radius_path(arcs.Logistic(A, Y), [1.0, 2.0], constraint)


def test_warm_starts_save_passes():
    loss, radii = arcs.Logistic(X, Y), np.linspace(0.3, 6.0, 20)
    cold = sum(arcs.minimize(loss, constraint=arcs.L1Ball(r)).njev for r in radii)
    assert sum(res.njev for res in arcs.radius_path(loss, radii)) < 0.8 * cold


def test_a_solution_that_stays_on_its_vertex_costs_one_pass():
    path = arcs.radius_path(arcs.LeastSquares(np.eye(2), [10.0, 1.0]), [1, 2, 3, 5])
    assert [np.count_nonzero(res.x) for res in path] == [1] * 4
    assert [res.njev for res in path[1:]] == [2] * 3


def test_a_solution_inside_the_set_is_not_moved():
    path = arcs.radius_path(arcs.Logistic(X, Y), [1.0, 100.0, 101.0, 102.0])
    assert [(res.nit, res.njev) for res in path[2:]] == [(0, 0)] * 2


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


def test_a_start_at_which_f_overflows_gives_way_to_x0():
    def fun(x):
        with np.errstate(over="ignore"):
            return np.exp(x[0]) - 2 * x[0] + 1.0, np.array([np.exp(x[0]) - 2, 0.0])

    with pytest.warns(UserWarning, match="x0 is outside"):
        path = arcs.radius_path(fun, [1.0, 1e4], arcs.Simplex, x0=[0.0, 1e4], jac=True)
    assert [res.radius for res in path] == [1.0, 1e4]
    np.testing.assert_allclose([res.x[0] for res in path], np.log(2), atol=1e-3)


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
