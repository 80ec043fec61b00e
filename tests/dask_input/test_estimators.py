"""The estimators on Dask, against the same estimators on one machine."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from support.distributed_problems import problem

import arcs

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")

NAMES = np.array(["ash", "elm", "oak"])


@pytest.fixture(autouse=True)
def _no_cluster():
    with dask.config.set(scheduler="threads"):
        yield


def check_same_model(distributed, local):
    is_penalised = local.alpha or getattr(local, "C", None) or local.constraint is None
    given, found = ("alpha_", "radius_") if is_penalised else ("radius_", "alpha_")
    assert getattr(distributed, given) == pytest.approx(getattr(local, given), rel=1e-9)
    if local.constraint is not None:
        assert getattr(distributed, found) == pytest.approx(getattr(local, found), 1e-3, 1e-8)
    np.testing.assert_allclose(distributed.coef_, local.coef_, atol=1e-5)
    np.testing.assert_allclose(distributed.intercept_, local.intercept_, rtol=1e-5, atol=1e-5)
    assert distributed.gap_ <= 1e-10 * max(10, distributed.history_["fun"][-1])


@pytest.mark.parametrize(
    ("loss", "model"),
    [
        ("Logistic", arcs.ARCSClassifier()),
        ("Logistic", arcs.ARCSClassifier(class_weight="balanced", fit_intercept=False)),
        ("Multinomial", arcs.ARCSClassifier(3.0, constraint="group", class_weight={"elm": 3.0})),
        ("Multinomial", arcs.ARCSClassifier(constraint="l2", l2=0.1, class_weight={"ash": 0.0})),
        ("Multinomial", arcs.ARCSClassifier(loss="squared_hinge", class_weight="balanced")),
        ("LeastSquares", arcs.ARCSRegressor()),
        ("Huber", arcs.ARCSRegressor(0.2, loss="huber", delta=0.5, constraint="linf")),
        ("Logistic", arcs.ARCSClassifier(C=0.05, class_weight={"elm": 3.0}, standardize=True)),
        ("Multinomial", arcs.ARCSClassifier(C=0.1, l1_ratio=0.5, class_weight="balanced")),
        ("Logistic", arcs.ARCSClassifier(constraint=None)),
        (
            "LeastSquares",
            arcs.ARCSRegressor(alpha=0.1, feature_weights=np.arange(8), positive=True),
        ),
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_fit_and_score_equal_those_of_one_machine(loss, model, weighted):
    X, y = problem(loss)
    y = NAMES[y] if y.dtype.kind == "i" else y
    order = np.argsort(y)
    X, y = X[order], y[order]
    weights = np.random.default_rng(0).random(len(y)) if weighted else None
    blocks = da.from_array(X, (170, 5)), da.from_array(y, 250)
    model = clone(model).set_params(tol=1e-10)
    distributed, local = clone(model).fit(*blocks, weights), model.fit(X, y, weights)
    check_same_model(distributed, local)
    assert distributed.score(*blocks, weights) == pytest.approx(
        distributed.score(X, y, weights), rel=1e-12
    )


@pytest.mark.parametrize("lazy", [False, True], ids=["local offset", "lazy offset"])
@pytest.mark.parametrize(
    ("settings", "targets"),
    [
        ({"loss": "poisson", "alpha": 0.01, "standardize": True}, 1),
        ({"loss": "poisson"}, 1),
        ({}, 1),
        ({"constraint": "group", "alpha": 0.1}, 3),
    ],
)
def test_offsets_and_several_targets(settings, targets, lazy):
    rng, X = np.random.default_rng(0), problem("LeastSquares")[0]
    offset, weights = rng.normal(size=600), rng.random(600)
    y = rng.poisson(np.exp(offset + X[:, :targets].T / 3)).T.squeeze()
    blocks = da.from_array(X, (170, 5)), da.from_array(y, 250)
    given = da.from_array(offset, 110) if lazy else offset
    model = arcs.ARCSRegressor(tol=1e-10, **settings)
    distributed, local = clone(model).fit(*blocks, weights, given), model.fit(X, y, weights, offset)
    check_same_model(distributed, local)
    predicted = local.predict(blocks[0], given)
    assert isinstance(predicted, da.Array)
    np.testing.assert_allclose(predicted.compute(), local.predict(X, offset), atol=1e-12)
    assert local.score(*blocks, weights, given) == pytest.approx(local.score(X, y, weights, offset))


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix])
def test_the_automatic_radius_ignores_constant_columns_but_not_those_with_huge_means(kind):
    X, y = problem("LeastSquares")
    X[:, :3] = [0.1, 0.0, 1e9 / 3]
    X[:, 3:7] += 1e7
    model = arcs.ARCSRegressor(tol=1e3).fit(da.from_array(X, (170, -1)).map_blocks(kind), y)
    assert model.radius_ == pytest.approx(10 * y.std() / np.median(X[:, 3:].std(axis=0)), rel=1e-7)


def test_a_frame_gives_its_names_and_its_labels():
    X, y = problem("Multinomial")
    table = pd.DataFrame(X).add_prefix("x").assign(tree=NAMES[y])
    distributed = dd.from_pandas(table, npartitions=4)
    distributed, table = (t[t.x0 > -1] for t in (distributed, table))
    features = distributed.drop(columns="tree")
    model = arcs.ARCSClassifier(2.0, tol=1e-10).fit(features, distributed.tree)
    local = arcs.ARCSClassifier(2.0, tol=1e-10).fit(table.drop(columns="tree"), table.tree)
    check_same_model(pickle.loads(pickle.dumps(model)), local)
    assert list(model.classes_) == list(NAMES)
    assert list(model.feature_names_in_) == list(features.columns)
    expected = local.predict(table.drop(columns="tree"))
    assert list(model.predict(features).compute()) == list(expected)
    assert model.score(features, distributed.tree) == pytest.approx(np.mean(expected == table.tree))
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(features[list(features.columns)[::-1]])


@pytest.mark.parametrize(
    ("loss", "name"),
    [
        ("Logistic", "decision_function"),
        ("Logistic", "predict_proba"),
        ("Multinomial", "predict"),
        ("Multinomial", "predict_log_proba"),
        ("LeastSquares", "predict"),
    ],
)
def test_prediction_is_lazy_and_keeps_the_model_as_it_was(loss, name):
    X, y = problem(loss)
    model = (arcs.ARCSRegressor if loss == "LeastSquares" else arcs.ARCSClassifier)().fit(X, y)
    read = []

    def note(block):
        read.append(len(block))
        return block

    blocks = da.from_array(X, ((250, 0, 350), 5)).map_blocks(note, meta=X[:0])
    lazy, expected = getattr(model, name)(blocks), getattr(model, name)(X)
    assert isinstance(lazy, da.Array)
    assert (lazy.shape, lazy.dtype, read) == (expected.shape, expected.dtype, [])
    model.coef_ *= 2
    np.testing.assert_allclose(lazy.compute(), expected, atol=1e-12)
    assert read
    with pytest.raises(ValueError, match="expecting 8 features"):
        getattr(model, name)(blocks[:, 1:])


def test_a_warm_start_at_the_answer_takes_no_step():
    X, y = problem()
    blocks = da.from_array(X, (200, -1))
    model = arcs.ARCSClassifier(2.0, warm_start=True).fit(blocks, y)
    assert len(model.history_["gap"]) > 1
    assert len(model.fit(blocks, y).history_["gap"]) == 1


def test_many_classes_raise_no_warning():
    X, _ = problem()
    model = arcs.ARCSClassifier(0.5).fit(da.from_array(X, (300, -1)), np.arange(600) % 25)
    assert model.coef_.shape == (25, 8)


def test_bad_input_names_its_cause():
    X, y = problem("LeastSquares")
    blocks = da.from_array(X, (200, -1))
    with pytest.raises(ValueError, match="continuous"):
        arcs.ARCSClassifier().fit(blocks, y)
    with pytest.raises(ValueError, match="only 1 class"):
        arcs.ARCSClassifier().fit(blocks, np.ones(600))
    with pytest.raises(ValueError, match="requires y"):
        arcs.ARCSRegressor().fit(blocks, None)
    with pytest.raises(TypeError, match="takes no Dask X"):
        arcs.ARCSRegressorCV().fit(blocks, y)


def test_a_column_may_be_named_chunks():
    X, _ = problem("LeastSquares")
    table = pd.DataFrame({"chunks": X[:, 0], "b": X[:, 1], "y": X[:, 0] - 2 * X[:, 1]})
    frame = dd.from_pandas(table, npartitions=3)
    model = arcs.ARCSRegressor(radius=5.0).fit(frame[["chunks", "b"]], frame.y)
    np.testing.assert_allclose(model.coef_, [1.0, -2.0], atol=1e-4)


@pytest.mark.parametrize(
    "values",
    [
        np.where(np.arange(600) == 450, np.nan, 1.0),
        np.where(np.arange(600) == 450, np.inf, 1.0),
        pd.array([*range(599), None], dtype="Int64"),
        NAMES[np.arange(600) % 3],
        pd.Categorical(NAMES[np.arange(600) % 3]),
        pd.date_range("2020-01-01", periods=600),
    ],
    ids=["NaN", "infinity", "NA", "text", "category", "date"],
)
def test_a_column_that_is_not_numbers_is_named(values):
    X, y = problem("LeastSquares")
    table = pd.DataFrame({"a": X[:, 0], "odd": X[:, 1]})
    model = arcs.ARCSRegressor(1.0).fit(table, y)
    frame = dd.from_pandas(table.assign(odd=values), npartitions=3)
    for use in (
        lambda: arcs.LeastSquares(frame, y),
        lambda: clone(model).fit(frame, y),
        lambda: model.score(frame, y),
        lambda: model.predict(frame).compute(),
    ):
        with pytest.raises(ValueError, match="column 'odd'"):
            use()
