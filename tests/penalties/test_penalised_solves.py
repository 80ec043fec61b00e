"""Penalised solves, against a NumPy proximal gradient method and scikit-learn."""

import functools

import numpy as np
import pytest
from scipy import sparse, special
from sklearn import linear_model
from support.penalty_references import norm, proximal_gradient

import arcs

SHAPE = (3, 8)
RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 8)) + 0.7 * RNG.normal(size=(120, 1))
Y = X @ (RNG.normal(size=SHAPE) * (np.arange(8) < 4)).T + RNG.normal(size=(120, 3))
LABELS = Y.argmax(axis=1)
SMOOTHNESS = np.linalg.norm(X, 2) ** 2 / len(X)
WEIGHTS = RNG.uniform(0.5, 2, SHAPE)
FREE = WEIGHTS * (np.arange(8) % 3 > 0)
BALLS = {
    "l1": arcs.L1Ball(1.0),
    "weighted": arcs.L1Ball(2.5, weights=WEIGHTS),
    "positive": arcs.L1Ball(1.0, positive=True),
    "free": arcs.L1Ball(1.0, weights=FREE),
    "free and positive": arcs.L1Ball(1.0, weights=FREE, positive=True),
    "ordered": arcs.OrderedL1Ball(np.linspace(2, 0.2, 24), 1.5),
    "group": arcs.GroupBall(np.arange(8), 0.5),
    "free group": arcs.GroupBall(np.arange(8) // 2, 1.0, weights=[1, 0, 2, 3]),
    "l2": arcs.L2Ball(0.7),
    "nuclear": arcs.NuclearBall(0.4),
}


def squares(x, rows=slice(None)):
    return np.mean(np.sum((X[rows] @ x.T - Y[rows]) ** 2, axis=1)) / 2


def squares_gradient(x, rows=slice(None)):
    return (X[rows] @ x.T - Y[rows]).T @ X[rows] / len(X[rows])


def entropy(x):
    return -np.mean(special.log_softmax(X @ x.T, axis=1)[np.arange(len(X)), LABELS])


def entropy_gradient(x):
    return (special.softmax(X @ x.T, axis=1) - np.eye(3)[LABELS]).T @ X / len(X)


def quadratic():
    Q = np.kron(np.eye(3), X.T @ X / len(X))
    return arcs.Quadratic(Q, -(Y.T @ X).ravel() / len(X), squares(np.zeros(SHAPE)))


FORMS = {
    "dense": lambda: (arcs.LeastSquares(X, Y), {}),
    "sparse": lambda: (arcs.LeastSquares(sparse.csc_array(X), Y), {}),
    "multinomial": lambda: (arcs.Multinomial(X, LABELS), {}),
    "multinomial values": lambda: (arcs.Multinomial(X, LABELS), {"order": 0}),
    "quadratic": lambda: (quadratic(), {}),
    "callable": lambda: (squares, {"jac": squares_gradient}),
    "gradient alone": lambda: (None, {"jac": squares_gradient}),
    "values": lambda: (squares, {}),
    "sum": lambda: (arcs.FiniteSum(squares, len(X), jac=squares_gradient, batched=True), {}),
    "sum of values": lambda: (arcs.FiniteSum(squares, len(X), batched=True), {}),
}


@functools.cache
def reference(f, gradient, penalty):
    x = proximal_gradient(gradient, SMOOTHNESS, penalty, SHAPE)
    return x, f(x) + penalty.strength * norm(penalty.ball, x)


@pytest.mark.parametrize("ball", BALLS)
@pytest.mark.parametrize("form", FORMS)
def test_every_objective_takes_every_penalty(form, ball):
    is_entropy = "multinomial" in form
    f, gradient = (entropy, entropy_gradient) if is_entropy else (squares, squares_gradient)
    penalty = arcs.NormPenalty(0.04 if is_entropy else 0.2, BALLS[ball])
    answer, least = reference(f, gradient, penalty)
    fun, arguments = FORMS[form]()
    res = arcs.minimize(fun, np.zeros(SHAPE), penalty=penalty, **arguments)
    total = f(res.x) + penalty.strength * norm(penalty.ball, res.x)
    assert res.success
    assert res.strength == penalty.strength
    assert -1e-12 <= total - least <= 1e-6 * least
    if fun is not None:
        assert res.fun == pytest.approx(total, rel=1e-12)
        assert res.history["fun"][-1] == res.fun
    if form in ("dense", "sparse", "multinomial") and "free" not in ball:
        assert res.certified
        assert np.all(res.history["fun"] - least <= res.history["gap"] + 1e-12)
    if res.certified:
        assert total - least <= res.gap + 1e-12
    # The classes' free coefficients can shift together, so whether one is zero is not fixed.
    fixed = (
        penalty.ball.weights > 0 if is_entropy and ball in ("free", "free and positive") else ...
    )
    assert np.array_equal(res.x[fixed] == 0, answer[fixed] == 0)


@pytest.mark.parametrize("form", ["dense", "quadratic", "callable", "values"])
@pytest.mark.parametrize("weights", [None, FREE])
@pytest.mark.parametrize("seed", range(3))
def test_an_l1_penalty_combines_with_bounds(form, weights, seed):
    rng = np.random.default_rng(seed)
    lower = rng.choice([-np.inf, -1e10, -0.3, 0.0, 0.1], SHAPE)
    upper = np.maximum(rng.choice([np.inf, 0.4, 0.0, -0.2], SHAPE), lower)
    penalty = arcs.NormPenalty(0.1, arcs.L1Ball(1.0, weights=weights))
    answer = proximal_gradient(squares_gradient, SMOOTHNESS, penalty, SHAPE, lower, upper)
    least = squares(answer) + 0.1 * norm(penalty.ball, answer)
    fun, arguments = FORMS[form]()
    pairs = {"bounds": list(zip(lower.ravel(), upper.ravel(), strict=True))}
    arguments |= {"constraint": arcs.Box(lower, upper)} if seed else pairs
    res = arcs.minimize(fun, np.clip(0, lower, upper), penalty=penalty, **arguments)
    assert res.success
    assert -1e-12 <= res.fun - least <= 1e-6 * least
    assert np.all((lower <= res.x) & (res.x <= upper))
    assert np.array_equal(res.x == 0, answer == 0)
    if form == "dense" and weights is None:
        assert res.certified
        assert np.all(res.history["fun"] - least <= res.history["gap"] + 1e-12)


def regression(rows, columns, density):
    rng = np.random.default_rng(rows)
    A = sparse.random(rows, columns, density, "csc", rng=rng, data_rvs=rng.standard_normal)
    A = A.toarray() if density == 1 else A
    return A, A @ (np.arange(columns) % 17 == 0) + 0.3 * rng.normal(size=rows) + 1


SIZES = [(8000, 40, 1), (600, 300, 1), (80, 900, 1), (1500, 3000, 0.01)]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("l1_ratio", "positive"), [(1, False), (0.5, False), (1, True)])
def test_lasso_and_elastic_net_agree_with_scikit_learn(size, l1_ratio, positive):
    A, y = regression(*size)
    alpha = 0.03 * abs(A.T @ (y - y.mean())).max() / len(y)
    peer = linear_model.ElasticNet(alpha, l1_ratio=l1_ratio, positive=positive, tol=1e-13)
    peer.set_params(max_iter=10**5).fit(A, y)
    loss = arcs.LeastSquares(A, y, intercept=True, l2=alpha * (1 - l1_ratio))
    penalty = arcs.NormPenalty(alpha * l1_ratio, arcs.L1Ball(1.0, positive=positive))
    res = arcs.minimize(loss, penalty=penalty, tol=1e-12)
    assert res.success
    assert res.certified
    np.testing.assert_allclose(res.x, peer.coef_, atol=1e-5)
    assert res.intercept == pytest.approx(peer.intercept_, abs=1e-5)
    assert np.array_equal(res.x == 0, peer.coef_ == 0)


