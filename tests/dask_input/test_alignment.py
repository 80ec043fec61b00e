"""X, y and the weights stay aligned when Dask moves their rows, or else they are refused."""

import pickle

import numpy as np
import pytest
from support.shuffled_frames import FEATURES, MOVES, TRUTH, check_aligned, dd, sources, tables

import arcs

dask = pytest.importorskip("dask")


@pytest.fixture(autouse=True)
def _no_cluster():
    with dask.config.set(scheduler="threads", num_workers=4):
        yield


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    return sources(tmp_path_factory.mktemp("frames"))


def refused(name="y"):
    return pytest.raises(ValueError, match=f"X and {name} are in the same order.*persist")


@pytest.mark.parametrize("move", MOVES)
def test_columns_of_one_frame(move, parquet):
    check_aligned(MOVES[move](*parquet))


@pytest.mark.parametrize("move", ["merge", "set_index", "sample of a shuffle", "random function"])
def test_arrays_of_one_frame_that_dask_plans_alike(move):
    check_aligned(MOVES[move](*sources()), arrays=True)


@pytest.mark.parametrize("move", ["merge", "small left", "sort_values"])
def test_arrays_that_dask_plans_apart_are_refused_until_the_frame_is_persisted(move, parquet):
    frame = MOVES[move](*parquet)
    X, y = frame[[*FEATURES, "key"]].values, frame.y.values
    with refused():
        arcs.LeastSquares(X, y)
    check_aligned(frame.persist(), arrays=True)


def test_a_shuffle_on_disk_gives_the_same_rows_in_every_round():
    rows, _ = sources()
    frame = rows.shuffle("key", shuffle_method="disk").sample(frac=0.5, random_state=0)
    ordered = rows.shuffle("key", shuffle_method="tasks").sample(frac=0.5, random_state=0)
    loss = pickle.loads(pickle.dumps(arcs.LeastSquares(frame[FEATURES], frame.y)))
    expected = arcs.LeastSquares(ordered[FEATURES], ordered.y).value(np.ones(3))
    assert [loss.value(np.ones(3)) for _ in range(4)] == [expected] * 4


def test_the_scheduler_of_processes():
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        dask.config.set(scheduler="processes", pool=pool),
    ):
        check_aligned(sources()[0].shuffle("key", npartitions=2), arrays=True)


def test_estimators_fit_and_score_a_merged_frame(parquet):
    frame = MOVES["merge"](*parquet)
    X = frame[FEATURES]
    model = arcs.ARCSRegressor(10.0).fit(X, frame.y, frame["size"])
    np.testing.assert_allclose(model.coef_, TRUTH, atol=1e-3)
    assert model.score(X, frame.y, frame["size"]) == pytest.approx(1.0)
    rows, _ = tables()
    classifier = arcs.ARCSClassifier(3.0).fit(rows[FEATURES], rows.y > 0)
    expected = classifier.score(rows[FEATURES], rows.y > 0)
    assert classifier.score(X, frame.y > 0) == pytest.approx(expected)


def test_only_the_columns_in_use_are_read(parquet):
    seen = set()

    class Columns(dask.callbacks.Callback):
        def _posttask(self, key, result, *_):
            seen.update(getattr(result, "columns", ()))

    frame = MOVES["merge"](*parquet)
    with Columns():
        arcs.LeastSquares(frame[FEATURES], frame.y)
    assert "key" in seen
    assert "note" not in seen


def test_rows_that_are_moved_apart_are_refused():
    rows, keys = sources()
    frame = rows.merge(keys, on="key")
    table, _ = tables()
    for X, y in [
        (frame[FEATURES], rows.y),
        (rows[FEATURES], frame.y),
        (frame[FEATURES], table.y),
        (table[FEATURES], frame.y),
        (rows.shuffle("key")[FEATURES], rows.shuffle("a").y),
    ]:
        with refused():
            arcs.LeastSquares(X, y)
    with refused("sample_weight"):
        arcs.LeastSquares(frame[FEATURES], frame.y, sample_weight=np.arange(480))
    model = arcs.ARCSRegressor(10.0).fit(table[FEATURES], table.y)
    for use in (model.score, arcs.ARCSRegressor().fit, arcs.ARCSRegressorCV().fit):
        with refused():
            use(table[FEATURES], frame.y)
    with refused():
        model.score(frame[FEATURES], table.y)


def test_rows_that_are_plainly_in_order_are_accepted(parquet):
    rows, _ = parquet
    table, keys = tables()
    looked_up = rows.merge(keys, on="key", how="left")
    memory = sources()[0]
    halves = [each.random_split([0.5, 0.5], 0)[0] for each in (memory[FEATURES], memory.y)]
    for X, y in [
        (rows[FEATURES].values, rows.y.values),
        (rows[FEATURES], dd.from_pandas(table.y, npartitions=4)),
        (table[FEATURES], rows.y),
        (looked_up[FEATURES], table.y),
        (looked_up[FEATURES].values, looked_up.y.values),
        (rows[FEATURES], rows.y + 0 * rows.key.nunique()),
        halves,
    ]:
        assert arcs.LeastSquares(X, y).value(TRUTH) < 1e-25
    counts = rows.key.value_counts().repartition(npartitions=1)
    weights = 1 / rows.key.map(counts, meta=("key", int))
    assert arcs.LeastSquares(rows[FEATURES], rows.y, sample_weight=weights).value(TRUTH) < 1e-25
