"""Logistic regression on a Dask cluster: data beyond its memory, a peer, and a cost model.

    python -m benchmarks.scale_out [large] [alone] [peer] [model]

The cluster is two worker processes on this machine, each with one thread and 1 GB. "large" spills
about 4 GB to a temporary folder, "alone" fits the same rows with no cluster, and "peer" needs
dask-glm.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

import dask
import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster, SchedulerPlugin, wait
from scipy.optimize import nnls

import arcs

from .harness import hardware, peak_memory, print_header, print_row

PARTS = ("large", "alone", "peer", "model")
WORKERS = 2
COLUMNS = 100
RADIUS = 4.0  # about four fifths of the true coefficients' L1 norm
TOL = 1e-6


def make_rows(rows: int, block_id: tuple[int, ...]) -> Any:
    """Columns of unit variance, each correlated by a half with its neighbours."""
    noise = np.random.default_rng([0, block_id[0]]).standard_normal((rows, COLUMNS + 1))
    X = noise[:, 1:] + noise[:, :-1]
    X *= np.sqrt(0.5)
    return X


def make_labels(X: Any, intercept: float, block_id: tuple[int, ...]) -> Any:
    truth = np.random.default_rng(1).normal(scale=0.5, size=20)
    noise = np.random.default_rng([2, block_id[0]]).logistic(size=len(X))
    return (X[:, ::5] @ truth + intercept + noise > 0).astype(np.float64)


def generate(rows: int, blocks: int, intercept: float = -1.0) -> tuple[Any, Any]:
    """Lazy rows, which each worker makes for itself."""
    size = rows // blocks
    X = da.map_blocks(make_rows, size, chunks=((size,) * blocks, COLUMNS), meta=np.empty((0, 0)))
    return X, X.map_blocks(make_labels, intercept, drop_axis=1, meta=np.empty(0))


class Rounds(SchedulerPlugin):
    """Notes when each graph reaches the scheduler."""

    def __init__(self) -> None:
        self.times: list[float] = []

    def update_graph(self, *args: Any, **kwargs: Any) -> None:
        self.times.append(time.perf_counter())


@dataclass
class Cost:
    """Of one run. Bytes are those of task results, and all that crossed the loopback device."""

    seconds: float
    rounds: int
    results: int
    traffic: int


class Cluster:
    """A client, and the counters that are the same for arcs and for the peer."""

    def __init__(self, client: Client):
        self.client = client
        self.rounds = Rounds()
        client.cluster.scheduler.add_plugin(self.rounds)

    def _counters(self) -> Any:
        sent = self.client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
        devices = psutil.net_io_counters(pernic=True)
        loopback = sum(devices[name].bytes_sent for name in ("lo", "lo0") if name in devices)
        return np.array([len(self.rounds.times), sum(sent.values()), loopback])

    def measure(self, run: Callable[[], Any]) -> tuple[Cost, Any]:
        before = self._counters()
        start = time.perf_counter()
        answer = run()
        seconds = time.perf_counter() - start
        return Cost(seconds, *map(int, self._counters() - before)), answer

    def persist(self, *arrays: Any) -> Any:
        held = self.client.persist(list(arrays))
        wait(held)
        return held


@contextlib.contextmanager
def start_cluster() -> Iterator[Cluster]:
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit="1GB",
            local_directory=folder,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        fit(*generate(2000, 8))  # so that the workers have imported arcs
        yield Cluster(client)


def fit(X: Any, y: Any) -> Any:
    loss = arcs.Logistic(X, y, intercept=True)
    res = arcs.minimize(loss, constraint=arcs.L1Ball(RADIUS), tol=TOL)
    if not res.success:
        raise RuntimeError(res.message)
    return res


def checked_gap(X: Any, y: Any, res: Any) -> tuple[float, float]:
    """The gap over f, and the intercept's derivative, by Dask's own arithmetic."""

    def sums(X: Any, y: Any) -> Any:
        margins = X @ res.x + res.intercept
        slopes = 1 / (1 + np.exp(-margins)) - y[:, 0]
        value = np.logaddexp(0, margins).sum() - margins @ y[:, 0]
        return np.r_[value, slopes.sum(), slopes @ X][None]

    parts = da.map_blocks(sums, X, y[:, None], chunks=(1, COLUMNS + 2), meta=np.empty((0, 0)))
    value, slope, *gradient = parts.sum(axis=0).compute() / len(y)
    return (res.x @ gradient + RADIUS * np.abs(gradient).max()) / value, slope


def large(cluster: Cluster, rows: int) -> None:
    X, y = generate(rows, max(rows // 50_000, 1))
    resident = psutil.Process().memory_info().rss
    workers = set(cluster.client.nthreads())
    added, (cost, res) = peak_memory(lambda: cluster.measure(lambda: fit(X, y)))
    solve = res.history["time"][-1]
    names = ["rows", "GB", "blocks", "epochs", "rounds", "results, MB", "traffic, MB", "seconds"]
    print_header([*names, "of them loading", "client's peak, MB", "workers lost"])
    sizes = [f"{rows:,}", X.nbytes / 1e9, X.numblocks[0], res.nit, cost.rounds]
    lost = len(workers - set(cluster.client.nthreads()))
    times = [cost.seconds, cost.seconds - solve]
    print_row(
        [*sizes, cost.results / 1e6, cost.traffic / 1e6, *times, (resident + added) / 1e6, lost]
    )
    gap, slope = checked_gap(X, y, res)
    print(f"\ngap / f: {res.gap / res.fun:.4g}; recomputed: {gap:.4g}, with df/db = {slope:.1g}")
    per_round = solve / (cost.rounds - 2)  # loading and column statistics come first
    print(f"seconds for a worker's GB in a round: {per_round / (X.nbytes / 1e9 / WORKERS):.3g}")


def alone(rows: int) -> None:
    """With no client nothing is held, so each round makes the rows again."""
    X, y = generate(rows, max(rows // 50_000, 1))
    resident = psutil.Process().memory_info().rss
    start = time.perf_counter()
    added, res = peak_memory(lambda: fit(X, y))
    print_header(["GB", "epochs", "gap / f", "seconds", "peak, MB"])
    seconds = time.perf_counter() - start
    print_row([X.nbytes / 1e9, res.nit, res.gap / res.fun, seconds, (resident + added) / 1e6])


def admm_until(X: Any, y: Any, penalty: float, excess: Callable[[Any], float]) -> Any:
    """dask-glm's best solver for an L1 penalty, stopped as soon as it is accurate enough."""
    from dask_glm.algorithms import admm
    from dask_glm.regularizers import L1

    class Watched(L1):
        def proximal_operator(self, beta: Any, t: float) -> Any:
            x = super().proximal_operator(beta, t)
            if excess(x) <= TOL:
                raise StopIteration(x)
            return x

    tuned = {"rho": 0.025 * X.chunksize[0], "over_relax": 1.5, "abstol": 0.0, "reltol": 0.0}
    try:
        lamduh = len(y) * penalty
        return admm(
            X, y, regularizer=Watched(), lamduh=lamduh, max_iter=30, normalize=False, **tuned
        )
    except StopIteration as stop:
        return stop.value


