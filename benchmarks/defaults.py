"""Default settings against scikit-learn's: python -m benchmarks.defaults [group or table ...]."""

from __future__ import annotations

import argparse
import time
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge

import arcs

from . import default_problems, harness
from .default_problems import Split

MARGIN = 0.02
GROUPS = {
    "bundled": default_problems.BUNDLED,
    "generated": default_problems.GENERATED,
    "libsvm": default_problems.LIBSVM,
}


def _run(model: Any, split: Split) -> tuple[float, float, int]:
    """The held-out score, the CPU seconds of the fit, and its number of convergence warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        model.fit(split.X, split.y)
        seconds = time.process_time() - start
    unfinished = sum(each.category is ConvergenceWarning for each in caught)
    return model.score(split.X_test, split.y_test), seconds, unfinished


def compare(splits: list[Split], **settings: Any) -> Any:
    """Rows for scikit-learn, the automatic radius and the search, of `_run`'s mean figures."""
    peer, *ours = (
        (LogisticRegression, arcs.ARCSClassifier, arcs.ARCSClassifierCV)
        if splits[0].labelled
        else (Ridge, arcs.ARCSRegressor, arcs.ARCSRegressorCV)
    )
    models = [peer(), *(kind(**settings) for kind in ours)]
    return np.mean([[_run(model, split) for model in models] for split in splits], axis=0)


def report(tables: dict[str, default_problems.Maker], seeds: int, **settings: Any) -> None:
    """A row for each table, raw and standardised. A star marks a score short of the margin."""
    harness.print_header(["table", "scikit-learn (s)", "auto (s)", "CV (s)"])
    figures = []
    for name, make in tables.items():
        raw = [make(seed) for seed in range(seeds)]
        for label, splits in ((name, raw), (f"{name}, standardised", map(Split.standardised, raw))):
            figures.append(compare(list(splits), **settings))
            least = figures[-1][0, 0] - MARGIN
            cells = [
                f"{score:.3f}{'*' * bool(score < least)} ({seconds:.2g}){', warned' * bool(warned)}"
                for score, seconds, warned in figures[-1]
            ]
            harness.print_row([label, *cells])
    scores, seconds, _ = np.transpose(figures)
    harness.print_row(["mean score", *scores.mean(axis=1)])
    harness.print_row(["worst difference", *(scores - scores[0]).min(axis=1)])
    harness.print_row(["short of the margin", *(scores < scores[0] - MARGIN).sum(axis=1)])
    harness.print_row(["total seconds", *seconds.sum(axis=1)])


if __name__ == "__main__":
    everything = {name: make for group in GROUPS.values() for name, make in group.items()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(GROUPS), help="groups or tables")
    parser.add_argument("--splits", type=int, default=3, help="how many to average over")
    parser.add_argument("--constraint", default="l1", help="of the estimators of arcs")
    given = parser.parse_args()
    if unknown := set(given.parts) - {*GROUPS, *everything}:
        parser.error(f"{sorted(unknown)} is not among {[*GROUPS, *everything]}")
    chosen: dict[str, default_problems.Maker] = {}
    for part in given.parts:
        chosen |= GROUPS.get(part) or {part: everything[part]}
    print(harness.hardware())
    report(chosen, given.splits, constraint=given.constraint)
