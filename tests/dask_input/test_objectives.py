"""Linear models on Dask's local scheduler, against the same models on one machine."""

import pickle

import numpy as np
import pytest
from scipy import sparse, special
from support.distributed_problems import LOSSES, check_claims, check_same_fit, problem, targets

import arcs

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")

BALL = arcs.L1Ball(2.0)


@pytest.fixture(autouse=True)
def _no_cluster():
    with dask.config.set(scheduler="threads"):
        yield


def pair(loss, X, y, chunks=200, **arguments):
    kind = getattr(arcs, loss)
    blocks = da.from_array(X, chunks=(chunks, -1), asarray=False)
    return kind(blocks, y, **arguments), kind(X, y, **arguments)


def rounds(objective):
    return objective._data.graph.rounds


def uneven(X, y):
    return da.from_array(X, ((1, 400, 7, 192), -1)), da.from_array(y, 77)


def empty(X, y):
    return da.from_array(X, ((0, 300, 0, 300, 0), -1)), da.from_array(y, ((100, 0, 500),))


def unknown(X, y):
    keep = np.arange(900) >= 300  # the first block loses every row
    X, y = np.vstack([np.full((300, X.shape[1]), np.nan), X]), np.concatenate([y[:300], y])
    X, y = da.from_array(X, (250, 5)), da.from_array(y, 400)
    return X[da.from_array(keep, 250)], y[da.from_array(keep, 400)]


def by_columns(X, y):
    return da.from_array(X, (250, 3)), da.from_array(y[:, None], 250)


def sorted_by_label(X, y):
    order = np.argsort(y)
    return da.from_array(X[order], (50, -1)), y[order]


def sparse_blocks(X, y):
    return da.from_array(X, (250, 5)).map_blocks(sparse.csc_matrix), list(y)


def frame(X, y):
    table = pd.DataFrame(X).add_prefix("x").assign(y=y)
    table = dd.from_pandas(table, npartitions=4)
    return table.drop(columns="y"), table["y"]


LAYOUTS = [uneven, empty, unknown, by_columns, sorted_by_label, sparse_blocks, frame]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", LOSSES)
def test_every_layout_gives_the_fit_and_the_gap_of_one_machine(loss, layout):
    X, y = problem(loss)
    kind = getattr(arcs, loss)
    distributed = kind(*layout(X, y), intercept=True)
    check_same_fit(distributed, kind(X, y, intercept=True), BALL)
    assert rounds(distributed) <= 30


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
def test_weights_and_ridge_give_the_local_value_gradient_and_fit(loss, intercept):
    X, y = problem(loss)
    weights = 1e6 * np.random.default_rng(0).integers(0, 4, len(y))
    weights[:200] = 0  # a whole block
    kind, shared = getattr(arcs, loss), {"l2": 0.1, "intercept": intercept}
    distributed = kind(
        da.from_array(X, (200, -1)), y, sample_weight=da.from_array(weights, 130), **shared
    )
    local = kind(X, y, sample_weight=weights, **shared)
    x = check_same_fit(distributed, local, arcs.L2Ball(0.7)).x + 1.0
    assert distributed.value(x) == pytest.approx(local.value(x), rel=1e-13)
    np.testing.assert_allclose(distributed.gradient(x), local.gradient(x), atol=1e-12)


def test_the_gradient_follows_the_formula():
    X, y = problem()
    x = np.linspace(-1, 1, X.shape[1])
    expected = X.T @ (special.expit(X @ x) - y) / len(y)
    np.testing.assert_allclose(pair("Logistic", X, y)[0].gradient(x), expected, atol=1e-14)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_gap_is_true_before_convergence_too(loss):
    distributed, local = pair(loss, *problem(loss), intercept=True)
    start = np.full(local._shape, 1.9 / np.prod(local._shape))
    for epochs in range(3):
        check_claims(
            arcs.minimize(distributed, start, constraint=BALL, max_iter=epochs), local, BALL
        )


@pytest.mark.parametrize("loss", LOSSES)
def test_a_column_with_a_huge_mean_and_a_constant_one_cost_few_rounds(loss):
    X, y = problem(loss)
    X[:, 2] += 1e5
    X[:, 3] = 0.1
    distributed, local = pair(loss, X, y, intercept=True)
    res = arcs.minimize(distributed, constraint=BALL)
    assert res.success
    assert res.fun == pytest.approx(arcs.minimize(local, constraint=BALL).fun, rel=1e-6)
    assert rounds(distributed) <= 40


def test_huber_finds_its_intercept_where_almost_no_row_has_curvature():
    X, y = problem("Huber", rows=601)
    distributed, local = pair("Huber", X, 1e4 * y, intercept=True)
    x = np.full(X.shape[1], 300.0)
    assert distributed.value(x) == pytest.approx(local.value(x), rel=1e-13)
    np.testing.assert_allclose(distributed.gradient(x), local.gradient(x), atol=1e-9)


def test_many_classes_reach_their_intercepts_without_cross_derivatives():
    X, y = problem("Multinomial", classes=12)
    check_same_fit(*pair("Multinomial", X, y, intercept=True), arcs.L1Ball(10.0))


@pytest.mark.parametrize("loss", ["Logistic", "Huber", "Multinomial"])
@pytest.mark.parametrize("ball", [arcs.L1Ball(20.0), arcs.L2Ball(5.0)], ids=["matrix", "products"])
def test_very_wide_sparse_rows(loss, ball):
    rng = np.random.default_rng(0)
    columns = np.minimum(rng.zipf(1.2, (900, 12)) - 1, rng.integers(20_000, size=(900, 12)))
    entries = (rng.normal(1, 1, columns.size), (np.repeat(np.arange(900), 12), columns.ravel()))
    X = sparse.csr_matrix(entries, shape=(900, 20_000))
    distributed, local = pair(loss, X, targets(loss, X), chunks=450, intercept=True, l2=1e-3)
    check_same_fit(distributed, local, ball)
    assert rounds(distributed) <= (60 if isinstance(ball, arcs.L1Ball) else 300)


