"""Fits on a cluster of worker processes."""

import gc
import os
import signal
import time

import numpy as np
import pytest
from scipy import sparse
from support.distributed_problems import check_same_fit, problem
from support.shuffled_frames import MOVES, check_aligned, sources

import arcs

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

BALL = arcs.L1Ball(2.0)


@pytest.fixture(scope="module")
def client():
    addresses = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **addresses,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def tasks(client):
    return set(client.cluster.scheduler.tasks)


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("the cluster never reached the state")


@pytest.fixture(autouse=True)
def _leaves_nothing(client):
    before = tasks(client)
    yield
    gc.collect()
    wait_until(lambda: tasks(client) <= before)


@pytest.mark.parametrize(
    ("loss", "kind"), [("Logistic", np.asarray), ("Multinomial", sparse.csr_matrix)]
)
def test_the_workers_give_the_fit_of_one_machine(client, loss, kind):
    X, y = problem(loss)
    keep = da.from_array(np.arange(600) >= 70, 60)
    blocks = da.from_array(X, (60, 5))[keep].map_blocks(kind)
    remote = getattr(arcs, loss)(blocks, da.from_array(y, 60)[keep], intercept=True)
    check_same_fit(remote, getattr(arcs, loss)(X[70:], y[70:], intercept=True), BALL)
    held = [key for keys in client.has_what().values() for key in keys]
    assert len({key for key in held if key[0].startswith("arcs-rows")}) == 9


def test_an_estimator_fits_a_frame_and_predicts(client):
    dd, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    X, y = problem("LeastSquares")
    table = pd.DataFrame(X).add_prefix("x")
    remote = dd.from_pandas(table, npartitions=3).persist()
    model = arcs.ARCSRegressor(2.0, tol=1e-10).fit(remote, y)
    expected = arcs.ARCSRegressor(2.0, tol=1e-10).fit(table, y)
    np.testing.assert_allclose(model.predict(remote).compute(), expected.predict(table), atol=1e-4)
    assert model.score(remote, y) == pytest.approx(expected.score(table, y))


@pytest.mark.parametrize(
    ("move", "method", "arrays"),
    [("merge", None, False), ("merge", "p2p", True), ("set_index", "p2p", False)],
)
def test_rows_stay_aligned_through_a_shuffle_between_workers(
    client, tmp_path, move, method, arrays
):
    with dask.config.set({"dataframe.shuffle.method": method}):
        frame = MOVES[move](*sources(None if arrays else tmp_path))
        check_aligned(frame, arrays)


def test_rows_that_the_user_persisted_are_neither_copied_nor_released(client):
    X, y = problem()
    blocks = da.from_array(X, (150, -1)).persist()
    distributed.wait(blocks)
    before = tasks(client)
    remote = arcs.Logistic(blocks, y)
    assert not any(str(key).startswith("('arcs-rows") for key in tasks(client))
    check_same_fit(remote, arcs.Logistic(X, y), BALL)
    del remote
    wait_until(lambda: tasks(client) == before)
    np.testing.assert_array_equal(blocks.compute(), X)


@pytest.mark.parametrize("persisted", [False, True])
def test_nan_in_one_block_is_a_clear_error_and_leaves_nothing(client, persisted):
    X, y = problem()
    X[450, 3] = np.nan
    blocks = da.from_array(X, (100, -1))
    blocks = blocks.persist() if persisted else blocks
    with pytest.raises(ValueError, match="X contains NaN") as caught:
        arcs.Logistic(blocks, y)
    wait_until(lambda: not any("arcs-" in str(key) for key in tasks(client)))
    assert caught.traceback  # which was alive all the while


class InRound(distributed.SchedulerPlugin):
    """Calls `act` with the worker's address when the given task of a fit starts."""

    name = "in-round"

    def __init__(self, scheduler, number, act):
        self.scheduler, self.left, self.act = scheduler, number, act
        scheduler.add_plugin(self)

    def transition(self, key, start, finish, *args, **kwargs):
        if finish == "processing" and str(key).startswith("('arcs-answer"):
            self.left -= 1
            if self.left == 0:
                self.scheduler.remove_plugin(self.name)
                self.act(self.scheduler.tasks[key].processing_on.address)


def test_an_interrupt_cancels_the_round_and_releases_the_rows(client):
    X, y = problem()
    remote = arcs.Logistic(da.from_array(X, (100, -1)), y, intercept=True)
    pids = client.run(os.getpid)

    def interrupt(address):
        os.kill(pids[address], signal.SIGSTOP)  # so that the round cannot end by itself
        os.kill(os.getpid(), signal.SIGINT)

    InRound(client.cluster.scheduler, 27, interrupt)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a runner may ignore it
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            arcs.minimize(remote, constraint=BALL)
        wait_until(lambda: not tasks(client))
    finally:
        signal.signal(signal.SIGINT, handler)
        for pid in pids.values():
            os.kill(pid, signal.SIGCONT)
    wait_until(lambda: not any(client.run(lambda dask_worker: len(dask_worker.data)).values()))
    local = arcs.Logistic(X, y, intercept=True)
    best = caught.value.arcs_result
    assert best.fun == pytest.approx(local.value(best.x))
    assert best.fun < local.value(np.zeros(8))
    check_same_fit(remote, local, BALL)  # it loads the rows again


def test_a_worker_killed_in_a_round_changes_no_bit(client):
    rng = da.random.default_rng(0)
    X = rng.normal(size=(40_000, 300), chunks=(4000, -1))
    y = X[:, :5].sum(axis=1) + rng.logistic(size=40_000, chunks=4000) > 1
    remote = arcs.Logistic(X, y, intercept=True)
    expected = arcs.minimize(remote, constraint=arcs.L2Ball(1.0))
    assert expected.nhev < 0.5 * expected.njev  # the Hessians are sampled
    pids = client.run(os.getpid)
    InRound(client.cluster.scheduler, 35, lambda address: os.kill(pids[address], signal.SIGKILL))
    res = arcs.minimize(remote, constraint=arcs.L2Ball(1.0))
    client.wait_for_workers(2)
    assert len(set(client.run(os.getpid).values()) & set(pids.values())) == 1
    np.testing.assert_array_equal(res.x, expected.x)
    assert (res.gap, res.intercept, res.nit) == (expected.gap, expected.intercept, expected.nit)


def test_fits_that_are_themselves_tasks_may_take_every_thread(client):
    def fit(radius):
        X = da.random.default_rng(0).normal(size=(100, 3), chunks=(50, 3))
        return arcs.ARCSRegressor(radius=radius).fit(X, X[:, 0]).coef_[0]

    futures = client.map(fit, [0.25, 0.5])
    assert [future.result(timeout=60) for future in futures] == pytest.approx([0.25, 0.5])