def lbfgs_until(X: Any, y: Any, excess: Callable[[Any], float]) -> Any:
    """dask-glm's L-BFGS, stopped as soon as it is accurate enough."""
    from dask_glm import algorithms

    def watch(x: Any) -> None:
        if excess(x) <= TOL:
            raise StopIteration

    watched = functools.partial(algorithms.fmin_l_bfgs_b, callback=watch)
    with mock.patch.object(algorithms, "fmin_l_bfgs_b", watched):
        return algorithms.lbfgs(X, y, max_iter=300, tol=0.0, normalize=False)


def shortest_newton(rows: tuple[Any, Any], excess: Callable[[Any], float]) -> Any:
    """dask-glm's Newton method, with the fewest iterations that are enough on local `rows`."""
    from dask_glm.algorithms import newton

    solver = functools.partial(newton, tol=0.0, normalize=False)
    with dask.config.set(scheduler="sync"):
        X, y = (da.from_array(part, -1, name=False) for part in rows)
        enough = (count for count in range(1, 10) if excess(solver(X, y, max_iter=count)) <= TOL)
        return functools.partial(solver, max_iter=next(enough))


def peer(cluster: Cluster, rows: int) -> None:
    """dask-glm penalises its intercept, so these problems have none."""
    X, y = cluster.persist(*generate(rows, 8, intercept=0.0))
    cluster.client.run(lambda: __import__("dask_glm.algorithms") and None)  # outside the timings
    copies = X.compute(), y.compute()
    local = arcs.Logistic(*copies)

    def compare(ball: Any, binds: bool) -> None:
        best = arcs.minimize(local, constraint=ball, tol=1e-10)
        penalty = np.abs(local.gradient(best.x)).max() if binds else 0.0  # has the same solution

        def excess(x: Any) -> float:
            value = local.value(x) + penalty * (np.abs(x).sum() - np.abs(best.x).sum())
            return float(value / best.fun - 1.0)

        solvers = {"arcs": lambda X, y: arcs.minimize(arcs.Logistic(X, y), constraint=ball).x}
        if binds:
            solvers["dask-glm admm"] = lambda X, y: admm_until(X, y, penalty, excess)
        else:
            solvers["dask-glm newton"] = shortest_newton(copies, excess)
            solvers["dask-glm lbfgs"] = lambda X, y: lbfgs_until(X, y, excess)
        ours = None
        for name, solver in solvers.items():
            cost, x = cluster.measure(functools.partial(solver, X, y))
            ours = ours or cost.seconds
            moved = [cost.rounds, cost.results / 1e6, cost.traffic / 1e6]
            label = "L1" if binds else "none"
            print_row([label, name, excess(x), *moved, cost.seconds, cost.seconds / ours])

    names = ["penalty", "solver", "f / f* - 1", "rounds", "results, MB", "traffic, MB"]
    print_header([*names, "seconds", "times arcs's"])
    compare(arcs.L1Ball(RADIUS), binds=True)
    compare(arcs.L2Ball(100.0), binds=False)


