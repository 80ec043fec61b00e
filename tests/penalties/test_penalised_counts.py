"""Poisson losses under a penalty, against a NumPy proximal gradient method."""

import functools

import numpy as np
import pytest
from scipy import sparse
from support.penalty_references import norm, proximal_gradient

import arcs

RNG = np.random.default_rng(0)
X = 0.4 * (RNG.normal(size=(150, 8)) + 0.5 * RNG.normal(size=(150, 1)))
OFFSET = np.log(RNG.uniform(0.5, 2, 150))
COUNTS = RNG.poisson(np.exp(X[:, :3] @ [1.0, -0.7, 0.4] + OFFSET))
SHARES = RNG.dirichlet(np.full(150, 5.0))
BALLS = {
    "l1": arcs.L1Ball(1.0),
    "positive": arcs.L1Ball(1.0, positive=True),
    "free": arcs.L1Ball(1.0, weights=np.arange(8) % 3),
    "group": arcs.GroupBall(np.arange(8) // 2, 1.0),
    "ordered": arcs.OrderedL1Ball(np.linspace(2, 0.5, 8), 1.0),
    "l2": arcs.L2Ball(1.0),
}


def means(x, intercept):
    unscaled = np.exp(X @ x + OFFSET)
    return unscaled * (SHARES @ COUNTS / (SHARES @ unscaled) if intercept else 1.0)


def total(x, intercept, penalty):
    mean = means(x, intercept)
    return SHARES @ (mean - COUNTS * np.log(mean)) + penalty.strength * norm(penalty.ball, x)


@functools.cache
def reference(intercept, penalty):
    def gradient(x):
        return X.T @ (SHARES * (means(x, intercept) - COUNTS))

    return proximal_gradient(gradient, 3.0, penalty, (8,))


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("ball", BALLS)
@pytest.mark.parametrize("tol", [1e-2, 1e-10])
def test_the_fit_is_the_minimum_and_its_gap_a_bound(tol, ball, intercept, layout):
    penalty = arcs.NormPenalty(0.03, BALLS[ball])
    loss = arcs.Poisson(layout(X), COUNTS, offset=OFFSET, sample_weight=SHARES, intercept=intercept)
    res, answer = arcs.minimize(loss, penalty=penalty, tol=tol), reference(intercept, penalty)
    excess = total(res.x, intercept, penalty) - total(answer, intercept, penalty)
    assert res.success
    assert res.certified == (ball != "free")
    assert -1e-13 <= excess <= res.gap + 1e-13
    np.testing.assert_allclose(res.x, answer, atol=10 * np.sqrt(tol))
