"""The linear models and the default method, against NumPy and against certified optima."""

import numpy as np
import pytest
from scipy import sparse
from support.linear_problems import (
    Problem,
    either_intercept,
    every_loss,
    every_shape,
    main_losses,
    make,
)
from support.shared_data import binary, needs_data, optima

import arcs

PAPER = ["a9a", "ijcnn1", "mushrooms", "phishing", "w8a"]


@every_shape
@every_loss
@either_intercept
@pytest.mark.parametrize(("weighted", "l2"), [(False, 0.0), (True, 0.3)])
def test_value_and_gradient_are_numpys(shape, loss, intercept, weighted, l2):
    P = make(shape, loss, weighted=weighted, l2=l2, intercept=intercept)
    x = np.random.default_rng(1).normal(size=P.x_shape) / np.sqrt(P.X.shape[1])
    value, gradient, _ = P.evaluate(x)
    objective = P.objective()
    assert objective.value(x) == pytest.approx(value, rel=1e-12)
    np.testing.assert_allclose(objective.gradient(x), gradient, rtol=0, atol=1e-11)


@pytest.mark.parametrize("margin", [0.0, 1e-20, 1e-8, 0.7, 20.0, 40.0, 700.0, 800.0, 1e15, 1e150])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_logistic_loss_keeps_its_digits_at_any_margin(margin, sign):
    P = Problem("Logistic", np.array([[1.0], [-1.0]]), np.array([1, 0]))
    x = np.array([sign * margin])
    value, gradient, _ = P.evaluate(x)
    assert P.objective().value(x) == pytest.approx(value, rel=1e-13, abs=1e-300)
    assert P.objective().gradient(x) == pytest.approx(gradient, rel=1e-13, abs=1e-300)


@every_shape
@every_loss
@either_intercept
@pytest.mark.parametrize(("weighted", "l2"), [(False, 0.0), (True, 0.0), (True, 0.01)])
@pytest.mark.parametrize("radius", [0.5, 8.0])
def test_default_settings_reach_the_tolerance(shape, loss, intercept, weighted, l2, radius):
    P = make(shape, loss, weighted=weighted, l2=l2, intercept=intercept)
    result = P.solve(radius)
    P.certify(result, radius)
    assert result.certified
    assert result.nit <= 60


@pytest.mark.parametrize("shape", ["wide", "wide sparse", "wide flags"])
@either_intercept
@pytest.mark.parametrize(("weighted", "l2"), [(False, 0.0), (True, 0.01)])
def test_steps_on_the_working_columns_finish_a_warm_start_in_one_epoch(
    shape, intercept, weighted, l2
):
    P = make(shape, weighted=weighted, l2=l2, intercept=intercept)
    result = P.solve(1.0, P.solve(0.9).x / 0.9)
    P.certify(result, 1.0)
    assert result.nit == 1
    assert result.njev > 2 * len(P.y)  # more than its two snapshots


@pytest.mark.parametrize("passes", range(2, 12))
def test_steps_on_the_working_columns_leave_the_budget_a_snapshot(passes):
    P = make("wide sparse")
    result = P.solve(1.0, P.solve(0.9).x / 0.9, tol=1e-13, max_njev=passes * len(P.y))
    assert result.njev == result.history["njev"][-1] <= passes * len(P.y)


@main_losses
@either_intercept
@pytest.mark.parametrize("batch_size", [None, 1, 2, 777, 30000, 10**9])
def test_any_batch_size_converges(loss, intercept, batch_size):
    """The rows are long and many, so that the default method does take batches."""
    P = make((30000, 40, 0.65), loss, intercept=intercept)
    result = P.solve(x0=np.zeros(40), options={"batch_size": batch_size})
    P.certify(result)
    assert result.njev > result.nfev


@either_intercept
@pytest.mark.parametrize("shape", ["tall", "tall sparse", "tall flags"])
def test_a_sample_that_misleads_does_no_harm(shape, intercept):
    P = make(shape, intercept=intercept)
    rare = np.zeros(len(P.y), int)
    rare[[5, 4000]] = 1
    heavy = np.where(np.arange(len(P.y)) % 500 == 0, 1.0, 1e-9)
    for hard in (P.but(y=rare), P.but(sample_weight=heavy), P.but(sample_weight=heavy // 1)):
        hard.certify(hard.solve(8.0), 8.0)


@either_intercept
@pytest.mark.parametrize("shape", ["tall flags", "wide flags"])
@pytest.mark.parametrize("value", [-2.5, 0.0, 1e-3])
def test_entries_that_are_all_equal_need_not_be_one(shape, intercept, value):
    P = make(shape, intercept=intercept, weighted=True)
    X = sparse.csr_array((np.full(P.X.nnz, value), P.X.indices, P.X.indptr), P.X.shape)
    radius = 2.0 / (abs(value) or 1.0)
    P.but(X=X).certify(P.but(X=X).solve(radius), radius)
    X.data[-1] += 1.0  # and one that differs, however late, must be seen
    P.but(X=X).certify(P.but(X=X).solve(radius), radius)


@needs_data
@pytest.mark.parametrize(("name", "radius", "optimum"), optima("logistic"))
def test_certified_optima_are_reached_at_default_settings(name, radius, optimum):
    P = Problem("Logistic", *binary(name))
    result = arcs.minimize(P.objective(), constraint=arcs.L1Ball(radius))
    assert result.success
    assert P.check(result, radius) <= 1e-6 * result.fun
    assert -1e-10 <= result.fun - optimum <= result.gap + 1e-10


@needs_data
@pytest.mark.parametrize("radius", [5.0, 30.0])
@pytest.mark.parametrize("name", PAPER)
def test_the_papers_cases_take_twenty_passes_at_most(name, radius):
    P = Problem("Logistic", *binary(name))
    for seed in range(10):
        result = P.solve(radius, rng=seed)
        P.certify(result, radius)
        assert result.njev <= 20 * len(P.y)


@either_intercept
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("rows", [4095, 4096, 4097, 20_000])
def test_one_hot_rows_take_as_few_epochs_as_their_dense_copy(rows, index_type, intercept):
    """They are read in tiles, and their metric is counted in bits with rounded weights."""
    P = make((rows, 90, 0.25), intercept=intercept)
    arrays = (np.full(P.X.nnz, 0.5), P.X.indices.astype(index_type), P.X.indptr.astype(index_type))
    P = P.but(X=sparse.csr_array(arrays), sample_weight=np.geomspace(1e-30, 1, rows) ** 0.1)
    result = P.solve(40.0, tol=1e-10)
    P.certify(result, 40.0, 1e-10)
    assert result.nit <= P.but(X=P.X.toarray()).solve(40.0, tol=1e-10).nit + 3


@pytest.mark.parametrize("seed", range(10))
def test_the_intercepts_of_light_classes_converge_from_huge_margins(seed):
    rng = np.random.default_rng(seed)
    y = np.arange(200) % 12
    X = 100 * (3 * rng.normal(size=(12, 6))[y] + rng.normal(size=(200, 6)))
    weights = 10 ** rng.uniform(-6, 0, 12)[y]
    x = 10 * rng.normal(size=(12, 6))
    objective = arcs.Multinomial(X, y, intercept=True, sample_weight=weights)
    res = arcs.minimize(objective, x, constraint=arcs.L2Ball(1e3), max_iter=0)
    margins = X @ x.T + res.intercept
    odds = np.exp(margins - margins.max(axis=1, keepdims=True))
    slopes = weights @ (odds / odds.sum(axis=1, keepdims=True) - np.eye(12)[y]) / weights.sum()
    np.testing.assert_allclose(slopes, 0, atol=1e-7)