def test_bounds_hold_in_coordinate_descent():
    A, y = regression(1500, 3000, 0.01)
    loss, penalty = arcs.LeastSquares(A, y), arcs.NormPenalty(3e-4)
    lower, upper = np.resize([-0.1, 0.0, -np.inf, -0.2], 3000), np.resize([0.5, np.inf, 0], 3000)
    smoothness = sparse.linalg.norm(A, 2) ** 2 / len(y)
    answer = proximal_gradient(
        lambda x: A.T @ (A @ x - y) / len(y), smoothness, penalty, 3000, lower, upper
    )
    res = arcs.minimize(loss, penalty=penalty, constraint=arcs.Box(lower, upper), tol=1e-11)
    assert res.success
    assert res.certified
    np.testing.assert_allclose(res.x, answer, atol=1e-6)


def test_a_group_of_each_column_is_the_multi_task_lasso():
    peer = linear_model.MultiTaskLasso(0.3, tol=1e-14).fit(X, Y)
    penalty = arcs.NormPenalty(0.3, arcs.GroupBall(np.arange(8), 1.0))
    res = arcs.minimize(arcs.LeastSquares(X, Y, intercept=True), penalty=penalty, tol=1e-12)
    np.testing.assert_allclose(res.x, peer.coef_, atol=1e-7)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_l1_logistic_regression_agrees_with_scikit_learn():
    peer = linear_model.LogisticRegression(
        C=0.2, penalty="elasticnet", l1_ratio=1, solver="saga", tol=1e-11, max_iter=10**5
    ).fit(X, LABELS == 0)
    loss = arcs.Logistic(X, LABELS == 0, intercept=True)
    res = arcs.minimize(loss, penalty=arcs.NormPenalty(1 / (0.2 * len(X))), tol=1e-12)
    np.testing.assert_allclose(res.x, peer.coef_[0], atol=1e-7)


