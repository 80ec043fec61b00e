"""The problems of the race."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from .. import harness

PAPER_SETS = ("a9a", "ijcnn1", "mushrooms", "phishing", "w8a")


class Case(NamedTuple):
    name: str
    group: str  # "paper", "other" or "large"
    loss: str
    load: Callable[[], tuple[Any, Any]]
    radius: float


def correlated(rows: int, columns: int, used: int, loss: str) -> tuple[Any, Any]:
    """Gaussian columns, each correlated 0.5 with its neighbour, of which `used` explain y."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((columns, rows))
    for j in range(1, columns):
        X[j] = 0.5 * X[j - 1] + np.sqrt(0.75) * X[j]
    truth = np.zeros(columns)
    truth[rng.choice(columns, used, replace=False)] = rng.standard_normal(used) * 2 / np.sqrt(used)
    margins = truth @ X
    noise = rng.standard_normal(rows) if loss == "squared" else rng.logistic(size=rows)
    return np.ascontiguousarray(X.T), margins + noise if loss == "squared" else np.sign(
        margins + noise
    )


def text_like(rows: int, columns: int, loss: str) -> tuple[Any, Any]:
    """Sixty words a row by Zipf's law, as TF-IDF rows of unit length."""
    rng = np.random.default_rng(0)
    words = (columns ** rng.random((rows, 60))).astype(np.int32) - 1
    starts = np.arange(0, words.size + 1, 60, dtype=np.int32)
    X = sparse.csr_matrix((np.ones(words.size), words.ravel(), starts), shape=(rows, columns))
    X.sum_duplicates()
    X.data *= np.log(rows / np.maximum(np.bincount(X.indices), 1))[X.indices] + 1
    X.data /= np.repeat(sparse.linalg.norm(X, axis=1), np.diff(X.indptr))
    truth = np.zeros(columns)
    truth[: columns // 50] = (
        8 * rng.standard_normal(columns // 50) * (rng.random(columns // 50) < 0.3)
    )
    margins = X @ truth
    if loss == "squared":
        return X, margins + rng.standard_normal(rows)
    return X, np.where(rng.random(rows) < special.expit(margins), 1.0, -1.0)


def _digits() -> tuple[Any, Any]:
    from sklearn.datasets import load_digits

    X, y = load_digits(return_X_y=True)
    return X / 16, y.astype(float)


def cases() -> Iterator[Case]:
    """Every case; without ARCS_DATA, only those on synthetic and bundled data."""
    call = functools.partial
    if os.environ.get("ARCS_DATA"):
        for name, radius, _ in harness.optima("logistic"):
            group = "paper" if name in PAPER_SETS else "other"
            yield Case(f"{name}, {radius:g}", group, "logistic", call(harness.binary, name), radius)
        for name, radius in (("leu", 1.0), ("news20_basehock", 15.0)):
            yield Case(f"squares: {name}", "other", "squared", call(harness.binary, name), radius)
        yield Case("multinomial: dna", "other", "multinomial", call(harness.libsvm, "dna"), 60.0)
    yield Case("multinomial: digits", "other", "multinomial", _digits, 200.0)
    for name, load, radius in (
        ("tall 100,000 x 200", call(correlated, 100_000, 200, 40, "squared"), 8.0),
        ("wide 500 x 20,000", call(correlated, 500, 20_000, 40, "squared"), 8.0),
        ("sparse 20,000 x 100,000", call(text_like, 20_000, 100_000, "squared"), 2500.0),
    ):
        yield Case(f"squares: {name}", "other", "squared", load, radius)
    dense = call(correlated, 1_000_000, 100, 30, "logistic")
    yield Case("dense 1,000,000 x 100", "large", "logistic", dense, 7.0)
    text = call(text_like, 200_000, 1_000_000, "logistic")
    yield Case("text 200,000 x 1,000,000", "large", "logistic", text, 16_000.0)
