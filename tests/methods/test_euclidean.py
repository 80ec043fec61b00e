"""Linear models with a ridge term or on an L2 ball, in shapes that pick each preconditioner.

The references are a singular value decomposition, and Newton's method in NumPy.
"""

import numpy as np
import pytest
from scipy import optimize, sparse, special

import arcs

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "float32": lambda X: X.astype(np.float32),
    "csr": sparse.csr_array,
    "csc": sparse.csc_array,
}
SHAPES = {"tall": (601, 53), "square": (130, 125), "wide": (50, 443)}


def design(shape, layout="rows", correlation=0.98):
    """Neighbouring columns are correlated, and every entry fits a float."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    for j in range(1, shape[1]):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    if layout in ("csr", "csc"):
        X *= rng.random(shape) < 0.15
    return (X + 0.5 * (X != 0)).astype(np.float32).astype(float), rng


def ridge_optimum(X, y, weights, l2, intercept):
    """The least value and its point, for a strength on each column."""
    w = weights / weights.sum()
    A, b = (X - w @ X, y - w @ y) if intercept else (X, y)
    U, s, Vt = np.linalg.svd(np.sqrt(w)[:, None] * A / np.sqrt(l2), full_matrices=False)
    x = Vt.T @ (s / (s**2 + 1) * (U.T @ (np.sqrt(w) * b))) / np.sqrt(l2)
    return w @ (A @ x - b) ** 2 / 2 + (l2 * x) @ x / 2, x


def softmax_optimum(X, y, l2):
    """The same for the multinomial loss with intercepts, in the span of the rows."""
    basis = np.linalg.svd(X, full_matrices=False)[2]
    A = np.column_stack([X @ basis.T, np.ones(len(X))])
    Y = np.eye(y.max() + 1)[y]
    ridge = np.tile(np.r_[np.full(len(basis), l2), 0.0], Y.shape[1])

    def f(w):
        margins = A @ w.reshape(Y.shape[1], -1).T
        loss = special.logsumexp(margins, axis=1) - (margins * Y).sum(axis=1)
        slopes = (special.softmax(margins, axis=1) - Y).T @ A / len(A)
        return loss.mean() + (ridge * w) @ w / 2, slopes.ravel() + ridge * w

    def hessian(w):
        P = special.softmax(A @ w.reshape(Y.shape[1], -1).T, axis=1)
        classes = range(Y.shape[1])
        blocks = [[A.T * (P[:, c] * ((c == e) - P[:, e])) @ A for e in classes] for c in classes]
        return np.block(blocks) / len(A) + np.diag(ridge + 1e-12)

    best = optimize.minimize(
        f, np.zeros(len(ridge)), jac=True, hess=hessian, method="trust-exact", tol=1e-10
    )
    return best.fun, best.x.reshape(Y.shape[1], -1)[:, :-1] @ basis


def assert_bounds(res, optimum, objective):
    assert res.status == arcs.Status.CONVERGED
    assert "local" not in res.message
    assert objective.value(res.x) == pytest.approx(res.fun, rel=1e-10)
    assert -1e-9 * optimum <= res.fun - optimum <= res.gap + 1e-9 * optimum


def assert_both_forms(make, l2, optimum, x):
    """The ball through the penalised answer has the same one."""
    assert_bounds(arcs.minimize(make(l2)), optimum, make(l2))
    radius = np.linalg.norm(x)
    res = arcs.minimize(make(0.0), constraint=arcs.L2Ball(radius))
    assert np.linalg.norm(res.x) <= radius * (1 + 1e-14)
    assert res.success
    assert abs(res.fun - (optimum - l2 * radius**2 / 2)) <= res.gap + 1e-8 * optimum


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("l2", [1.0, 1e-3, 1e-8])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_ridge_regression(shape, layout, l2, intercept):
    X, rng = design(SHAPES[shape], layout)
    y = X[:, ::7].sum(axis=1) + rng.normal(size=len(X))
    weights = rng.uniform(size=len(X)) * (np.arange(len(X)) % 9 > 0)

    def make(strength):
        data = LAYOUTS[layout](X)
        return arcs.LeastSquares(data, y, sample_weight=weights, l2=strength, intercept=intercept)

    assert_both_forms(make, l2, *ridge_optimum(X, y, weights, l2, intercept))


@pytest.mark.parametrize("classes", [2, 3, 4])
@pytest.mark.parametrize("layout", ["rows", "columns", "float32", "csr"])
@pytest.mark.parametrize("shape", [(301, 37), (40, 203)])
def test_classification(shape, layout, classes):
    X, rng = design(shape, layout)
    y = (X @ rng.normal(size=(shape[1], classes)) / 5 + rng.gumbel(size=(len(X), classes))).argmax(
        1
    )
    y[:classes] = range(classes)
    data, l2 = LAYOUTS[layout](X), 1e-3
    optimum, x = softmax_optimum(X, y, l2)
    assert_both_forms(lambda s: arcs.Multinomial(data, y, l2=s, intercept=True), l2, optimum, x)
    if classes == 2:  # the difference of the two rows carries half the ridge term
        assert_both_forms(
            lambda s: arcs.Logistic(data, y, l2=s, intercept=True), l2 / 2, optimum, x[1] - x[0]
        )


@pytest.mark.parametrize("shape", SHAPES)
def test_each_column_may_have_its_own_scale_and_strength(shape):
    X, rng = design(SHAPES[shape])
    y = X[:, ::7].sum(axis=1) + rng.normal(size=len(X))
    scales = 10.0 ** rng.uniform(-30, 30, X.shape[1])
    l2 = 10.0 ** rng.uniform(-4, -2, X.shape[1])
    objective = arcs.LeastSquares(X * scales, y, l2=l2 * scales**2, intercept=True)
    res = arcs.minimize(objective)
    assert res.success
    assert res.fun == pytest.approx(ridge_optimum(X, y, np.ones(len(y)), l2, True)[0], rel=1e-5)


@pytest.mark.parametrize("shape", [(900, 410), (410, 900)])
def test_large_correlated_ridge_takes_one_epoch_and_the_same_bits_on_two_threads(shape):
    X, rng = design(shape)
    y = X[:, ::7].sum(axis=1) + rng.normal(size=len(X))
    objective = arcs.LeastSquares(X, y, l2=1e-2, intercept=True)
    res = arcs.minimize(objective, n_threads=1)
    assert_bounds(res, ridge_optimum(X, y, np.ones(len(y)), 1e-2, True)[0], objective)
    assert res.nit == 1
    assert np.array_equal(arcs.minimize(objective, n_threads=2).x, res.x)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_path_of_radii(shape):
    X, rng = design(SHAPES[shape])
    y = X[:, ::7].sum(axis=1) + rng.normal(size=len(X))
    strengths = np.geomspace(10, 1e-4, 12)
    optima = [ridge_optimum(X, y, np.ones(len(y)), l2, True) for l2 in strengths]
    radii = [np.linalg.norm(x) for _, x in optima]
    path = arcs.radius_path(arcs.LeastSquares(X, y, intercept=True), radii, arcs.L2Ball)
    for res, l2, radius, (optimum, _) in zip(path, strengths, radii, optima, strict=True):
        assert res.success
        assert abs(res.fun - (optimum - l2 * radius**2 / 2)) <= res.gap + 1e-9 * optimum


@pytest.mark.parametrize("max_iter", [0, 1, 2])
def test_the_gap_of_an_unfinished_solve_is_a_bound(max_iter):
    X, _ = design((40, 203))
    y = (X[:, 0] > X[:, 100]).astype(int)
    res = arcs.minimize(arcs.Multinomial(X, y, l2=1e-3, intercept=True), max_iter=max_iter)
    assert not res.success
    assert 0 < res.fun - softmax_optimum(X, y, 1e-3)[0] <= res.gap


@pytest.mark.parametrize("options", [{"l2": 1e-40, "tol": 1e-6}, {"l2": 1e-3, "tol": 0.0}])
def test_a_solve_that_the_bound_cannot_end_is_examined(options):
    X, rng = design(SHAPES["tall"])
    y = rng.normal(size=len(X))
    objective = arcs.LeastSquares(X, y, l2=options["l2"], intercept=True)
    res = arcs.minimize(objective, tol=options["tol"])
    assert res.success
    optimum = ridge_optimum(X, y, np.ones(len(y)), options["l2"], True)[0]
    assert res.fun == pytest.approx(optimum, rel=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_a_saturated_start_leaves_no_wild_intercepts(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(20, 150)) * 10.0 ** rng.uniform(-6, 6, 150)
    objective = arcs.Multinomial(X, np.arange(20) % 3, l2=3e-9, intercept=True)
    res = arcs.minimize(objective, 0.01 * rng.normal(size=(3, 150)), tol=1e-10, max_iter=40)
    assert res.fun == pytest.approx(objective.value(res.x), rel=1e-6)
    assert not res.success or res.fun <= res.history["fun"].min() * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_classes_do_not_drift_together_inside_a_wide_ball(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(150, 3)), rng.integers(4, size=150)
    objective = arcs.Multinomial(1e7 * X, y, intercept=True)
    res = arcs.minimize(objective, constraint=arcs.L2Ball(1e5))
    assert res.success
    assert res.fun == pytest.approx(softmax_optimum(X, y, 0.0)[0], rel=1e-9)
