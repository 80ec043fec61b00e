"""One split of a cross-validation: its fits along some radii, and their scores."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import Array
from .._path import follow_path
from .._result import Result
from ._problem import Problem

# Training rows count as fitted once their loss is this share of that at the smallest radius.
_FITTED = 0.01


@dataclass
class Rows:
    """Checked data, with the labels both as the user gave them and as the objectives take them."""

    X: Any
    y: Any
    targets: Any
    weights: Array | None
    score_arguments: dict[str, Any]
    abandoned: bool = False  # by the search, which folds in other threads have to notice

    def check_wanted(self, _: Any) -> None:
        """End a fold whose search was interrupted. Only the main thread receives signals."""
        if self.abandoned:
            raise CancelledError

    def weights_at(self, rows: Any) -> Array | None:
        """The weights of some rows."""
        return None if self.weights is None else self.weights[rows]

    def scoring_at(self, rows: Any) -> dict[str, Any]:
        """The scorer's arguments, with those that have an entry for each row cut down."""
        return {
            name: np.asarray(value)[rows] if np.shape(value)[:1] == self.y.shape else value
            for name, value in self.score_arguments.items()
        }


@dataclass
class Fold:
    """One split, and what its last round found."""

    train: Any
    test: Any
    scores: Any = None
    merits: Any = None  # no radius below that of the best merit is chosen
    coef: Array | None = None  # the best so far, from which the next round starts
    best: float = -np.inf
    outer_radius: float = 0.0  # the largest so far
    outer_coef: Array | None = None  # from which larger radii start
    unfinished: Result | None = None
    unweighted: bool = False  # whether the scorer has refused the weights
    losses: list[float] = field(default_factory=list)  # on the training rows, in every round

    @property
    def is_fitted(self) -> bool:
        """Whether a larger radius has next to nothing left to explain."""
        return min(self.losses) <= _FITTED * max(self.losses)


class HeldOut:
    """Scores models on a fold's test rows."""

    def __init__(self, scorer: Any, data: Rows, fold: Fold):
        self._scorer, self._data, self._fold = scorer, data, fold
        self._rows = rows = np.arange(len(data.y))[fold.test]
        self._X, self._y, self._arguments = data.X[rows], data.y[rows], data.scoring_at(rows)

    def judge(self, model: Any) -> tuple[float, float]:
        """The score, and the merit: the same, or for the default accuracy minus the Brier score."""
        score = self._score(model)
        if model.scoring is not None or not hasattr(model, "classes_"):
            return score, score
        targets, weights = self._data.targets[self._rows], self._data.weights_at(self._rows)
        if weights is not None and not weights.any():
            return score, np.nan
        return score, -model._brier_score(self._X, targets, weights)

    def _score(self, model: Any) -> float:
        try:
            return float(self._scorer(model, self._X, self._y, **self._arguments))
        except TypeError as error:
            # No public name of scikit-learn tells beforehand whether a scorer takes weights.
            if "sample_weight" not in self._arguments or "sample_weight" not in str(error):
                raise
            del self._arguments["sample_weight"]
            self._fold.unweighted = True
            return self._score(model)
        except ValueError as error:
            absent = np.setdiff1d(getattr(model, "classes_", self._y), self._y)
            if absent.size == 0:
                raise
            try:
                return self._score_with(model, absent)
            except (TypeError, ValueError):
                raise error from None

    def _score_with(self, model: Any, absent: Any) -> float:
        """Scorers of probabilities need every class in y, so add weightless rows of the absent."""
        data = self._data
        rows = np.append(self._rows, [np.argmax(data.y == label) for label in absent])
        arguments = data.scoring_at(rows)
        counted = np.arange(len(rows)) < len(self._rows)
        arguments["sample_weight"] = counted * arguments.get("sample_weight", 1.0)
        return float(self._scorer(model, data.X[rows], data.y[rows], **arguments))


def _follow(
    model: Any,
    problem: Problem,
    data: Rows,
    radii: Array,
    coef: Array | None,
    receive: Callable[[list[Result]], None],
) -> None:
    """Give `receive` the solutions at each radius, starting near `coef` if it is given."""
    if len(radii) == 0:
        return
    maker = model._ball_maker(problem)
    starts = problem.starts(coef, maker(float(radii[0])))
    settings = model._solver_arguments()
    if threading.current_thread() is not threading.main_thread():
        settings["callback"] = data.check_wanted
    waiting: dict[float, list[Result]] = {}

    def collect(result: Result) -> None:
        waiting.setdefault(result.radius, []).append(result)
        if len(waiting[result.radius]) == len(starts):
            receive(waiting.pop(result.radius))

    for objective, start in zip(problem.objectives, starts, strict=True):
        follow_path(objective, radii, maker, collect, start, **settings)


def run_fold(model: Any, scorer: Any, data: Rows, fold: Fold, radii: Array) -> Fold:
    """Score ascending radii on one split. `model` is this call's own copy of the estimator."""
    problem = model._problem(
        data.X[fold.train], data.targets[fold.train], data.weights_at(fold.train)
    )
    held_out = HeldOut(scorer, data, fold)
    fold.scores, fold.merits = [], []

    def record(results: list[Result]) -> None:
        model._set_coefficients(problem, results)
        score, merit = held_out.judge(model)
        fold.scores.append(score)
        fold.merits.append(merit)
        fold.losses.append(sum(result.fun for result in results))
        if merit > fold.best:
            fold.best, fold.coef = merit, model.coef_
        fold.unfinished = next((res for res in results if not res.success), fold.unfinished)

    # Radii beyond the largest so far start from there, and not from the best.
    beyond = radii >= fold.outer_radius
    _follow(model, problem, data, radii[~beyond], fold.coef, record)
    _follow(model, problem, data, radii[beyond], fold.outer_coef, record)
    if beyond.any():
        fold.outer_radius, fold.outer_coef = float(radii[-1]), model.coef_
    return fold
