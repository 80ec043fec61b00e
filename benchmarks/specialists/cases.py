"""The problems of each family.

To profile one::

    case = cases.find("lasso eq:20000:500:0.5")
    problem = case.problem()
    case.ours()[0].solve(problem, problem.matrix("C"), None, 1)  # None is the default tol
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import harness
from ..race.entrants import Entrant
from . import ours, peers
from .problem import CrossValidation, Model, Problem

CLASSES = 5
SECTOR_CLASSES = 12  # of its 105, for the multinomial loss
MODELS = {
    "ridge": Model("squared", 0.0),
    "l2-logistic": Model("logistic", 0.0),
    "l2-multinomial": Model("multinomial", 0.0),
    "lasso": Model("squared"),
    "elastic-net": Model("squared", 0.5),
    "l1-logistic": Model("logistic"),
    "poisson": Model("poisson"),
    "group-lasso": Model("squared", group=5),
}
# The data, and the strength times the rows: `Ridge`'s alpha, and 1 / C.
FITS = {
    "ridge": [
        ("ar:1000:3000:0.99", 10.0),
        ("ar:1000:3000:0.5", 10.0),
        ("ar:5000:1000:0.95", 10.0),
        ("eq:100000:100:0.5", 1.0),
        ("sector.scale", 0.1),
    ],
    "l2-logistic": [
        ("news20_basehock", 1.0),
        ("sector.scale", 0.01),
        ("a9a", 1.0),
        ("ar:5000:500:0.95", 1.0),
        ("ar:500:5000:0.5", 10.0),
    ],
    "l2-multinomial": [
        ("dna", 1.0),
        ("pendigits", 1.0),
        ("ar:500:2000:0.9", 10.0),
        ("sector.scale", 0.1),
    ],
}
# The data, the number of strengths, and the last as a share of the largest useful one.
PATHS = {
    "lasso": [
        ("eq:20000:500:0.5", 100, 1e-3),
        ("ar:300:5000:0.5", 100, 1e-2),
        ("ar:5000:1000:0.95", 100, 1e-3),
        ("news20_basehock", 100, 1e-2),
        ("a9a", 100, 1e-3),
    ],
    "elastic-net": [
        ("ar:20000:300:0.5", 100, 1e-3),
        ("leu", 100, 1e-2),
        ("ar:500:2000:0.9", 50, 1e-2),
        ("rcv1_small", 50, 1e-2),
    ],
    "l1-logistic": [
        ("a9a", 50, 1e-3),
        ("leu", 100, 1e-2),
        ("ar:2000:300:0.9", 50, 1e-3),
        ("news20_basehock", 100, 1e-2),
        ("sector.scale", 50, 1e-2),
    ],
    "poisson": [
        ("ar:10000:100:0.5", 100, 1e-3),
        ("ar:300:3000:0.5", 50, 1e-2),
        ("eq:2000:200:0.5", 50, 1e-3),
        ("rcv1_small", 50, 1e-2),
    ],
    "group-lasso": [
        ("ar:10000:300:0.5", 100, 1e-3),
        ("ar:300:5000:0.5", 50, 1e-2),
        ("ar:1000:1000:0.9", 50, 1e-2),
        ("news20_basehock", 50, 1e-2),
    ],
}
CROSS_VALIDATED = {
    "lasso": ("eq:20000:500:0.5", "ar:300:5000:0.5", "news20_basehock"),
    "l1-logistic": ("ar:2000:300:0.9", "news20_basehock"),
}


def gaussian(name: str) -> Any:
    """``ar:rows:columns:rho`` has AR(1) correlation, and with ``eq`` all are equal."""
    kind, rows, columns, correlation = name.split(":")
    rng, rho = np.random.default_rng(0), float(correlation)
    X = rng.standard_normal((int(columns), int(rows)))
    if kind == "eq":
        X = np.sqrt(1 - rho) * X + np.sqrt(rho) * rng.standard_normal(int(rows))
    else:
        for j in range(1, len(X)):
            X[j] = rho * X[j - 1] + np.sqrt(1 - rho**2) * X[j]
    return np.ascontiguousarray(X.T)


def simulate(model: Model, X: Any) -> Any:
    """Targets that a tenth of min(rows, columns) coefficients explain, in whole groups."""
    rng, groups = np.random.default_rng(1), X.shape[1] // model.group
    used = rng.permutation(groups) < max(min(X.shape) // (10 * model.group), 1)
    width = CLASSES if model.loss == "multinomial" else 1
    signal = X @ (np.repeat(used, model.group)[:, None] * rng.normal(size=(X.shape[1], width)))
    signal = np.squeeze((signal - signal.mean(axis=0)) / signal.std(axis=0))
    if model.loss == "poisson":  # rare words give a few rows a huge signal
        return rng.poisson(np.exp(1 + 0.7 * np.clip(signal, -4, 4)))
    if model.loss == "multinomial":
        return (3 * signal + rng.gumbel(size=signal.shape)).argmax(axis=1)
    if model.loss == "logistic":
        return 1 + 3 * signal + rng.logistic(size=len(signal)) > 0
    return 1 + 3 * signal + rng.normal(size=len(signal))


def load(model: Model, name: str) -> tuple[Any, Any]:
    """Real labels are split at their middle, except for classes. Counts are always simulated."""
    X, y = (gaussian(name), None) if ":" in name else harness.libsvm(name)
    if X.shape[1] % model.group:
        X = X[:, : -(X.shape[1] % model.group)]
    if y is None or model.loss == "poisson":
        y = simulate(model, X)
    elif model.loss == "multinomial":
        y = np.unique(y, return_inverse=True)[1]
        X, y = X[y < SECTOR_CLASSES], y[y < SECTOR_CLASSES]
    else:
        y = y > np.unique(y).mean()
    y = y.astype(float)
    # glmnet scales y in any case, which would change its share of ridge.
    return X, y / y.std() if model.loss == "squared" else y


class Case(NamedTuple):
    model: str
    data: str
    points: int
    weakest: float  # as in FITS for one point, and as in PATHS for more
    cv: bool = False

    @property
    def family(self) -> str:
        return "cross-validation" if self.cv else self.model

    @property
    def name(self) -> str:
        return f"{'cv-' if self.cv else ''}{self.model} {self.data}"

    def problem(self) -> Problem:
        return self.problem_on(*load(MODELS[self.model], self.data))

    def problem_on(self, X: Any, y: Any) -> Problem:
        problem = (CrossValidation if self.cv else Problem)(MODELS[self.model], X, y)
        if self.points == 1:
            return problem.at(np.array([self.weakest / len(problem.y)]))
        return problem.at(problem.largest_strength() * np.geomspace(1, self.weakest, self.points))

    def ours(self) -> list[Entrant]:
        return ours.entrants(MODELS[self.model], self.cv)

    def peers(self) -> list[Entrant]:
        return peers.entrants(MODELS[self.model], self.cv)


def cases() -> Iterator[Case]:
    """Every case; without ARCS_DATA, only the synthetic ones."""
    every = [Case(model, data, 1, alpha) for model in FITS for data, alpha in FITS[model]]
    every += [Case(model, *path) for model in PATHS for path in PATHS[model]]
    every += [c._replace(cv=True) for c in every if c.data in CROSS_VALIDATED.get(c.model, ())]
    return (case for case in every if ":" in case.data or os.environ.get("ARCS_DATA"))


def find(name: str) -> Case:
    return {case.name: case for case in cases()}[name]
