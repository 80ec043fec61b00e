"""What `NormPenalty` accepts and refuses, and paths of strengths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint
from sklearn.linear_model import lasso_path
from support.penalty_references import norm

import arcs

RNG = np.random.default_rng(0)
X = RNG.normal(size=(80, 6)) + RNG.normal(size=(80, 1))
Y = X[:, :3] @ RNG.normal(size=(3, 2)) + RNG.normal(size=(80, 2))
LOSS = arcs.LeastSquares(X, Y[:, 0])
BALLS = [
    arcs.L1Ball(2.0),
    arcs.L1Ball(1.0, weights=[0, 1, 2, 0, 1, 3], positive=True),
    arcs.OrderedL1Ball(np.linspace(2, 1, 12), 3.0),
    arcs.GroupBall([0, 0, 1, 1, 2, 2], 0.5, weights=[1, 0, 2]),
    arcs.L2Ball(4.0),
    arcs.NuclearBall(0.3),
]


@pytest.mark.parametrize("ball", BALLS)
def test_a_penalty_has_a_value_and_pickles(ball):
    penalty, x = arcs.NormPenalty(0.3, ball), RNG.normal(size=(2, 6))
    assert penalty.value(x) == pytest.approx(0.3 * norm(ball, x))
    stored = pickle.dumps(penalty)
    assert pickle.loads(stored) == penalty
    assert b"_penalty" not in stored
    with pytest.raises(AttributeError):
        penalty.strength = 1.0


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((-1.0,), ValueError, "strength"),
        ((np.nan,), ValueError, "strength"),
        ((np.inf,), ValueError, "strength"),
        ((1.0, arcs.Simplex()), TypeError, "not Simplex"),
        ((1.0, arcs.L1Ball), TypeError, "ball must be"),
        ((1.0, arcs.L1Ball(0.0)), ValueError, "radius"),
        ((1.0, arcs.L2Ball(1.0, center=1.0)), ValueError, "center"),
    ],
)
def test_a_bad_penalty_is_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        arcs.NormPenalty(*arguments)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "fw"}, "'fw' takes no penalty"),
        ({"method": "arcs-theory"}, "'arcs-theory' takes no penalty"),
        ({"constraint": arcs.L2Ball(1.0)}, "L2Ball"),
        ({"constraint": LinearConstraint(np.ones(6), 0, 1)}, "only with a Box"),
        ({"penalty": arcs.NormPenalty(1, arcs.L2Ball(1)), "bounds": (0, 1)}, "with bounds"),
        ({"penalty": arcs.NormPenalty(1, BALLS[1]), "bounds": (-2, -1)}, "positive"),
        ({"penalty": arcs.NormPenalty(1, BALLS[-1])}, "matrices"),
        ({"penalty": arcs.NormPenalty(1, BALLS[2])}, "12 weights"),
        ({"penalty": 0.1}, "must be a NormPenalty"),
    ],
)
def test_an_unsupported_combination_is_refused_by_name(arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        arcs.minimize(LOSS, **{"penalty": arcs.NormPenalty(0.1), **arguments})


def test_a_path_of_a_count_is_that_of_scikit_learn():
    alphas, coefficients, _ = lasso_path(X, Y[:, 0], alphas=20, tol=1e-14, max_iter=10**5)
    path = arcs.penalty_path(LOSS, 20, tol=1e-12)
    np.testing.assert_allclose([res.strength for res in path], alphas, rtol=1e-12)
    np.testing.assert_allclose([res.x for res in path], coefficients.T, atol=1e-7)
    assert all(res.success and res.certified for res in path)
    assert not path[0].x.any()


def test_strengths_come_back_in_their_order_and_may_be_zero():
    strengths = [0.1, 0.0, 50.0, 0.1, 1e-3, 0.0]
    for strength, res in zip(strengths, arcs.penalty_path(LOSS, strengths), strict=True):
        alone = arcs.minimize(LOSS, penalty=arcs.NormPenalty(strength))
        assert res.success
        assert res.strength == strength
        assert res.fun == pytest.approx(alone.fun, rel=1e-6)


@pytest.mark.parametrize("ball", BALLS)
@pytest.mark.parametrize("form", ["loss", "callable", "values"])
def test_a_count_starts_at_the_largest_useful_strength(ball, form):
    loss = arcs.LeastSquares(X, Y, intercept=True)
    fun, jac = (loss, None) if form == "loss" else (loss.value, loss.gradient)
    arguments = {"x0": np.ones((2, 6)), "jac": None if form == "values" else jac}
    path = arcs.penalty_path(fun, 4, ball, **arguments)
    assert all(res.success for res in path)
    for factor in (1.001, 0.999):
        res = arcs.minimize(loss, penalty=arcs.NormPenalty(factor * path[0].strength, ball), tol=0)
        assert (norm(ball, res.x) > 0) == (factor < 1)
    alone = arcs.minimize(loss, penalty=arcs.NormPenalty(path[-1].strength, ball))
    assert path[-1].fun == pytest.approx(alone.fun, rel=1e-6)


def test_within_bounds_a_count_starts_where_x_leaves_the_point_nearest_to_zero():
    loss = arcs.Quadratic(np.eye(3), [-3.0, 9.0, -8.0])
    path = arcs.penalty_path(loss, 2, bounds=[(1, 5), (0, 1), (-2, -1)])
    assert [res.strength for res in path] == pytest.approx([2, 2e-3])
    np.testing.assert_allclose([res.x for res in path], [[1, 0, -1], [2.998, 0, -1]], atol=1e-9)


def test_a_path_keeps_labels_and_what_it_had_finished():
    start = pd.Series(0.0, index=list("abcdef"))
    path = arcs.penalty_path(LOSS.value, 3, x0=start, jac=LOSS.gradient)
    assert all(list(res.to_series().index) == list("abcdef") for res in path)

    def interrupt(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        arcs.penalty_path(LOSS, [100.0, 0.1], callback=interrupt)
    assert [res.strength for res in caught.value.arcs_path] == [100.0]


@pytest.mark.parametrize("strengths", [0, True, 0.5, [], [-1.0], [[1.0]]])
def test_bad_strengths_are_refused(strengths):
    with pytest.raises((ValueError, TypeError), match="strengths"):
        arcs.penalty_path(LOSS, strengths)
