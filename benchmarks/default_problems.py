"""Tables on which default settings are compared: real ones, and generated ones of many shapes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import datasets
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

from . import harness

HELD_OUT_ROWS = 3000  # of a generated table
MOST_CENTRED_ENTRIES = 2e7  # a larger sparse table is scaled but not centred


class Split(NamedTuple):
    """Rows to fit, and rows to score."""

    X: Any
    X_test: Any
    y: Any
    y_test: Any
    labelled: bool

    def standardised(self) -> Split:
        """With each column scaled by the training rows."""
        X, X_test = self.X, self.X_test
        if sparse.issparse(X) and np.prod(X.shape) <= MOST_CENTRED_ENTRIES:
            X, X_test = X.toarray(), X_test.toarray()
        scaler = StandardScaler(with_mean=not sparse.issparse(X)).fit(X)
        return self._replace(X=scaler.transform(X), X_test=scaler.transform(X_test))


def _real(load: Callable[[], tuple[Any, Any]], labelled: bool, seed: int) -> Split:
    X, y = load()
    parts = train_test_split(X, y, random_state=seed, stratify=y if labelled else None)
    return Split(*parts, labelled)


def generate(
    rows: int,
    columns: int,
    seed: int,
    *,
    classes: int = 0,
    useful: int | None = None,
    signal: float = 3.0,
    correlation: float = 0.0,
    decades: float = 0.0,
    offset: float = 0.0,
    rarity: float = 0.0,
    density: float = 1.0,
) -> Split:
    """A linear model with `classes` labels, or with real targets if that is zero.

    The `useful` columns move each score by `signal`, beside noise of about 1. Neighbouring columns
    are correlated, and their units span `decades`. `rarity` is added to the first class's score.
    """
    rng = np.random.default_rng([seed, rows, columns, classes])
    X = rng.normal(size=(rows + HELD_OUT_ROWS, columns))
    for j in range(1, columns if correlation else 0):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    if density < 1:  # flags, of which some are far more common than others
        shares = density * rng.lognormal(-0.5, 1.0, columns)
        X = (rng.random(X.shape) < shares).astype(float)
    chosen = rng.permutation(columns)[:useful]
    scores = X[:, chosen] @ rng.normal(size=(len(chosen), max(classes, 1)))
    scores = signal * (scores - scores.mean(axis=0)) / scores.std(axis=0)
    if classes:
        scores[:, 0] += rarity
        y = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    else:
        y = scores[:, 0] + rng.normal(size=len(X))
    X = (X + offset) * 10.0 ** (decades * (rng.random(columns) - 1 / 3))
    table = sparse.csr_array(X) if density < 1 else X
    return Split(table[:rows], table[rows:], y[:rows], y[rows:], classes > 0)


_SHAPES: dict[str, tuple[int, int, dict[str, Any]]] = {
    "tall": (2000, 20, {}),
    "few rows": (60, 10, {}),
    "noisy": (500, 50, {"signal": 0.5}),
    "many useful columns": (2000, 300, {"signal": 6.0}),
    "square": (200, 180, {"useful": 40}),
    "wide": (60, 1000, {"useful": 5}),
    "wide, noisy": (400, 1200, {"useful": 10, "signal": 0.7}),
    "wide, all useful": (100, 500, {"correlation": 0.9}),
    "correlated": (1000, 60, {"correlation": 0.98}),
    "mixed units": (1000, 15, {"decades": 6.0}),
    "mixed units, noisy": (300, 60, {"decades": 4.0, "useful": 6, "signal": 1.0}),
    "far from zero": (1000, 10, {"decades": 3.0, "offset": 1e4}),
    "sparse flags": (2000, 500, {"density": 0.02, "useful": 100}),
}
_LABELLED_SHAPES: dict[str, tuple[int, int, dict[str, Any]]] = {
    "rare class": (3000, 20, {"classes": 2, "signal": 0.8, "rarity": 4.0}),
    "26 classes": (3000, 16, {"classes": 26, "signal": 5.0, "correlation": 0.6}),
    "10 classes, few rows": (200, 30, {"classes": 10}),
    "8 classes, noisy": (800, 40, {"classes": 8, "signal": 0.7}),
    "6 classes, mixed units": (1500, 12, {"classes": 6, "decades": 4.0}),
}
_LIBSVM = (
    "a9a cpusmall dna german.numer ijcnn1 leu madelon_scaled mushrooms news20_basehock pendigits "
    "phishing rcv1_small w8a sector.scale"
)

# Each takes a seed.
Maker = Callable[[int], Split]
BUNDLED: dict[str, Maker] = {
    name: functools.partial(
        _real,
        functools.partial(getattr(datasets, f"load_{name}"), return_X_y=True),
        name != "diabetes",
    )
    for name in ("iris", "wine", "breast_cancer", "digits", "diabetes")
}
LIBSVM: dict[str, Maker] = {
    name: functools.partial(_real, functools.partial(harness.libsvm, name), name != "cpusmall")
    for name in _LIBSVM.split()
}
GENERATED: dict[str, Maker] = {
    **{
        f"{name} ({task})": functools.partial(generate, rows, columns, classes=classes, **settings)
        for task, classes in (("real", 0), ("binary", 2))
        for name, (rows, columns, settings) in _SHAPES.items()
    },
    **{
        name: functools.partial(generate, rows, columns, **settings)
        for name, (rows, columns, settings) in _LABELLED_SHAPES.items()
    },
}
