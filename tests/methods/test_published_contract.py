"""What every published method promises, whatever its schedule."""

import numpy as np
import pytest
import scipy.sparse
from scipy.special import logsumexp
from support.transcriptions import Problem

import arcs
from arcs._methods import METHODS, VALUES_ONLY

every_method = pytest.mark.parametrize("method", METHODS[1:])
SAMPLING = ["scgs", "storc", "spider-cgs", "sfw", "svrf", "asfw", "varag"]
TARGET = np.array([0.7, 0.5, -0.4, 0.1])
NEAREST = np.array([0.6, 0.4, 0.0, 0.0])  # on the simplex


def distance(x):
    return 1 + (x - TARGET) @ (x - TARGET)


@pytest.mark.parametrize(
    ("method", "order"),
    [(m, o) for m in METHODS[1:] for o in ([0] if m in VALUES_ONLY else [1, 0]) if m != "varag"],
)
def test_a_callable_over_an_oracle_is_solved_with_exact_counts(method, order):
    calls = {"nfev": 0, "njev": 0, "nlo": 0}

    def counted(name, function):
        def call(x):
            calls[name] += 1
            return function(x)

        return call

    result = arcs.minimize(
        counted("nfev", distance),
        np.full(4, 0.25),
        jac=counted("njev", lambda x: 2 * (x - TARGET)),
        constraint=arcs.LinearOracle(counted("nlo", lambda g: np.eye(4)[g.argmin()])),
        method=method.upper(),
        order=order,
        tol=1e-2,
        max_iter=1000,
        max_time=20,
    )
    assert result.success
    assert result.certified == (order == 1)
    assert distance(result.x) - distance(NEAREST) <= result.gap + 1e-9
    assert {name: result[name] for name in calls} == calls
    assert ("estimated" in result.message) == (method not in ("fw", "away-fw", "bpcg", "zo-fw"))


@every_method
@pytest.mark.parametrize("constraint", [None, arcs.Box(0.0, np.inf)])
def test_an_unbounded_set_is_refused(method, constraint):
    with pytest.raises(ValueError, match="the set is unbounded"):
        arcs.minimize(distance, np.ones(4), constraint=constraint, method=method)


@pytest.mark.parametrize(
    "constraint", [arcs.LinearOracle(lambda g: np.eye(4)[g.argmin()]), arcs.ConvexHull(np.eye(4))]
)
def test_varag_refuses_a_set_that_cannot_project(constraint):
    with pytest.raises(ValueError, match="needs a set that can project"):
        arcs.minimize(distance, np.full(4, 0.25), constraint=constraint, method="varag")


@pytest.mark.parametrize(
    "constraint",
    [
        arcs.Simplex(upper=0.3),
        arcs.Box(-0.2, 0.3),
        arcs.L2Ball(0.5),
        arcs.L1Ball(0.5, center=np.full((3, 3), 0.1)),
        arcs.NuclearBall(0.5),
        arcs.Birkhoff(),
    ],
    ids=lambda constraint: type(constraint).__name__,
)
def test_varag_asks_the_oracle_only_for_its_gaps(constraint):
    target = np.random.default_rng(0).normal(size=(3, 3))
    result = arcs.minimize(
        lambda x: np.sum((x - target) ** 2),
        constraint.lmo(target),
        jac=lambda x: 2 * (x - target),
        constraint=constraint,
        method="varag",
        tol=1e-4,
        options={"lipschitz": 2.0},
    )
    gradient = 2 * (result.x - target)
    assert constraint.contains(result.x)
    assert np.vdot(gradient, result.x - constraint.lmo(gradient)) <= 1e-4 * result.fun
    assert (np.diff(result.history["nlo"]) == 1).all()


@pytest.mark.parametrize("method", VALUES_ONLY)
def test_random_directions_need_values_and_refuse_gradients(method):
    with pytest.raises(ValueError, match="use values alone"):
        Problem().solve(method, 1, {}, order=1)
    with pytest.raises(ValueError, match="needs function values"):
        arcs.minimize(None, NEAREST, jac=lambda x: x, constraint=arcs.Simplex(), method=method)


