"""Chooses the radius by cross-validation: a coarse sweep, and then rounds around the best."""

from __future__ import annotations

import copy
import warnings
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed

from .._checks import Array, check_seed
from .._dask import is_dask
from .._path import check_radii
from ._base import SHARED_RULES, LinearEstimator
from ._folds import Fold, Rows, run_fold
from ._inputs import count_rows, read_training
from ._parameters import ARRAY, CALLABLE, NONE, SPLITS, Rules, integer, one_of
from ._problem import Problem

Self = TypeVar("Self", bound="RadiusSearch")

# The sweep starts where the widest column can move the prediction by this share of y's spread.
LEAST_MOVE = 0.1
# Radii in each later round, and the factor between them when they extend the range.
ROUND = 4
EXTENSION = 2.0
# Means that agree to this share differ only by the order of their sums.
_TIE = 1e-12


def fold_means(scores: Array) -> Array:
    """The mean at each radius, over the folds that can be scored at all."""
    scored = scores[~np.isnan(scores).all(axis=1)]
    means: Array = scored.mean(axis=0) if len(scored) else scores[0]
    if np.isnan(means).all():
        raise ValueError("at every radius the score of some fold is NaN")
    return means


def best_positions(means: Array) -> NDArray[np.intp]:
    """Those of the highest mean and of its ties, ascending."""
    return np.flatnonzero(np.isclose(means, np.nanmax(means), rtol=_TIE, atol=0.0))


def next_radii(radii: Array, means: Array, count: int, may_rise: bool = True) -> Array:
    """Up to `count` new radii, ascending: around the best of `radii`, or beyond an end.

    If a plateau that reaches the largest radius `may_rise`, half of them go beyond it.
    """
    best, *_, last_tie = np.repeat(best_positions(means), 2)
    steps = EXTENSION ** np.arange(1.0, count + 1)
    beyond = 0
    if may_rise and last_tie == len(radii) - 1:
        beyond = count if best in (0, last_tie) else (count + 1) // 2
    near = count - beyond
    if near == 0 or best == 0:
        around = radii[0] / steps[:near][::-1]
    elif best == len(radii) - 1:
        around = np.geomspace(radii[-2], radii[-1], near + 2)[1:-1]
    else:
        below = np.geomspace(radii[best - 1], radii[best], near // 2 + 2)
        above = np.geomspace(radii[best], radii[best + 1], (near + 1) // 2 + 2)
        around = np.concatenate([below[1:-1], above[1:-1]])
    return np.concatenate([around, radii[-1] * steps[:beyond]])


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
        if isinstance(self.radii, Integral):
            count = int(self.radii)
            size = max(count // 2, min(count, ROUND))
            first = self._sweep(problem, data, count_rows(X, sample_weight), size)
        else:
            first = np.unique(check_radii(self.radii))
            count = len(first)
        try:
            self.radii_, self.scores_, means = self._search(data, folds, first, count)
        finally:
            data.abandoned = True
        if any(fold.unweighted for fold in folds):
            warnings.warn(
                f"{self._scorer()} takes no sample_weight, so scores are unweighted", stacklevel=2
            )
        for fold in folds:
            if fold.unfinished is not None:
                subject = f"A fold of {type(self).__name__} at radius {fold.unfinished.radius:.3g}"
                self._warn_unfinished(subject, fold.unfinished, stacklevel=3)
                break
        radius = float(self.radii_[best_positions(means)[0]])
        self._keep(problem, self._solve(problem, self._ball_maker(problem)(radius)), radius)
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
        return {}, weighted

    def _scorer(self) -> Any:
        return get_scorer(self._default_scoring if self.scoring is None else self.scoring)

    def _sweep(self, problem: Problem, data: Rows, rows: float, count: int) -> Array:
        """Radii from almost the null model to a step beyond the automatic radius."""
        units = self._units(data.X, data.targets, data.weights)
        least = LEAST_MOVE * units.target / units.varying.max()
        if self.penalty == "linf":  # where every column may move the prediction at once
            least /= len(units.varying)
        most = self._fit_automatic(problem, units, rows).radius * (EXTENSION if count > 1 else 1)
        return np.geomspace(most, least, count)[::-1]

    def _search(
        self, data: Rows, folds: list[Fold], new: Array, count: int
    ) -> tuple[Array, Array, Array]:
        """`count` radii, ascending; each fold's score at each; and the means to choose by.

        It begins with the radii `new`, and updates `folds`. A fold with nothing to fit scores NaN.
        """
        usable = [
            position
            for position, fold in enumerate(folds)
            if self._can_fit(data.targets[fold.train], data.weights_at(fold.train))
        ]
        if not usable:
            raise ValueError("cv gave no split to train on: each has no weight, or only 1 class")
        radii, table = np.empty(0), np.empty((2, len(folds), 0))
        # The core releases the GIL, so threads run in parallel with no copy of the data.
        with Parallel(self.n_jobs, prefer="threads", verbose=self.verbose) as parallel:
            while True:
                finished = parallel(
                    delayed(run_fold)(self._for_fold(), self._scorer(), data, folds[k], new)
                    for k in usable
                )
                found = np.full((2, len(folds), len(new)), np.nan)
                for k, fold in zip(usable, finished, strict=True):
                    folds[k], found[:, k] = fold, (fold.scores, fold.merits)
                radii = np.concatenate([radii, new])
                order = np.argsort(radii, kind="stable")
                radii, table = radii[order], np.concatenate([table, found], axis=2)[:, :, order]
                means = fold_means(table[0])
                # Beyond radii that separate the classes, solves are slow and change little.
                is_rising = best_positions(means)[0] == len(radii) - 1
                may_rise = is_rising or not all(folds[k].is_fitted for k in usable)
                # An accuracy that is flat, as with a rare class, would favour the null model.
                means[: best_positions(fold_means(table[1]))[0]] = -np.inf
                if len(radii) >= count:
                    return radii, table[0], means
                new = next_radii(radii, means, min(ROUND, count - len(radii)), may_rise)

    def _for_fold(self) -> Any:
        """A copy with a seed of its own, so that the order in which folds run changes nothing."""
        model = copy.copy(self)
        model.__dict__.pop("feature_names_in_", None)  # the folds are arrays
        model.random_state = check_seed(self._solver_arguments()["rng"])
        if self.n_threads is None and effective_n_jobs(self.n_jobs) > 1:
            model.n_threads = 1
        return model
