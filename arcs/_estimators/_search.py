"""Chooses the radius by cross-validation: a coarse sweep, and then rounds around the best."""

from __future__ import annotations

import copy
import inspect
import threading
import warnings
from concurrent.futures import CancelledError
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed

from .._checks import Array, check_seed
from .._dask import is_dask
from .._path import check_radii, follow_path
from .._result import Result
from ._base import SHARED_RULES, LinearEstimator, Problem
from ._inputs import read_training
from ._parameters import ARRAY, CALLABLE, NONE, SPLITS, Rules, integer, one_of
from ._radii import auto_radius, column_spreads

Self = TypeVar("Self", bound="RadiusSearch")

# The sweep starts where the widest column can move the prediction by this share of y's spread.
LEAST_MOVE = 0.1
# Radii in each later round, and the factor between them when they extend the range.
ROUND = 4
EXTENSION = 2.0


def next_radii(radii: Array, scores: Array, count: int) -> Array:
    """Up to `count` new radii: beyond the ascending `radii` if an end is best, else around it."""
    best = int(np.nanargmax(scores))
    steps = EXTENSION ** np.arange(1.0, count + 1)
    if best == len(radii) - 1 or (scores == scores[0]).all():
        return radii[-1] * steps  # type: ignore[no-any-return]
    if best == 0:
        return radii[0] / steps[::-1]  # type: ignore[no-any-return]
    below = np.geomspace(radii[best - 1], radii[best], count // 2 + 2)
    above = np.geomspace(radii[best], radii[best + 1], (count + 1) // 2 + 2)
    return np.concatenate([below[1:-1], above[1:-1]])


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
    coef: Array | None = None  # the best so far, from which the next round starts
    best: float = -np.inf
    unfinished: Result | None = None


def run_fold(model: Any, scorer: Any, data: Rows, fold: Fold, radii: Array) -> Fold:
    """Score a path on one split. `model` is this call's own copy of the estimator."""
    weights = None if data.weights is None else data.weights[fold.train]
    problem = model._problem(data.X[fold.train], data.targets[fold.train], weights)
    X, y, arguments = data.X[fold.test], data.y[fold.test], data.scoring_at(fold.test)
    maker = model._ball_maker(problem)
    starts = problem.starts(fold.coef, maker(float(radii[0])))
    settings = model._solver_arguments()
    if threading.current_thread() is not threading.main_thread():
        settings["callback"] = data.check_wanted
    paths = [
        follow_path(objective, radii, maker, start, **settings)
        for objective, start in zip(problem.objectives, starts, strict=True)
    ]
    fold.scores = []
    for results in zip(*paths, strict=True):
        model._set_coefficients(problem, results)
        fold.scores.append(float(scorer(model, X, y, **arguments)))
        if fold.scores[-1] > fold.best:
            fold.best, fold.coef = fold.scores[-1], model.coef_
        fold.unfinished = next((res for res in results if not res.success), fold.unfinished)
    return fold


class RadiusSearch(LinearEstimator):
    """The ``fit`` of an estimator that chooses its radius."""

    _default_scoring: ClassVar[str]
    _rules: ClassVar[Rules] = {
        **SHARED_RULES,
        "radii": integer(least=1) | ARRAY,
        "cv": integer(least=2) | SPLITS | NONE,
        "scoring": one_of(*get_scorer_names()) | CALLABLE | NONE,
        "n_jobs": integer() | NONE,
    }

    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Choose the radius, and then fit all the data at it.

        Parameters
        ----------
        X : array, frame or sparse matrix of shape (n_samples, n_features)
        y : array of shape (n_samples,)
        sample_weight : array of shape (n_samples,), optional
            Weighs the fits and the scores.
        **params
            With metadata routing, what the splitter and the scorer request, such as ``groups``.

        Returns
        -------
        self
        """
        self._check_parameters()
        if is_dask(X):
            raise TypeError(
                f"{type(self).__name__} splits rows in memory, so it takes no Dask X; choose the "
                "radius on a sample, or use radius_path and score on rows that you held out"
            )
        self._forget()
        X, y, sample_weight = read_training(self, X, y, sample_weight)
        split_arguments, score_arguments = self._route(sample_weight, params)
        data = Rows(X, y, *self._encode(y, sample_weight), score_arguments)
        problem = self._problem(X, data.targets, data.weights)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        folds = [Fold(*split) for split in splitter.split(X, y, **split_arguments)]
        if sample_weight is not None:
            folds = [fold for fold in folds if sample_weight[fold.test].any()]
        if not folds:
            raise ValueError("cv gave no split with rows to test on")
        try:
            self.radii_, self.scores_ = self._search(problem, data, folds)
        finally:
            data.abandoned = True
        for fold in folds:
            if fold.unfinished is not None:
                subject = f"A fold of {type(self).__name__} at radius {fold.unfinished.radius:.3g}"
                self._warn_unfinished(subject, fold.unfinished, stacklevel=3)
                break
        radius = float(self.radii_[np.nanargmax(self.scores_.mean(axis=0))])
        self._solve(problem, self._ball_maker(problem)(radius), radius)
        return self

    def get_metadata_routing(self) -> Any:
        """How ``fit`` passes metadata on to the splitter and the scorer."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        router.add(
            splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )
        if self.scoring is not None:
            mapping = MethodMapping().add(caller="fit", callee="score")
            router.add(scorer=get_scorer(self.scoring), method_mapping=mapping)
        return router

    def _route(self, sample_weight: Any, params: dict[str, Any]) -> tuple[Any, Any]:
        """The extra arguments of the splitter and of the scorer."""
        weighted = {} if sample_weight is None else {"sample_weight": sample_weight}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **weighted, **params)
            return routed.splitter.split, weighted if self.scoring is None else routed.scorer.score
        if params:
            raise ValueError(
                f"{type(self).__name__}.fit takes {sorted(params)} only after "
                "sklearn.set_config(enable_metadata_routing=True)"
            )
        scorer = self._scorer()
        accepted = inspect.signature(getattr(scorer, "_score_func", scorer)).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in accepted.values())
        if weighted and "sample_weight" not in accepted and not takes_any:
            warnings.warn(
                f"{scorer} takes no sample_weight, so scores are unweighted", stacklevel=3
            )
            return {}, {}
        return {}, weighted

    def _scorer(self) -> Any:
        return get_scorer(self._default_scoring if self.scoring is None else self.scoring)

    def _sweep(self, problem: Problem, data: Rows, count: int) -> Array:
        """Radii from almost the null model up to the automatic radius for each class."""
        spreads = column_spreads(data.X, data.weights)
        target = self._target_spread(data.targets, data.weights)
        least = LEAST_MOVE * target / spreads.max()
        if self.penalty == "linf":  # where every column may move the prediction at once
            least /= len(spreads)
        most = auto_radius(target, spreads) * int(np.prod(problem.shape[:-1]))
        return np.geomspace(most, least, count)[::-1]

    def _search(self, problem: Problem, data: Rows, folds: list[Fold]) -> tuple[Array, Array]:
        """The radii, ascending, and each fold's score at each. Updates `folds`."""
        if isinstance(self.radii, Integral):
            count = int(self.radii)
            new = self._sweep(problem, data, max(count // 2, min(count, ROUND)))
        else:
            new = np.unique(check_radii(self.radii))
            count = len(new)
        radii, scores = np.empty(0), np.empty((len(folds), 0))
        # The core releases the GIL, so threads run in parallel with no copy of the data.
        with Parallel(self.n_jobs, prefer="threads", verbose=self.verbose) as parallel:
            while True:
                folds[:] = parallel(
                    delayed(run_fold)(self._for_fold(), self._scorer(), data, fold, new)
                    for fold in folds
                )
                radii = np.concatenate([radii, new])
                order = np.argsort(radii, kind="stable")
                radii = radii[order]
                scores = np.hstack([scores, [fold.scores for fold in folds]])[:, order]
                means = scores.mean(axis=0)
                if np.isnan(means).all():
                    raise ValueError("at every radius the score of some fold is NaN")
                if len(radii) >= count:
                    return radii, scores
                new = next_radii(radii, means, min(ROUND, count - len(radii)))

    def _for_fold(self) -> Any:
        """A copy with a seed of its own, so that the order in which folds run changes nothing."""
        model = copy.copy(self)
        model.__dict__.pop("feature_names_in_", None)  # the folds are arrays
        model.random_state = check_seed(self._solver_arguments()["rng"])
        if self.n_threads is None and effective_n_jobs(self.n_jobs) > 1:
            model.n_threads = 1
        return model