@pytest.mark.parametrize("method", VALUES_ONLY)
def test_a_probe_where_f_is_not_finite_ends_the_solve(method):
    def entropy(x):
        return distance(x) + x @ np.log(x) if x.min() > 0 else np.nan

    start, options = np.full(4, 0.25), {"directions": 4, "smoothing": 0.2}
    result = arcs.minimize(
        entropy, start, constraint=arcs.Simplex(), method=method, options=options
    )
    assert result.status == arcs.Status.NON_FINITE
    assert result.fun == entropy(result.x)


@every_method
def test_an_optimal_start_takes_no_epoch(method):
    result = arcs.minimize(
        distance, NEAREST, jac=lambda x: 2 * (x - TARGET), constraint=arcs.Simplex(), method=method
    )
    assert (result.success, result.nit) == (True, 0)


@every_method
@pytest.mark.parametrize("budget", ["nfev", "njev", "nlo"])
def test_budgets_are_never_exceeded(method, budget):
    if method in VALUES_ONLY and budget == "njev":
        pytest.skip("it asks for no gradient")
    P = Problem(radius=6.0)
    limit = 30 if budget == "nlo" else 1700 if method in VALUES_ONLY else 170
    result, _ = P.solve(method, None, {}, **{f"max_{budget}": limit})
    assert result.status.name == f"MAX_{budget.upper()}"
    assert result[budget] <= limit
    assert result.fun == pytest.approx(P.f(result.x))
    assert result.gap == pytest.approx(P.gap(result.x))


@every_method
def test_sparse_weighted_data_with_an_intercept(method):
    P = Problem()
    weights = np.arange(P.n) % 3
    loss = arcs.Logistic(
        scipy.sparse.csc_array(P.A + 0.2), P.b, sample_weight=weights, intercept=True
    )
    ball = arcs.L1Ball(2.0)
    tol = 1e-2 if method == "zo-fw" else 1e-3
    result = arcs.minimize(
        loss, constraint=ball, method=method, tol=tol, max_iter=3000, max_time=20
    )
    gradient = loss.gradient(result.x)
    assert result.success
    assert gradient @ (result.x - ball.lmo(gradient)) <= tol * result.fun


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("batch", [1, 2, 7, 40, 1000])
def test_any_batch_size_makes_progress(method, batch):
    P = Problem()
    least = P.f(P.solution())
    result, _ = P.solve(method, 8 if method in ("storc", "svrf") else 60, {"batch_size": batch})
    # Without variance reduction, a fixed batch leaves an error that its noise sets.
    share = 0.5 if method in ("scgs", "sfw", "asfw") and batch < P.n else 0.05
    assert result.fun - least < share * (P.f(P.x0) - least)


@pytest.mark.parametrize("order", [1, 0])
@pytest.mark.parametrize("method", ["cgs", "sfw"])
def test_history_counts_one_gradient_a_step(method, order):
    P = Problem(radius=6.0)
    result, _ = P.solve(method, 6, {} if method == "cgs" else {"batch_size": P.n}, order=order)
    spent = result.history["njev"] if order else result.history["nfev"] / (2 * P.d)
    np.testing.assert_array_equal(spent, P.n * np.arange(7))


def test_the_estimated_variance_sets_the_batch():
    P = Problem()
    far = P.x0 + 0.9 * (P.lo(P.grad(P.x0)) - P.x0)
    variance = max(
        np.var([P.grad(x, [i]) for i in range(P.n)], axis=0, ddof=1).sum() for x in (P.x0, far)
    )
    estimated, points = P.solve("sfw", 10, {"lipschitz": 1.0})
    given, expected = P.solve("sfw", 10, {"lipschitz": 1.0, "variance": variance})
    np.testing.assert_array_equal(points, expected)
    assert "variance" in estimated.message
    assert "variance" not in given.message