def test_dask_input_gives_the_same_fit():
    array = pytest.importorskip("dask.array")
    loss = arcs.LeastSquares(array.from_array(X, (40, 8)), array.from_array(Y[:, 0], 40))
    res = arcs.minimize(loss, penalty=arcs.NormPenalty(0.2), tol=1e-12)
    assert res.success
    assert res.certified
    answer = reference(squares, squares_gradient, arcs.NormPenalty(0.2))[0][0]
    np.testing.assert_allclose(res.x, answer, atol=1e-7)


@pytest.mark.parametrize("share", [0.1, 0.6])
@pytest.mark.parametrize("l2", [0, 1e-3])
def test_completion_is_soft_impute(share, l2):
    rng = np.random.default_rng(1)
    full = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30))
    seen = rng.random(full.shape) < share
    penalty = arcs.NormPenalty(3 / seen.sum(), arcs.NuclearBall(1.0))
    answer = proximal_gradient(
        lambda x: 2 * seen * (x - full) / seen.sum() + l2 * x,
        2 / seen.sum() + l2,
        penalty,
        full.shape,
    )

    def total(x):
        smooth = np.mean((x - full)[seen] ** 2) + l2 / 2 * np.sum(x * x)
        return smooth + penalty.strength * norm(penalty.ball, x)

    res = arcs.minimize(arcs.MatrixCompletion(np.where(seen, full, np.nan), l2), penalty=penalty)
    assert res.success
    assert res.certified
    assert res.fun == pytest.approx(total(res.x), rel=1e-10)
    assert np.all(res.history["fun"] - total(answer) <= res.history["gap"] + 1e-12)
    assert res.fun - total(answer) <= 1e-6 * res.fun


@pytest.mark.parametrize("ball", ["l1", "ordered", "group", "l2", "nuclear"])
@pytest.mark.parametrize("form", ["dense", "callable", "values"])
@pytest.mark.parametrize("strength", [0, 1e-300, 1e-14, 1e-8, 1e3, 1e200])
def test_extreme_strengths_give_least_squares_or_zero(ball, form, strength):
    fun, arguments = FORMS[form]()
    penalty = arcs.NormPenalty(strength, BALLS[ball])
    res = arcs.minimize(fun, np.ones(SHAPE), penalty=penalty, **arguments)
    assert res.success
    if strength > 1:
        assert not res.x.any()
        assert res.fun == pytest.approx(squares(res.x))
    else:
        assert res.fun == pytest.approx(squares(np.linalg.lstsq(X, Y)[0].T), rel=1.2e-6)


@pytest.mark.parametrize("form", ["quadratic", "callable"])
def test_a_slope_that_outweighs_the_penalty_is_unbounded(form):
    Q, c = np.diag([1.0, 0.0]), np.array([1.0, -2.0])
    fun = arcs.Quadratic(Q, c)
    fun, jac = (fun, None) if form == "quadratic" else (fun.value, fun.gradient)
    weak = arcs.minimize(fun, np.zeros(2), jac=jac, penalty=arcs.NormPenalty(1.5))
    assert weak.status == arcs.Status.UNBOUNDED
    assert not weak.certified
    strong = arcs.minimize(fun, np.ones(2), jac=jac, penalty=arcs.NormPenalty(2.5))
    assert strong.success
    assert not strong.x.any()
