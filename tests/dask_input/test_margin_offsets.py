"""Offsets, counts and scaled columns on Dask, against NumPy."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from support.linear_problems import either_intercept, make, with_poisson

import arcs

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")

BALL = arcs.L1Ball(2.0)


@pytest.fixture(autouse=True)
def _no_cluster():
    with dask.config.set(scheduler="synchronous"):
        yield


def spread(P, lazy=True):
    """With the offset in other chunks than X, or local."""
    X = da.from_array(P.X, (50, -1))
    X = X.map_blocks(sparse.csr_array) if not lazy else X
    return P.but(X=X, offset=da.from_array(P.offset, 70) if lazy else P.offset)


@with_poisson
@either_intercept
@pytest.mark.parametrize("lazy", [False, True])
def test_solves(loss, intercept, lazy):
    P = make("small", loss, weighted=True, shifted=True, intercept=intercept)
    model = spread(P, lazy).objective()
    assert model._least_scale == pytest.approx(P.scale(0.0), rel=1e-6)
    res = arcs.minimize(pickle.loads(pickle.dumps(model)), constraint=BALL, tol=1e-9)
    assert res.success
    assert res.fun == pytest.approx(P.evaluate(res.x, res.get("intercept", 0.0))[0], rel=1e-9)
    assert res.fun == pytest.approx(P.solve(tol=1e-10).fun, rel=2e-9)


@with_poisson
@pytest.mark.parametrize("order", [0, 1])
def test_scaled_columns_with_their_own_strengths(loss, order):
    P = make("small", loss, weighted=True, shifted=True, intercept=True, l2=np.arange(8) % 3 / 10)
    factors = 2.0 ** np.arange(-4, 4)
    model = spread(P.but(X=P.X / factors + 4096 * (factors == 2))).objective()._scaled(factors)
    deviations = np.sqrt(P.shares @ (P.X - P.shares @ P.X) ** 2)
    np.testing.assert_allclose(model._column_deviations(), deviations, rtol=1e-10)
    res = arcs.minimize(model, constraint=BALL, order=order)
    assert res.success
    assert P.evaluate(res.x)[0] == pytest.approx(P.solve(tol=1e-10).fun, rel=1e-5)


@pytest.mark.parametrize("shape", [(), (120,), (120, 3)])
def test_several_columns(shape):
    rng = np.random.default_rng(0)
    X, Y, x, offset = (rng.normal(size=size) for size in [(120, 4), (120, 3), (3, 4), shape])
    residuals = X @ x.T + (offset[:, None] if offset.ndim == 1 else offset) - Y
    offset = da.from_array(offset, 70) if shape else float(offset)
    model = arcs.LeastSquares(da.from_array(X, 50), Y, offset=offset, intercept=True)
    assert model.value(x) == pytest.approx(residuals.var(axis=0).sum() / 2)


@pytest.mark.parametrize("size", [0, 300])
def test_counts_in_the_millions_from_a_bold_start(size):
    P = make("small", "Poisson", shifted=True, intercept=True)
    P = P.but(y=1e6 * P.y)
    res = spread(P).solve(1e5, np.full(8, size), tol=1e-10)
    assert res.success
    np.testing.assert_allclose(res.x, P.solve(1e5, tol=1e-12).x, atol=1e-4)


@with_poisson
def test_bad_offsets_are_named(loss):
    P = make("small", loss, shifted=True)
    for offset in (P.offset[1:], P.offset * np.nan, np.ones((120, 2))):
        with pytest.raises(ValueError, match="offset"):
            spread(P.but(offset=offset)).objective()


def test_bad_counts_are_named():
    P = make("small", "Poisson", shifted=True, intercept=True)
    with pytest.raises(ValueError, match="y has negative values"):
        spread(P.but(y=np.append(P.y[1:], -0.1))).objective()
    with pytest.raises(ValueError, match="y is zero in every row"):
        spread(P.but(y=0 * P.y)).objective()


@pytest.mark.parametrize("loss", ["Huber", "Poisson"])
def test_a_column_of_the_frame_on_a_cluster(loss):
    dd, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    distributed = pytest.importorskip("distributed")
    P = make("small", loss, shifted=True, intercept=True)
    frame = dd.from_pandas(pd.DataFrame(P.X).add_prefix("x").assign(y=P.y, o=P.offset), 3)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None):
        res = P.but(X=frame.drop(columns=["y", "o"]), y=frame.y, offset=frame.o).solve()
    assert res.fun == pytest.approx(P.solve(tol=1e-10).fun, rel=1e-6)
