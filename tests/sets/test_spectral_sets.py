"""NuclearBall and Spectraplex as ordinary sets."""

import numpy as np
import pytest
from sklearn.datasets import load_digits
from support.completion_problems import nuclear_norm, onto_ball, onto_simplex

import arcs


def direction(kind, shape):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=shape)
    if kind == "cluster":
        U, s, Vt = np.linalg.svd(noise, full_matrices=False)
        return (U * np.minimum(s, np.median(s) + 1e-7 * s)) @ Vt
    spike = np.outer(rng.normal(size=shape[0]), rng.normal(size=shape[1]))
    others = {"ties": np.eye(*shape), "zero": 0 * noise, "huge": 1e300 * noise}
    return {"noise": noise, "spike": noise + spike, "tiny": 1e-300 * noise, **others}[kind]


KINDS = ["noise", "spike", "cluster", "ties", "zero", "huge", "tiny"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (20, 30), (260, 150), (150, 200)])
def test_nuclear_oracle_finds_the_top_singular_value(kind, shape):
    G = direction(kind, shape)
    vertex = arcs.NuclearBall(2.0).lmo(G)
    assert nuclear_norm(vertex) <= 2 + 1e-12
    assert np.vdot(vertex, G) == pytest.approx(-2 * np.linalg.norm(G, 2), rel=1e-12, abs=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("side", [1, 7, 200])
def test_spectraplex_oracle_finds_the_least_eigenvalue(kind, side):
    G = direction(kind, (side, side))
    vertex = arcs.Spectraplex(2.0).lmo(G)
    assert np.array_equal(vertex, vertex.T)
    assert arcs.Spectraplex(2.0).contains(vertex)
    least = np.linalg.eigvalsh((G + G.T) / 2)[0]
    assert np.vdot(vertex, G) == pytest.approx(2 * least, rel=1e-12, abs=0)


def project(A, constraint, x0, **arguments):
    def distance(x):
        return np.sum((x - A) ** 2), 2 * (x - A)

    return arcs.minimize(distance, x0, jac=True, constraint=constraint, **arguments)


def test_a_warm_start_cannot_hide_a_better_vertex():
    """Each answer is an exact singular vector of the next gradient, but no longer the top one."""
    A = np.diag(np.r_[5.0, 4.9, 4.8, np.zeros(197)])
    res = project(A, arcs.NuclearBall(3.0), np.zeros_like(A), method="fw", max_iter=4)
    gradient = 2 * (res.x - A)
    assert res.gap == pytest.approx(np.vdot(gradient, res.x) + 3 * np.linalg.norm(gradient, 2))


@pytest.mark.parametrize("shape", [(12, 9), (9, 12)])
@pytest.mark.parametrize("share", [1e-6, 0.5, 0.999, 2.0])
def test_a_callable_on_the_nuclear_ball(shape, share):
    A = direction("spike", shape)
    radius = share * nuclear_norm(A)
    res = project(A, arcs.NuclearBall(radius), np.zeros(shape), tol=1e-12)
    assert res.success
    np.testing.assert_allclose(res.x, onto_ball(A, radius), atol=1e-7 * radius)


def test_a_callable_on_the_spectraplex():
    A = direction("noise", (10, 10))
    values, vectors = np.linalg.eigh((A + A.T) / 2)
    res = project(A, arcs.Spectraplex(4.0), 0.4 * np.eye(10), tol=1e-12)
    np.testing.assert_allclose(res.x, (vectors * onto_simplex(values, 4.0)) @ vectors.T, atol=1e-7)


def test_multinomial_on_the_nuclear_ball():
    X, y = load_digits(return_X_y=True)
    loss = arcs.Multinomial(X[:400] / 16, y[:400], intercept=True)
    res = arcs.minimize(loss, constraint=arcs.NuclearBall(8.0))
    gradient = loss.gradient(res.x)
    assert nuclear_norm(res.x) <= 8 + 1e-11
    assert np.vdot(gradient, res.x) + 8 * np.linalg.norm(gradient, 2) <= 1.01e-6 * res.fun


def test_membership():
    assert arcs.NuclearBall(2.0).contains([[1, 0], [0, -1]])
    assert not arcs.NuclearBall(1.9).contains([[1, 0], [0, -1]])
    assert not arcs.NuclearBall(4.9).contains(arcs.LowRank([[3.0], [4.0]], [-1.0], [[1.0]]))
    assert arcs.Spectraplex().contains([[0.5, 0.5], [0.5, 0.5]])
    for outside in ([[0.5, 0.6], [0.6, 0.5]], [[0.5, 0.1], [0, 0.5]], [[0.4, 0], [0, 0.5]]):
        assert not arcs.Spectraplex().contains(outside)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="radius"):
        arcs.NuclearBall(-1.0)
    with pytest.raises(ValueError, match="trace"):
        arcs.Spectraplex(np.nan)
    with pytest.raises(ValueError, match="set of matrices"):
        arcs.NuclearBall(1.0).lmo([1.0, 2.0])
    with pytest.raises(ValueError, match="square"):
        arcs.Spectraplex().lmo(np.ones((2, 3)))
