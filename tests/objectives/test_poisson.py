"""The Poisson model, against NumPy, statsmodels and closed forms."""

import decimal

import numpy as np
import pytest
from scipy import special
from support.linear_problems import Problem, either_intercept, every_shape, make

import arcs

FREE = arcs.Box(-np.inf, np.inf)


def counts(level, rows=400, columns=5, seed=0):
    """Counts of about `level`, with an exposure."""
    rng = np.random.default_rng(seed)
    X, offset = rng.normal(size=(rows, columns)), rng.normal(size=rows)
    y = rng.poisson(level * np.exp(X @ rng.normal(0, 0.4, columns) + offset))
    return X, y, offset


@every_shape
@either_intercept
def test_solves_on_every_shape(shape, intercept):
    P = make(shape, "Poisson", weighted=True, intercept=intercept)
    P.certify(P.solve())


@pytest.mark.parametrize("level", [0.02, 3, 5e6])
@either_intercept
def test_agrees_with_statsmodels(level, intercept):
    glm = pytest.importorskip("statsmodels.genmod.generalized_linear_model")
    X, y, offset = counts(level)
    y, weights = 0.37 * y, np.random.default_rng(1).integers(1, 4, len(y))
    design = np.column_stack([X, np.ones(len(y))])
    peer = glm.GLM(y, design, glm.families.Poisson(), offset=offset, freq_weights=weights)
    peer = peer.fit(tol=1e-12, tol_criterion="params")
    model = arcs.Poisson(
        X if intercept else design, y, offset=offset, sample_weight=weights, intercept=intercept
    )
    res = arcs.minimize(model, constraint=FREE, tol=1e-14)
    assert res.success
    found = np.append(res.x, res.intercept) if intercept else res.x
    np.testing.assert_allclose(found, peer.params, atol=1e-6)
    assert res.fun == pytest.approx(peer.deviance / 2 / weights.sum(), rel=1e-7)


@pytest.mark.parametrize("y", [0.0, 1e-300, 0.3, 1.0, 7e6, 1e15])
def test_one_row_loses_only_the_rounding_of_its_margin(y):
    model, exact = arcs.Poisson([[1.0]], [y]), decimal.Decimal
    for t in (-800, -30, -0.2501, -0.2499, -1e-4, 1e-6, 0.1, 0.2501, 5, 600):
        m = t + np.log(y or 1.0)
        with decimal.localcontext(prec=60):
            slope = exact(m).exp() - exact(y)
            value = float(slope - (exact(y) * (exact(m) - exact(y).ln()) if y else 0))
        error = 2e-15 * (value + abs(float(slope)) * (1 + abs(m))) + 1e-303
        assert model.value([m]) == pytest.approx(value, rel=0, abs=error)
        assert model.gradient([m])[0] == pytest.approx(
            float(slope), rel=1e-14, abs=1e-15 * y + 1e-303
        )


@pytest.mark.parametrize("size", [1, 1e2, 1e4, 1e8])
def test_the_intercept_is_exact_however_large_the_margins(size):
    X, y, offset = counts(1e3)
    x = np.full(5, float(size))
    logarithms = special.log_softmax(X @ x + offset) + np.log(y.sum())
    model = arcs.Poisson(X, y, offset=offset, intercept=True)
    assert model.value(x) == pytest.approx(np.mean(special.xlogy(y, y) - y * logarithms), rel=1e-9)
    expected = X.T @ (np.exp(logarithms) - y) / len(y)
    np.testing.assert_allclose(model.gradient(x), expected, rtol=1e-5)


@pytest.mark.parametrize("size", [-1e4, -30, 3, 30, 1e4])
@pytest.mark.parametrize("level", [1, 1e6])
@either_intercept
def test_a_bold_start_reaches_the_same_answer(size, level, intercept):
    X, y, offset = counts(level)
    X[:, 0] = np.abs(X[:, 0]) if intercept else 1
    model = arcs.Poisson(X, y, offset=offset, intercept=intercept)
    expected = arcs.minimize(model, constraint=FREE, tol=1e-12)
    for x0 in (np.full(5, size), size * np.eye(5)[0]):
        for region in (FREE, arcs.L1Ball(1e5)):
            res = arcs.minimize(model, x0, constraint=region, tol=1e-12)
            assert res.success, res
            np.testing.assert_allclose(res.x, expected.x, atol=1e-4)


def test_a_true_overflow_is_reported():
    model = arcs.Poisson([[1.0], [2.0]], [1, 3])
    assert model.value([200.0]) == pytest.approx(np.exp(400) / 2)
    assert model.value([400.0]) == np.inf
    assert arcs.minimize(model, [400.0], constraint=FREE, max_iter=0).fun == np.inf
    assert arcs.minimize(model, constraint=arcs.Box(50, 60)).fun == pytest.approx(np.exp(100) / 2)
    with pytest.raises(ValueError, match="expected counts overflow"):
        arcs.minimize(model, constraint=arcs.Box(400, 500))


def test_a_row_with_no_weight_cannot_overflow():
    model = arcs.Poisson([[1.0], [1e6]], [2, 3], sample_weight=[1, 0])
    assert model.value([1.0]) == pytest.approx(special.kl_div(2, np.e))
    assert arcs.minimize(model, constraint=FREE, tol=1e-12).x == pytest.approx([np.log(2)])


def test_a_large_offset_does_not_loosen_the_tolerance():
    X, y, offset = counts(3)
    X[:, 0] = 1
    near, far = (
        arcs.minimize(arcs.Poisson(X, y, offset=offset + shift), constraint=FREE)
        for shift in (0, 40)
    )
    assert far.success
    assert far.fun == pytest.approx(near.fun, rel=2e-6)


def test_counts_of_zero_need_no_intercept():
    P = Problem("Poisson", counts(1)[0] + 1, np.zeros(400))
    P.certify(P.solve())


def test_one_count_among_many_rows():
    P = make("tall", "Poisson", intercept=True)
    P = P.but(y=1.0 * (np.arange(len(P.y)) == 5))
    P.certify(P.solve())


@pytest.mark.parametrize(
    ("y", "arguments", "cause"),
    [
        ([1, -2], {}, "y has negative values"),
        ([0, 0], {"intercept": True}, "y is zero in every row"),
        ([0, 4], {"intercept": True, "sample_weight": [1, 0]}, "y is zero in every row"),
        ([1, np.nan], {}, "y contains NaN"),
        ([1, 1e200], {}, "overflows"),
    ],
)
def test_bad_counts_are_named(y, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        arcs.Poisson([[1.0], [2.0]], y, **arguments)
