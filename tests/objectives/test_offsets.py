"""With an intercept, columns and targets far from zero give the centred data's answer."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from support.linear_problems import (
    assert_identical,
    dense,
    every_loss,
    every_shape,
    main_losses,
    make,
)
from support.offset_problems import move, moved
from support.set_references import FAMILIES

import arcs
from arcs import _core
from arcs._machine._config import machine_settings
from arcs._methods import METHODS
from arcs._objectives._base import Job

close = np.testing.assert_allclose
every_layout = pytest.mark.parametrize(
    "layout", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]
)
either_order = pytest.mark.parametrize("order", ["C", "F"])


def check_solve(M, radius=2.0, **settings):
    far, near = M.far.solve(radius, **settings), M.near.solve(radius, **settings)
    M.certify(far, radius=radius)
    assert far.nit <= 1.5 * near.nit + 2


@every_shape
@every_loss
def test_every_path_of_the_default_method(shape, loss):
    check_solve(moved(shape, loss))


@every_layout
@every_loss
@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_rows_with_no_weight_may_hold_anything(shape, loss, layout):
    check_solve(moved(shape, loss, layout=layout, weighted=True, l2=0.01))


@every_layout
@every_loss
def test_value_and_gradient(loss, layout):
    M = moved("small", loss, layout=layout, weighted=True)
    x = np.random.default_rng(0).normal(size=M.near.x_shape)
    value, gradient, _ = M.near.evaluate(x)
    assert M.far.objective().value(x) == pytest.approx(value, rel=1e-14)
    close(M.far.objective().gradient(x), gradient, rtol=0, atol=1e-12)


@either_order
@every_loss
@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_single_precision(shape, loss, order):
    check_solve(moved(shape, loss, (1e6, -2e6), lambda X: X.astype(np.float32, order=order)))


@main_losses
def test_integer_nanoseconds(loss):
    P = make("small", loss, intercept=True)
    M = move(P.but(X=P.X * 2**20), (1.7e18,), lambda X: X.astype(np.int64))
    check_solve(M, 2.0**-19)


@pytest.mark.parametrize("loss", ["Huber", "Multinomial"])
@pytest.mark.parametrize("shape", ["wide", "wide sparse"])
def test_a_metric_of_products(shape, loss):
    M = moved(shape, loss)
    far = M.far.solve(arcs.L2Ball(0.05))
    value, gradient, _ = M.near.evaluate(far.x)
    assert far.success
    assert far.fun == pytest.approx(value, rel=1e-12)
    assert np.vdot(gradient, far.x) + 0.05 * np.linalg.norm(gradient) <= 1.001e-6 * value


@pytest.mark.parametrize("family", FAMILIES)
@main_losses
def test_every_set(family, loss):
    reference = FAMILIES[family](np.random.default_rng(0), 9)
    M = moved((120, 9, None), loss)
    far = M.far.solve(reference.set)
    value, gradient, _ = M.near.evaluate(far.x)
    assert far.success
    assert far.fun == pytest.approx(value, rel=1e-12)
    assert gradient @ far.x - reference.lowest(gradient) <= 1.01e-6 * value


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("method", "order"), [*((name, None) for name in METHODS), ("arcs", 0), ("arcs-theory", 0)]
)
def test_every_method_goes_the_same_way_whatever_the_offsets(method, order, layout):
    settings = {"method": method, "order": order, "max_iter": 9, "rng": 0, "constraint": 0.2}
    M = moved(loss="Huber", layout=layout)
    other = moved(loss="Huber", offsets=(64.0, -64.0, 64.0, 64.0), layout=layout)
    far = M.far.solve(**settings)
    assert_identical(far, other.far.solve(**settings))
    assert far.fun == pytest.approx(M.near.evaluate(M.brought_back(far).x)[0], rel=1e-12)
    assert far.fun < far.history["fun"][0]


@every_loss
@every_layout
def test_a_solve_from_values_alone(loss, layout):
    M = moved(loss=loss, layout=layout)
    far = M.far.solve(order=0)
    assert far.success
    assert M.near.evaluate(far.x)[0] == pytest.approx(M.near.solve(tol=1e-10).fun, rel=1e-6)


@every_layout
@main_losses
def test_a_huge_constant_column_is_an_empty_one(loss, layout):
    P = make("small", loss, intercept=True, weighted=True)
    M = move(P.but(X=P.X * (np.arange(8) > 0)), (1.2345e18, 1e9), layout)
    assert M.far.objective().gradient(np.ones(8))[0] == 0.0
    check_solve(M)
    assert M.far.solve(arcs.Simplex(20.0)).success


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("weight", [0.0, 1e-30])
def test_a_sparse_column_that_lacks_only_its_light_rows(weight, layout):
    M = moved("tall sparse", "LeastSquares", (1.7e9,))
    light = np.arange(6400) % 3 > 0
    X = dense(M.far.X)
    X[light, 0] = 0.0
    far = M.far.but(X=layout(X), sample_weight=np.where(light, weight, 1.0)).solve()
    near = M.near.but(sample_weight=1.0 * ~light).solve()
    assert far.status == arcs.Status.CONVERGED
    assert far.fun == pytest.approx(near.fun, rel=1e-6)


@pytest.mark.parametrize("share", [0.99, 1.0])
def test_a_common_or_constant_flag_keeps_the_one_hot_kernels(share):
    P = make("tall flags", intercept=True)
    X = dense(P.X)
    X[:, :8] = np.random.default_rng(0).random((6400, 8)) < share
    P = P.but(X=sparse.csr_array(X))
    assert P.objective()._data.spec()["tiles"] is not None
    P.certify(P.solve())


@every_layout
def test_nan_in_a_row_with_no_weight_is_refused(layout):
    M = moved(weighted=True)
    M.far.X[M.far.sample_weight.argmin(), 0] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        M.far.but(X=layout(M.far.X)).objective()


def test_a_callback_gets_the_intercept_in_the_units_of_the_data():
    M, seen = moved(loss="Huber"), []
    M.far.solve(callback=lambda intermediate_result: seen.append(intermediate_result))
    assert len(seen) > 1
    for result in seen:
        M.brought_back(result)


def test_the_thread_count_changes_no_bit():
    P = moved((20000, 40, None)).far
    assert_identical(P.solve(n_threads=1), P.solve(n_threads=3))


@either_order
def test_a_dense_matrix_is_neither_copied_nor_written(order, monkeypatch):
    P = moved((8000, 200, None), layout=lambda X: np.asarray(X, order=order)).far
    P.X.flags.writeable = False
    fields, solve = [], _core.solve

    def watched(objective, region, settings, receive):
        solve(objective, region, settings, lambda found: fields.append(found) or receive(found))

    monkeypatch.setattr(_core, "solve", watched)
    tracemalloc.start()
    try:
        assert P.solve().success
        peak = tracemalloc.get_traced_memory()[1] + fields[0]["peak_bytes"]
    finally:
        tracemalloc.stop()
    assert peak < P.X.nbytes / 3


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("name", "loss"),
    [
        ("ARCSRegressor", "LeastSquares"),
        ("ARCSRegressorCV", "LeastSquares"),
        ("ARCSClassifier", "Multinomial"),
        ("ARCSClassifierCV", "Logistic"),
    ],
)
def test_estimators(name, loss, layout):
    pytest.importorskip("sklearn")
    M = moved(loss=loss, offsets=(1.7e9, -1e8), layout=layout)
    settings = {"radii": [0.3, 1.0, 2.0]} if name.endswith("CV") else {}  # whose scores do not tie
    far, near = (getattr(arcs, name)(tol=1e-10, **settings).fit(P.X, P.y) for P in (M.far, M.near))
    close(getattr(far, "scores_", 0.0), getattr(near, "scores_", 0.0), atol=1e-3)
    assert far.radius_ == pytest.approx(near.radius_)
    close(far.coef_, near.coef_, atol=1e-4)
    close(far.predict(M.far.X) - M.target_offset, near.predict(M.near.X), atol=2e-3)


def with_missing_timestamps(P, share):
    """Zeros for the timestamps of some rows of one class, which its coefficient makes certain."""
    missing = (P.y == (P.solve().x[0] < 0)) & (np.random.default_rng(1).random(len(P.y)) < share)
    X = np.array(P.X)
    X[:, 0] = np.where(missing, 0.0, X[:, 0] + 1.7e9)
    return X, missing


@every_layout
@pytest.mark.parametrize("loss", ["Logistic", "SquaredHinge"])
@pytest.mark.parametrize("share", [0.02, 0.4])
def test_zeros_for_missing_timestamps_in_rows_that_saturate(share, loss, layout):
    P = make((1000, 3, None), loss, intercept=True)
    X, missing = with_missing_timestamps(P, share)
    far = P.but(X=layout(X)).solve(5.0)
    rest = P.but(sample_weight=1.0 * ~missing).solve(5.0)
    assert far.status == arcs.Status.CONVERGED
    assert far.fun == pytest.approx(rest.fun * np.mean(~missing), rel=1e-6)
    assert far.gap_error < 1e-11


def precisely(P, x):
    """The value and gradient of a squared or logistic loss, in extended precision."""
    X, intercept = dense(P.X).astype(np.longdouble), np.longdouble(P.best_intercept(x))
    for _ in range(3):
        margins = X @ x + intercept
        if P.loss == "LeastSquares":
            values, slopes, curvature = (margins - P.y) ** 2 / 2, margins - P.y, 1.0
        else:
            values = np.logaddexp(0.0, (1 - 2 * P.y) * margins)
            chances = np.exp(-np.logaddexp(0.0, -margins))
            slopes, curvature = chances - P.y, np.mean(chances * (1 - chances))
        intercept -= slopes.mean() / curvature
    return values.mean(), np.array([np.mean(column * slopes) for column in X.T])


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@main_losses
@pytest.mark.parametrize("shape", ["small", "wide", (6400, 8, 0.2), (30000, 4, None)])
def test_estimates_of_rounding_are_above_it_but_not_far(shape, loss):
    M = moved(shape, loss)
    objective, answer, shares = M.far.objective(), M.near.solve().x, []
    for x in answer * np.linspace(1.0, 1.001, 6)[:, None]:
        job = Job(x.shape, {**machine_settings(), "x": x, "rounding": True})
        with objective._bind(job) as spec:
            found = _core.evaluate(spec, job.settings)
        value, gradient = precisely(M.near, x)
        errors = np.abs(objective.gradient(x) - gradient) / found["gradient_error"]
        shares.append([abs(found["value"] - value) / found["value_error"], errors.max()])
    worst = np.max(shares, axis=0)
    assert (worst < 1.0).all()
    assert (worst > 1e-3).all()
