"""What a change to the solver does to its answers, its work and its time, on a broad sample.

``python -m benchmarks.changes record FILE [GROUP ...]`` solves the problems with default settings,
and ``python -m benchmarks.changes compare BEFORE AFTER`` prints the ratios of two such records.
"""

from __future__ import annotations

import functools
import hashlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy import sparse

import arcs
from arcs._methods import METHODS, VALUES_ONLY

from . import black_box_problems, black_boxes, completion, harness, sets
from .race import cases, problem

Solves = Iterator[tuple[str, Callable[[], arcs.Result]]]
MEASURES = ("evaluations", "curvature", "oracle", "seconds")


def _solve(fun: Any, constraint: Any, x0: Any = None, **arguments: Any) -> Any:
    return functools.partial(arcs.minimize, fun, x0, constraint=constraint, **arguments)


def race() -> Solves:
    for case in cases.cases():
        if case.group != "large" and "000" not in case.name:
            for intercept in (False, True):
                loss = problem.OBJECTIVES[case.loss](*case.load(), intercept=intercept)
                yield f"{case.name}, {intercept=}", _solve(loss, arcs.L1Ball(case.radius))


def linear() -> Solves:
    tables = {
        "tall": cases.correlated(20_000, 60, 15, "squared"),
        "square": cases.correlated(600, 400, 80, "squared"),
        "wide": cases.correlated(150, 3000, 20, "squared"),
        "text": cases.text_like(3000, 10_000, "squared"),
    }
    for name, (X, y) in tables.items():
        size = 30.0 if name == "text" else 1.0
        classes = np.searchsorted(np.quantile(y, [0.25, 0.5, 0.75]), y)
        losses = [
            arcs.LeastSquares(X, y, intercept=True),
            arcs.Huber(X, y, intercept=True),
            arcs.Logistic(X, classes > 1, intercept=True),
            arcs.SquaredHinge(X, classes > 1),
            arcs.Multinomial(X, classes, intercept=True),
        ]
        for loss in losses:
            groups = np.arange(np.prod(loss._shape)).reshape(loss._shape) % X.shape[1] // 5
            regions = [arcs.L1Ball(5 * size), arcs.L2Ball(np.sqrt(size)), arcs.Simplex(3 * size)]
            regions += [arcs.GroupBall(groups, 3 * size), arcs.Box(-0.02, 0.02)]
            for region in regions:
                yield (
                    f"{name}, {type(loss).__name__}, {type(region).__name__}",
                    _solve(loss, region),
                )


def faces() -> Solves:
    for case in (*sets.birkhoff_cases(14), *sets.large_cases(60), *sets.large_cases(1000)):
        name = f"{case.name}, {case.start.size}"
        yield name, _solve(arcs.LeastSquares(case.A, case.b), case.constraint, case.start)
        fun = case.value_and_gradient
        yield f"{name}, callable", _solve(fun, case.constraint, case.start, jac=True)