@pytest.mark.parametrize("method", ["away-fw", "bpcg"])
def test_the_line_search_backs_away_from_infinite_values(method):
    def barrier(x):
        return -np.log(x) @ [1.0, 2.0, 5.0] if x.min() > 0 else np.inf

    result = arcs.minimize(
        barrier,
        np.full(3, 1 / 3),
        jac=lambda x: -np.array([1.0, 2.0, 5.0]) / x,
        constraint=arcs.Simplex(),
        method=method,
    )
    assert result.success
    np.testing.assert_allclose(result.x, [1 / 8, 2 / 8, 5 / 8], atol=1e-4)


@every_method
@pytest.mark.parametrize(
    ("function", "smoothing"),
    [
        (lambda x: np.float32(distance(x)), None),
        (lambda x: round(distance(x), 3), None),
        (lambda x: distance(x) + (x[0] - 0.6) ** 3, 0.3),
    ],
    ids=["single precision", "rounded", "long step"],
)
def test_poor_differences_give_no_false_success(method, function, smoothing):
    result = arcs.minimize(
        function,
        np.full(4, 0.25),
        constraint=arcs.Simplex(),
        method=method,
        tol=1e-5,
        max_nfev=3000,
        options={"smoothing": smoothing},
    )
    assert not result.success or distance(result.x) - distance(NEAREST) < 2e-5


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("cgs", {"batch_size": 8}, "unknown option 'batch_size'.*condg, diameter"),
        ("bpcg", {"step": "open-loop"}, "step must be 'short' or 'line-search'"),
        ("storc", {"condg": np.ones(2)}, "condg must be"),
        ("scgs", {"variance": -1}, "variance must be"),
        ("svrf", {"batch_size": 0}, "batch_size must be"),
        ("zo-fw", {"directions": 0}, "directions must be"),
        ("varag", {"condg": "plain"}, "unknown option 'condg'"),
        ("cgs", {"strong_convexity": 9.0}, "strong_convexity .* cannot exceed"),
    ],
)
def test_bad_options_are_named(method, options, message):
    with pytest.raises(ValueError, match=message):
        Problem().solve(method, 1, options)


LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "single": lambda X: X.astype(np.float32),
    "sparse": scipy.sparse.csr_array,
    "sparse, one value": scipy.sparse.csr_array,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("classes", [2, 3])
def test_probes_of_a_linear_model_equal_whole_evaluations(layout, classes):
    """The same zeroth-order solve, on the built-in loss and on its formula as a black box."""
    rng = np.random.default_rng(0)
    n, d = 9000 if layout == "sparse" else 600, 8
    X = rng.integers(-4, 5, (n, d)) / 4 * (np.arange(d) != 2)
    X = 1.5 * (X > 0) if "one value" in layout else X
    y = (X[:, :classes] + rng.normal(size=(n, classes))).argmax(axis=1)
    weights = rng.random(n)

    def terms(x, i):
        scores = X[i] @ (x.T if classes > 2 else np.column_stack([0 * x, x]))
        losses = logsumexp(scores, axis=1) - scores[np.arange(len(i)), y[i]]
        return losses * weights[i] / weights.mean() + 0.05 * np.sum(x**2)

    model = arcs.Multinomial if classes > 2 else arcs.Logistic
    ours, theirs = (
        arcs.minimize(
            loss,
            np.full((classes, d) if classes > 2 else d, 0.01),
            constraint=arcs.L2Ball(1.0),
            method="storc",
            order=0,
            max_iter=1,
            options={
                "batch_size": 300,
                "lipschitz": 0.15,
                "smoothing": 0.1,
                "strong_convexity": 0,
                "diameter": 0.1,
            },
        )
        for loss in (
            model(LAYOUTS[layout](X), y, sample_weight=weights, l2=0.1),
            arcs.FiniteSum(terms, n, batched=True),
        )
    )
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-9)
    np.testing.assert_allclose(ours.history["gap"], theirs.history["gap"], rtol=1e-8)
    assert ours.nfev == theirs.nfev