@pytest.mark.parametrize(("loss", "columns"), [("Logistic", 260), ("Multinomial", 130)])
def test_a_sampled_hessian_takes_few_rounds_and_follows_the_seed(loss, columns):
    X, y = problem(loss, rows=30_000, columns=columns)
    order = np.argsort(y)
    distributed, local = pair(loss, X[order].astype(np.float32), y[order], 15_000, intercept=True)
    res = check_same_fit(distributed, local, arcs.L2Ball(1.0))
    assert rounds(distributed) <= 40
    assert 0 < res.nhev < 0.6 * res.njev
    again = arcs.minimize(distributed, constraint=arcs.L2Ball(1.0), max_iter=2)
    other = arcs.minimize(distributed, constraint=arcs.L2Ball(1.0), max_iter=2, rng=1)
    assert again.fun == res.history["fun"][2] != other.fun


@pytest.mark.parametrize("method", ["fw", "away-fw", "bpcg", "cgs"])
def test_methods_of_full_passes_take_the_same_steps_as_on_one_machine(method):
    both = pair("Logistic", *problem(), chunks=300, intercept=True)
    distributed, local = (
        arcs.minimize(f, constraint=BALL, method=method, max_iter=25, options={"lipschitz": 0.5})
        for f in both
    )
    assert distributed.x.any()
    np.testing.assert_allclose(distributed.x, local.x, atol=1e-6)


@pytest.mark.parametrize("order", [0, 1])
def test_batches_take_the_same_steps_as_on_one_machine(order):
    weights = np.random.default_rng(0).random(600)
    both = pair("Logistic", *problem(), chunks=250, sample_weight=weights, l2=0.1)
    options = {"batch_size": 150, "lipschitz": 3.0, "strong_convexity": 0.1, "d0": 0.1}
    distributed, local = (
        arcs.minimize(
            f, constraint=BALL, method="arcs-theory", order=order, max_iter=4, options=options
        )
        for f in both
    )
    assert distributed.x.any()
    np.testing.assert_allclose(distributed.x, local.x, atol=1e-7)


def test_the_default_method_runs_on_values_alone():
    distributed, local = pair("Logistic", *problem(columns=4), chunks=300, intercept=True)
    res = arcs.minimize(distributed, constraint=BALL, order=0, tol=1e-5)
    assert res.success
    assert not res.certified
    assert res.fun == pytest.approx(arcs.minimize(local, constraint=BALL).fun, rel=1e-5)


def test_small_batches_are_refused():
    with pytest.raises(ValueError, match=r"each batch .* is a round"):
        arcs.minimize(pair("Logistic", *problem())[0], constraint=BALL, method="arcs-theory")


def test_budgets_are_kept():
    distributed, local = pair("Logistic", *problem(), intercept=True)
    res = arcs.minimize(distributed, constraint=BALL, max_njev=3000)
    assert res.status == arcs.Status.MAX_NJEV
    assert res.njev <= 3000
    check_claims(res, local, BALL)


def test_integers_strings_and_pickles():
    X, y = problem()
    distributed, local = pair("Logistic", X.round().astype(np.int8), np.array(["no", "yes"])[y])
    check_same_fit(pickle.loads(pickle.dumps(distributed)), local, BALL)


def spoil(values, bad):
    values = values.astype(type(bad))
    values[450] = bad
    return values


@pytest.mark.parametrize(
    ("loss", "change", "message"),
    [
        ("Logistic", lambda X, y: (spoil(X, np.nan), y, None), "X contains NaN"),
        ("Logistic", lambda X, y: (spoil(X, 1j), y, None), "X has complex values"),
        ("Logistic", lambda X, y: (X[:0], y[:0], None), "X has no rows"),
        ("Logistic", lambda X, y: (X[:, 0], y, None), "two dimensions"),
        ("Logistic", lambda X, y: (X, spoil(y, np.nan), None), "y contains NaN"),
        ("Logistic", lambda X, y: (X, spoil(y, 2), None), "needs two classes"),
        ("Logistic", lambda X, y: (X, 0 * y, None), "only one class"),
        ("Logistic", lambda X, y: (X, y[1:], None), "each of the 600 rows"),
        ("Logistic", lambda X, y: (X, X, None), "y must have one entry"),
        ("Logistic", lambda X, y: (X, y, spoil(y, -1)), "negative"),
        ("Logistic", lambda X, y: (X, y, 0 * y), "zero for every row"),
        ("Logistic", lambda X, y: (X, y, y), "no intercept is best"),
        ("LeastSquares", lambda X, y: (X, spoil(y, np.inf), None), "y contains NaN or infinity"),
        ("LeastSquares", lambda X, y: (X, spoil(y, 1e200), None), "overflows"),
    ],
)
def test_bad_input_names_its_cause(loss, change, message):
    X, y, weights = (v if v is None else da.from_array(v, 200) for v in change(*problem()))
    with pytest.raises(ValueError, match=message):
        getattr(arcs, loss)(X, y, sample_weight=weights, intercept=True)


def test_blocks_that_belie_their_chunks_are_an_error():
    X, y = problem()
    short = da.from_array(X, (200, -1)).map_blocks(lambda block: block[1:], dtype=float)
    with pytest.raises(ValueError, match="a block of X has the shape"):
        arcs.Logistic(short, y)
