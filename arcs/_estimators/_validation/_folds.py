"""One split of a cross-validation: its fits along some radii or penalties, and their scores."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._checks import Array
from ..._minimize import minimize
from ..._path import follow_path, follow_penalties
from ..._result import Result
from .._problem import Problem, Sample, stack

# Training rows count as fitted once their loss is this share of that at the smallest radius.
_FITTED = 0.01


@dataclass
class Rows:
    """Checked data, with the labels both as the user gave them and as the objectives take them."""

    sample: Sample
    y: Any
    score_arguments: dict[str, Any]
    abandoned: bool = False  # by the search, which folds in other threads have to notice

    def check_wanted(self, _: Any) -> None:
        """End a fold whose search was interrupted. Only the main thread receives signals."""
        if self.abandoned:
            raise CancelledError

    def labels_at(self, rows: Any) -> tuple[Any, Array | None]:
        """The targets and the weights of some rows."""
        weights = self.sample.weights
        return self.sample.targets[rows], None if weights is None else weights[rows]

    def scoring_at(self, rows: Any) -> dict[str, Any]:
        """The scorer's arguments, with those that have an entry for each row cut down."""
        return {
            name: np.asarray(value)[rows] if np.shape(value)[:1] == (len(self.y),) else value
            for name, value in self.score_arguments.items()
        }


@dataclass
class Fold:
    """One split, and what its last round found."""

    train: Any
    test: Any
    scores: Any = None
    merits: Any = None  # no model simpler than that of the best merit is chosen
    coef: Array | None = None  # the best so far, from which the next round starts
    best: float = -np.inf
    outer_radius: float = 0.0  # the largest so far
    outer_coef: Array | None = None  # from which larger radii start
    unfinished: tuple[float, Result] | None = None  # a solve that failed, and its level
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
        self.sample = data.sample.take(rows)
        self._X, self._y, self._arguments = self.sample.X, data.y[rows], data.scoring_at(rows)

    def judge(self, model: Any) -> tuple[float, float]:
        """The score, and the merit: the same, or for the default accuracy minus the Brier score."""
        score = self._score(model)
        if model.scoring is not None or not hasattr(model, "classes_"):
            return score, score
        targets, weights = self.sample.targets, self.sample.weights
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
        return float(self._scorer(model, data.sample.X[rows], data.y[rows], **arguments))


Receiver = Callable[[float, list[Result]], None]  # of a level, and each objective's solution there


def _collector(problem: Problem, level: str, receive: Receiver) -> Callable[[Result], None]:
    """Takes solutions one by one, and passes on those of a level when they are all there."""
    waiting: dict[float, list[Result]] = {}

    def collect(result: Result) -> None:
        waiting.setdefault(result[level], []).append(result)
        if len(waiting[result[level]]) == len(problem.objectives):
            receive(result[level], waiting.pop(result[level]))

    return collect


def _follow_radii(
    problem: Problem, radii: Array, start: Array | None, receive: Receiver, **settings: Any
) -> None:
    if len(radii) == 0:
        return
    starts = problem.starts(start, problem.norm.ball(float(radii[0])))
    collect = _collector(problem, "radius", receive)
    for objective, x0 in zip(problem.objectives, starts, strict=True):
        follow_path(objective, radii, problem.norm.ball, collect, x0, **settings)


def _follow_alphas(problem: Problem, alphas: Array, receive: Receiver, **settings: Any) -> None:
    if problem.l1_ratio == 1:
        collect = _collector(problem, "strength", receive)
        for objective in problem.objectives:
            follow_penalties(objective, alphas, problem.norm.unit_ball(), collect, **settings)
        return
    start = None
    for alpha in map(float, alphas):  # each has a ridge term, and so an objective, of its own
        term = problem.penalise(alpha)
        pairs = zip(problem.objectives, problem.starts(start), strict=True)
        results = [minimize(objective, x0, **term, **settings) for objective, x0 in pairs]
        receive(alpha, results)
        start = stack(results)


def run_fold(model: Any, scorer: Any, data: Rows, fold: Fold, levels: Array) -> Fold:
    """Score some levels on one split, simplest first. `model` is this call's own copy."""
    problem = model._problem(data.sample.take(fold.train))
    held_out = HeldOut(scorer, data, fold)
    model._default_offset = held_out.sample.offset
    fold.scores, fold.merits = [], []
    settings = model._solver_arguments()
    if threading.current_thread() is not threading.main_thread():
        settings["callback"] = data.check_wanted

    def record(level: float, results: list[Result]) -> None:
        model._set_coefficients(problem, results)
        score, merit = held_out.judge(model)
        fold.scores.append(score)
        fold.merits.append(merit)
        fold.losses.append(sum(result.fun for result in results))
        coef = stack(results)
        if merit > fold.best:
            fold.best, fold.coef = merit, coef
        if level >= fold.outer_radius:
            fold.outer_radius, fold.outer_coef = level, coef
        fold.unfinished = next(((level, r) for r in results if not r.success), fold.unfinished)

    if model.alphas is not None:
        _follow_alphas(problem, levels, record, **settings)
    else:  # radii beyond the largest so far start from there, and not from the best
        beyond = levels >= fold.outer_radius
        _follow_radii(problem, levels[~beyond], fold.coef, record, **settings)
        _follow_radii(problem, levels[beyond], fold.outer_coef, record, **settings)
    return fold
