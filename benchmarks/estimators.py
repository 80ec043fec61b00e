"""The estimators' speed: python -m benchmarks.estimators [penalty] [path] [classes] [cv]."""

from __future__ import annotations

import functools
import sys
import time
import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegressionCV
from sklearn.model_selection import train_test_split

import arcs

from . import harness

LARGEST_C = 1e4  # the end of scikit-learn's own grid
# The data, the estimator, and its penalty as a share of the least that leaves the null model.
PENALISED = [
    ("a9a", arcs.ARCSClassifier(), 0.01),
    ("w8a", arcs.ARCSClassifier(), 0.01),
    ("madelon_scaled", arcs.ARCSClassifier(), 0.1),
    ("rcv1_small", arcs.ARCSClassifier(), 0.03),
    ("leu", arcs.ARCSClassifier(), 0.03),
    ("dna", arcs.ARCSClassifier(constraint="group"), 0.03),
    ("phishing", arcs.ARCSClassifier(constraint="l2"), 1e-3),
    ("cpusmall", arcs.ARCSRegressor(standardize=True), 0.01),
    ("cpusmall", arcs.ARCSRegressor(loss="poisson", standardize=True), 0.01),
    ("news20_basehock", arcs.ARCSRegressor(), 0.03),
]


def _fit_time(model: Any, X: Any, y: Any) -> float:
    start = time.process_time()
    model.fit(X, y)
    return time.process_time() - start


def penalty() -> None:
    """A penalised fit against the constrained fit that has the same answer."""
    columns = ["data", "loss", "norm", "nonzeros", "constrained, ms", "penalised, ms", "ratio"]
    harness.print_header(columns)
    for name, model, share in PENALISED:
        X, y = harness.libsvm(name)
        null = clone(model).set_params(radius=0.0, constraint=model.constraint.replace("l2", "l1"))
        penalised = clone(model).set_params(alpha=share * null.fit(X, y).alpha_).fit(X, y)
        constrained = clone(model).set_params(radius=penalised.radius_).fit(X, y)
        if not np.isclose(constrained.alpha_, penalised.alpha, rtol=1e-2):
            raise RuntimeError(f"on {name} the two fits differ")
        turns = [[_fit_time(each, X, y) for each in (constrained, penalised)] for _ in range(9)]
        first, second = np.array(turns).T
        figures = (float(np.median(each)) for each in (1e3 * first, 1e3 * second, second / first))
        nonzeros = np.count_nonzero(penalised.coef_)
        harness.print_row([name, model.loss, model.constraint, nonzeros, *figures])


def _solve_path(X: Any, y: Any, radii: Any) -> list[arcs.Result]:
    results = arcs.radius_path(arcs.Logistic(X, y), radii)
    if not all(result.success for result in results):
        raise RuntimeError("a radius of the path did not converge")
    return results


def path() -> None:
    """Twenty radii, evenly spaced in the logarithm over two decades, against the largest alone."""
    largest: dict[str, float] = {}
    for name, radius, _ in harness.optima("logistic"):
        largest[name] = max(radius, largest.get(name, 0.0))
    harness.print_header(["data", "largest radius", "cold fit, ms", "path, ms", "cold fits"])
    for name, radius in largest.items():
        solve = functools.partial(_solve_path, *harness.binary(name))
        radii = np.geomspace(radius / 100, radius, 20)
        runs = functools.partial(solve, [radius]), functools.partial(solve, radii)
        # In turns, so that both meet the same changes in the machine's speed.
        cold, whole = np.array(
            [[harness.median_time(run, 3)[0] for run in runs] for _ in range(9)]
        ).T
        figures = 1e3 * cold, 1e3 * whole, whole / cold
        harness.print_row([name, radius, *(float(np.median(each)) for each in figures)])


def _equivalent_grid(X: Any, y: Any, radii: Any) -> Any:
    """For each radius, the C at which the penalised problem has the same solution."""
    loss = arcs.Logistic(X, y, intercept=True)
    alphas = [np.abs(loss.gradient(result.x)).max() for result in arcs.radius_path(loss, radii)]
    return 1 / np.maximum(len(y) * np.array(alphas), 1 / LARGEST_C)


def cv() -> None:
    """Five folds and twenty values on three quarters of a9a, scored on the rest."""
    X, X_test, y, y_test = train_test_split(*harness.binary("a9a"), random_state=0)
    ours, model = harness.median_time(lambda: arcs.ARCSClassifierCV().fit(X, y), 3, budget=5.0)
    grid = _equivalent_grid(X, y, model.radii_)
    harness.print_header(["estimator", "tol", "seconds", "against arcs", "test accuracy"])

    def report(name: str, fitted: Any, seconds: float) -> None:
        accuracy = f"{fitted.score(X_test, y_test):.4f}"
        harness.print_row([name, fitted.tol, seconds, seconds / ours, accuracy])

    report("ARCSClassifierCV", model, ours)
    seconds, model = harness.median_time(lambda: arcs.ARCSClassifierCV(tol=1e-2).fit(X, y))
    report("ARCSClassifierCV", model, seconds)
    for solver, tol in (("liblinear", 1e-2), ("liblinear", 1e-4), ("saga", 1e-2), ("saga", 1e-4)):
        peer = LogisticRegressionCV(Cs=grid, solver=solver, tol=tol, random_state=0)
        is_old = peer.get_params().get("penalty") == "l2"  # before scikit-learn 1.8
        peer.set_params(**({"penalty": "l1"} if is_old else {"l1_ratios": [1.0]}))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.simplefilter("ignore", FutureWarning)
            start = time.perf_counter()
            peer.fit(X, y)
        report(f"LogisticRegressionCV, {solver}", peer, time.perf_counter() - start)


def classes() -> None:
    """The 105 classes and 5.8 million coefficients of sector.scale, on the L1 ball."""
    X, y = harness.libsvm("sector.scale")
    model = arcs.ARCSClassifier(16_000.0, tol=1e-4)
    start = time.perf_counter()
    added, _ = harness.peak_memory(lambda: model.fit(X, y))
    row = {
        "seconds": time.perf_counter() - start,
        "epochs": model.n_iter_,
        "gap / objective": float(model.gap_ / model.history_["fun"][-1]),
        "nonzeros": np.count_nonzero(model.coef_),
        "training accuracy": model.score(X, y),
        "added memory, MB": added / 1e6,
    }
    harness.print_header(list(row))
    harness.print_row(row.values())


if __name__ == "__main__":
    print(harness.hardware())
    parts = {"penalty": penalty, "path": path, "cv": cv, "classes": classes}
    for part in sys.argv[1:] or parts:
        parts[part]()
