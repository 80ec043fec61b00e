"""One split of a cross-validation: its fits along some radii or penalties, and their scores."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._checks import Array
from ..._machine._threads import thread_limit
from ..._minimize import count_threads
from ..._objectives._linear_model import LinearModel
from ..._path import ElasticNet, follow_path, follow_penalties
from ..._result import Result
from .._problem import Problem, stack_levels
from ._held_out import HeldOut, Rows
from ._turns import Turns

# Training rows count as fitted once their loss is this share of that at the smallest radius.
_FITTED = 0.01
_EXACT = 1e-8  # and as fitted exactly at this one


@dataclass
class Fold:
    """One split, and what its last round found."""

    train: Any
    test: Any
    objective: Callable[[], LinearModel] | None = None  # makes its loss with no copy of the rows
    scores: Any = None
    merits: Any = None  # no model simpler than that of the best merit is chosen
    coef: Array | None = None  # the best so far, from which the next round starts
    best: float = -np.inf
    outer_radius: float = 0.0  # the largest so far
    outer_coef: Array | None = None  # from which larger radii start
    unfinished: tuple[float, Result] | None = None  # a solve that failed, and its level
    unweighted: bool = False  # whether the scorer has refused the weights
    losses: dict[float, float] = field(default_factory=dict)  # on the training rows, by level

    @property
    def is_fitted(self) -> bool:
        """Whether a larger radius has next to nothing left to explain."""
        return min(self.losses.values()) <= _FITTED * max(self.losses.values())

    @property
    def exact_radius(self) -> float:
        """The least so far at which the training rows are fitted exactly, or else infinity."""
        exact = _EXACT * max(self.losses.values())
        return min((level for level, loss in self.losses.items() if loss < exact), default=np.inf)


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
    norm, net, ball = problem.norm, None, None
    if problem.l1_ratio < 1:
        net = ElasticNet(problem.l1_ratio, problem.l2, norm.ridge_weights)
    if norm.penalises(problem.l1_ratio):
        ball = norm.unit_ball()
    else:
        settings["constraint"] = norm.domain
    collect = _collector(problem, "strength", receive)
    for objective in problem.objectives:
        follow_penalties(objective, alphas, ball, collect, net=net, **settings)


class _Record:
    """Takes a fold's solutions level by level, and scores them a block at a time."""

    def __init__(self, model: Any, problem: Problem, held_out: HeldOut, fold: Fold, turns: Turns):
        self._model, self._problem, self._held_out = model, problem, held_out
        self._fold, self._turns = fold, turns
        self._block = held_out.block(len(problem.filled))
        self._levels: list[float] = []
        self._results: list[Result] = []
        fold.scores, fold.merits = [], []

    def __call__(self, level: float, results: list[Result]) -> None:
        self._turns.pause()
        self._levels.append(level)
        self._results += results
        self._fold.losses[level] = sum(result["fun"] for result in results)
        for result in reversed(results):
            if not result["success"]:
                self._fold.unfinished = level, result
        if len(self._levels) == self._block:
            self.flush()

    def flush(self) -> None:
        """Score what is waiting."""
        fold, count = self._fold, len(self._levels)
        if count == 0:
            return
        solutions, intercepts = stack_levels(self._results, count)
        coef, intercept = self._model._coefficients(self._problem, solutions, intercepts)
        scores, merits = self._held_out.judge(coef, intercept, self._turns.share.count)
        fold.scores += scores.tolist()
        fold.merits += merits.tolist()
        fold.unweighted |= self._held_out.unweighted
        for level, merit, solution in zip(self._levels, merits, solutions, strict=True):
            if merit > fold.best:
                fold.best, fold.coef = merit, solution
            if level >= fold.outer_radius:
                fold.outer_radius, fold.outer_coef = level, solution
        self._levels, self._results = [], []


def run_fold(model: Any, data: Rows, fold: Fold, levels: Array, turns: Turns | None = None) -> Fold:
    """Score some levels on one split, simplest first. `model` is this call's own copy."""
    if turns is None:
        threads = count_threads(model.n_threads)
        turns = Turns(1, threads, threads)
    with thread_limit(turns.share.count):
        if fold.objective is None:
            problem = model._problem(data.sample.take(fold.train))
        else:
            problem = model._problem_of([fold.objective()], np.ones(1, dtype=bool))
    record = _Record(model, problem, HeldOut(model, data, fold.test, turns.alone), fold, turns)
    settings = {**model._solver_arguments(), "n_threads": turns.share}
    if model.alphas is not None:
        _follow_alphas(problem, levels, record, **settings)
    else:  # radii beyond the largest so far start from there, and not from the best
        beyond = levels >= fold.outer_radius
        _follow_radii(problem, levels[~beyond], fold.coef, record, **settings)
        _follow_radii(problem, levels[beyond], fold.outer_coef, record, **settings)
    record.flush()
    return fold