def model(cluster: Cluster) -> None:
    """Fit seconds per round = a + b blocks + c GB per worker, on data that fit in memory."""
    terms, seconds, found = [], [], []
    for rows, blocks in [(20_000, 2), (20_000, 32), (200_000, 8), (400_000, 128), (800_000, 16)]:
        X, y = cluster.persist(*generate(rows, blocks))
        cost, _ = cluster.measure(lambda X=X, y=y: fit(X, y))
        terms.append([1.0, blocks, X.nbytes / 1e9 / WORKERS])
        seconds.append(np.median(np.diff(cluster.rounds.times[-cost.rounds :])))
        found.append([f"{rows:,}", blocks, cost.rounds, cost.results / 1e6, seconds[-1]])
        del X, y
    design = np.array(terms)
    rates = nnls(design / np.array(seconds)[:, None], np.ones(len(seconds)))[0]  # relative errors
    print_header(["rows", "blocks", "rounds", "results, MB", "seconds a round", "fitted"])
    for cells, fitted in zip(found, design @ rates, strict=True):
        print_row([*cells, fitted])
    print("\nseconds a round = {:.3g} + {:.3g} blocks + {:.3g} GB per worker".format(*rates))
    rounds = max(cells[2] for cells in found)
    parts = rates * [1.0, 3200, 8.0]
    print(
        f"Predicted for 1e9 rows in 3,200 blocks on 100 workers: {parts[1]:.3g} s scheduling and "
        f"{parts[2]:.3g} s computing a round, {rounds * parts.sum():.3g} s for {rounds} rounds"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--rows", type=int, default=5_400_000, help="for large and alone")
    parser.add_argument("--peer-rows", type=int, default=200_000)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    print(hardware())
    for name in arguments.parts:
        if name == "alone":
            alone(arguments.rows)
            continue
        with start_cluster() as cluster:
            if name == "large":
                large(cluster, arguments.rows)
            elif name == "peer":
                peer(cluster, arguments.peer_rows)
            else:
                model(cluster)


if __name__ == "__main__":
    main()