def oracles() -> Solves:
    rng = np.random.default_rng(0)
    for dim, rows in (8, 5), (30, 10), (30, 60), (100, 20), (200, 3):
        A = rng.normal(size=(rows, dim))
        X, y = cases.correlated(2 * dim, dim, dim // 2, "squared")
        regions = [
            arcs.Polytope(A_ub=A, b_ub=rng.uniform(0.1, 1, rows), bounds=(-0.3, 0.3)),
            arcs.ConvexHull(rng.normal(size=(4 * rows, dim))),
            arcs.LinearOracle(arcs.L1Ball(2.0).lmo),
        ]
        for region in regions:
            name = f"{type(region).__name__}, {dim} x {rows}"
            yield name, _solve(arcs.LeastSquares(X, y), region)
            case = sets.Case(name, region, X, y, None, np.sum)
            start = region.lmo(np.ones(dim))
            yield f"{name}, callable", _solve(case.value_and_gradient, region, start, jac=True)
    for side in 6, 15:
        X, y = cases.correlated(3 * side**2, side**2, side**2, "squared")
        for region in arcs.NuclearBall(2.0), arcs.Spectraplex(2.0):
            case = sets.Case("", region, X, y, None, np.sum)

            def fun(x: Any, case: Any = case) -> tuple[float, Any]:
                value, gradient = case.value_and_gradient(x.ravel())
                return value, gradient.reshape(x.shape)

            start = 2 * np.eye(side) / side
            yield f"{type(region).__name__}, {side}", _solve(fun, region, start, jac=True)


def values() -> Solves:
    makers = [
        make for seed in range(3) for make in list(black_box_problems.other_problems(seed))[:-1]
    ]
    for name, radius in ("german.numer", 1.0), ("mushrooms", 10.0), ("phishing", 5.0):
        makers.append(functools.partial(black_box_problems.logistic, name, "L1 ball", radius))
    for number, make in enumerate(makers):
        case = make()
        region = black_boxes.our_set(case)
        yield f"{number}: {case.name}", _solve(case.fun, region, case.x0)
        if case.mean is not None:
            terms = arcs.FiniteSum(case.mean, case.n, batched=True)
            yield f"{number}: {case.name}, sum", _solve(terms, region, case.x0)


def sums() -> Solves:
    for seed, (rows, dim) in enumerate([(2000, 10), (5000, 30), (3000, 100), (20_000, 20)]):
        X, y = cases.correlated(rows, dim, dim // 2, "logistic")
        A = -y[:, None] * X

        def fun(x: Any, i: Any, A: Any = A) -> float:
            return float(np.logaddexp(0, A[i] @ x).mean())

        def jac(x: Any, i: Any, A: Any = A) -> Any:
            return A[i].T @ (1 / (1 + np.exp(-A[i] @ x))) / len(i)

        terms = arcs.FiniteSum(fun, rows, jac=jac, batched=True)
        for region in arcs.L1Ball(2.0), arcs.L2Ball(1.5), arcs.Box(-0.3, 0.3):
            name = f"{rows} x {dim}, {type(region).__name__}"
            yield name, _solve(terms, region, np.zeros(dim), rng=seed)
            yield f"{name}, order 0", _solve(arcs.Logistic(X, y), region, order=0, rng=seed)


def low_rank() -> Solves:
    for shape, count in ((150, 100), 8000), ((600, 300), 20_000), ((10_000, 2000), 10**6):
        Y, _, norm = completion.planted(*shape, count)
        for share in 0.4, 0.9:
            region = arcs.NuclearBall(share * norm)
            yield f"{shape}, {share}", _solve(arcs.MatrixCompletion(Y), region, tol=1e-4)


def published() -> Solves:
    loss = arcs.Logistic(*cases.correlated(300, 20, 5, "logistic"))
    for method in METHODS[1:]:
        for order in (0,) if method in VALUES_ONLY else (0, 1):
            arguments = {"method": method, "order": order, "max_iter": 4}
            yield f"{method}, {order=}", _solve(loss, arcs.L1Ball(2.0), **arguments)


def distributed() -> Solves:
    import dask.array

    X, y = cases.correlated(8000, 40, 10, "squared")
    classes = np.searchsorted(np.quantile(y, [0.1, 0.5, 0.75]), y)
    for name, table in ("dense", X), ("sparse", sparse.csr_matrix(X * (X > 0.5))):
        blocks = dask.array.from_array(table, chunks=(2000, -1), asarray=False)
        for kind, targets in (
            (arcs.LeastSquares, y),
            (arcs.Huber, y),
            (arcs.Logistic, classes > 0),
            (arcs.SquaredHinge, classes > 1),
            (arcs.Multinomial, classes),
        ):
            loss = kind(blocks, targets, intercept=True)
            yield f"{name}, {kind.__name__}", _solve(loss, arcs.L1Ball(4.0))


GROUPS = {
    group.__name__: group
    for group in (race, linear, faces, oracles, values, sums, low_rank, published, distributed)
}


def _measure(solve: Callable[[], arcs.Result]) -> dict[str, Any]:
    seconds = []
    while len(seconds) < 5 and sum(seconds) < 0.02:
        start = time.process_time()
        res = solve()
        seconds.append(time.process_time() - start)
    return {
        "digest": hashlib.sha1(np.asarray(res.x).tobytes()).hexdigest(),
        "status": res.status.name,
        **dict(zip(MEASURES, (res.nfev + res.njev, res.nhev, res.nlo, min(seconds)), strict=True)),
    }


def record(file: str, *groups: str) -> None:
    found = {
        group: {name: _measure(solve) for name, solve in GROUPS[group]()}
        for group in groups or GROUPS
    }
    Path(file).write_text(json.dumps(found))


def compare(*files: str) -> None:
    before, after = (json.loads(Path(file).read_text()) for file in files)
    notes = []
    harness.print_header(["group", "solves", "same bits", *MEASURES])
    for group in (group for group in after if group in before):
        pairs = {name: (before[group][name], new) for name, new in after[group].items()}
        ratios = {
            name: [(new[m] or 1) / (old[m] or 1) for m in MEASURES]
            for name, (old, new) in pairs.items()
        }
        same = sum(old["digest"] == new["digest"] for old, new in pairs.values())
        means = map(geometric_mean, zip(*ratios.values(), strict=True))
        harness.print_row([group, len(pairs), same, *means])
        for name, (old, new) in pairs.items():
            work, *_, seconds = ratios[name]
            slower = work > 1.3 or (seconds > 1.5 and old["digest"] != new["digest"])
            if slower or old["status"] != new["status"]:
                notes.append(f"{name}: {new['status']}, work {work:.2f}, time {seconds:.2f}")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    commands = {"record": record, "compare": compare}
    if len(sys.argv) < 3 or sys.argv[1] not in commands:
        raise SystemExit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
