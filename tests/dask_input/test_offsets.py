"""Columns and targets far from zero on Dask, judged by NumPy on the centred data."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from support.linear_problems import every_loss, make
from support.offset_problems import move, moved

import arcs

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")

every_layout = pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csr_array])


@pytest.fixture(autouse=True)
def _no_cluster():
    with dask.config.set(scheduler="synchronous"):
        yield


def in_blocks(P, layout=np.asarray):
    return P.but(X=da.from_array(P.X, (50, -1)).map_blocks(layout))


@every_layout
@every_loss
@pytest.mark.parametrize("weighted", [False, True])
def test_the_answer_is_the_centred_one(loss, layout, weighted):
    M = moved(loss=loss, weighted=weighted)
    far = in_blocks(M.far, layout).solve()
    M.certify(far)
    assert far.nit <= 1.5 * M.near.solve().nit + 2


@every_loss
def test_value_and_gradient_survive_a_pickle(loss):
    M = moved(loss=loss)
    x = np.random.default_rng(0).normal(size=M.near.x_shape)
    value, gradient, _ = M.near.evaluate(x)
    objective = in_blocks(M.far).objective()
    assert objective.value(x) == pytest.approx(value, rel=1e-13)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(objective)).gradient(x), gradient, atol=1e-11
    )


def test_a_solve_from_values_alone():
    M = moved(loss="LeastSquares")
    far = in_blocks(M.far).solve(order=0)
    assert far.success
    assert M.near.evaluate(far.x)[0] == pytest.approx(M.near.solve(tol=1e-10).fun, rel=1e-6)


@every_layout
def test_a_huge_constant_column_is_an_empty_one(layout):
    P = make("small", "Logistic", intercept=True, weighted=True)
    M = move(P.but(X=P.X * (np.arange(8) > 0)), (1.2345e30, 1e9))
    far = in_blocks(M.far, layout)
    assert far.objective().gradient(np.ones(8))[0] == 0.0
    M.certify(far.solve())


def test_centring_takes_one_round_once():
    near, far = (in_blocks(P).objective() for P in (make(intercept=True), moved().far))
    for objective in (near, far):
        objective.value(np.zeros(8))
        objective.value(np.zeros(8))
    assert far._data.graph.rounds == near._data.graph.rounds + 1


@pytest.mark.parametrize(
    ("name", "loss", "settings"),
    [
        ("ARCSRegressor", "Huber", {"loss": "huber"}),
        ("ARCSClassifier", "Multinomial", {"loss": "squared_hinge"}),
        ("ARCSClassifier", "Logistic", {"class_weight": "balanced"}),
    ],
)
def test_estimators(name, loss, settings):
    pytest.importorskip("sklearn")
    M = moved(loss=loss, offsets=(1.7e9, -1e8))
    far, near = (
        getattr(arcs, name)(tol=1e-10, **settings).fit(P.X, P.y) for P in (in_blocks(M.far), M.near)
    )
    assert far.radius_ == pytest.approx(near.radius_, rel=1e-3)
    np.testing.assert_allclose(far.coef_, near.coef_, atol=1e-4)
    predicted = far.predict(M.far.X) - M.target_offset
    np.testing.assert_allclose(predicted, near.predict(M.near.X), atol=2e-3)
