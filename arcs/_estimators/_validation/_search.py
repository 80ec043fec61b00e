"""Chooses a radius or a penalty by cross-validation.

Penalties are tried in one sweep. Radii get a coarse sweep, and then rounds around the best.
"""

from __future__ import annotations

import copy
import functools
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend
from scipy import sparse
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from ..._checks import Array, check_seed
from ..._dask import is_dask
from ..._machine._resources import memory_limit
from ..._minimize import count_threads
from ..._path import check_radii, largest_strength
from ..._presentation._curves import draw_scores
from .._base import SHARED_RULES, LinearEstimator
from .._diagnosis import warn
from .._inputs import count_rows, read_training
from .._parameters import ARRAY, CALLABLE, NONE, SPLITS, Rules, integer, one_of
from .._problem import Problem, Sample
from ._choice import best_positions, choose, eligible_means, fold_means, standard_errors
from ._folds import Fold, run_fold
from ._grams import BlockGrams
from ._grids import EXTENSION, LEAST_MOVE, ROUND, next_radii, ridge_alphas, sparse_alphas
from ._held_out import Rows
from ._turns import Turns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_COUNT = 20
# Of the memory, for the folds that run. Others that wait, and second layouts, can take thrice that.
_FOLDS_SHARE = 0.1


class Search(LinearEstimator):
    """The fit of an estimator that chooses its level: a radius, or a penalty."""

    _rules: ClassVar[Rules] = {
        **SHARED_RULES,
        "radii": integer(least=1) | ARRAY,
        "alphas": integer(least=1) | ARRAY | NONE,
        "select": one_of("best", "1se"),
        "cv": integer(least=2) | SPLITS | NONE,
        "scoring": one_of(*get_scorer_names()) | CALLABLE | NONE,
        "n_jobs": integer() | NONE,
    }

    def _penalised_by(self) -> str | None:
        return None if self.alphas is None else "alphas"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.alphas is not None and not np.array_equal(self.radii, DEFAULT_COUNT):
            raise ValueError(
                "radii and alphas cannot both be given: one constrains, the other penalises"
            )

    def _fit_checked(self, X: Any, y: Any, sample_weight: Any, offset: Any, params: Any) -> None:
        if is_dask(X):
            raise TypeError(
                f"{type(self).__name__} splits rows in memory, so it takes no Dask X; choose on a "
                "sample, or use radius_path or penalty_path and score on rows that you held out"
            )
        self._forget()
        X, y, sample_weight, offset = read_training(self, X, y, sample_weight, offset)
        split_arguments, score_arguments = self._route(sample_weight, params)
        sample = Sample(X, *self._encode(y, sample_weight), offset)
        data, problem = Rows(sample, y, score_arguments), self._problem(sample)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        folds = [Fold(*split) for split in splitter.split(X, y, **split_arguments)]
        if sample_weight is not None:
            folds = [fold for fold in folds if sample_weight[fold.test].any()]
        if not folds:
            raise ValueError("cv gave no split with rows to test on")
        problem = self._share_grams(problem, folds)
        first, count = self._first_levels(problem, sample, count_rows(X, sample_weight))
        levels, self.scores_, merits = self._search(data, folds, first, count)
        self._warn_of_folds(folds)
        kept = self._count_distinct(levels, folds)
        level = float(levels[choose(self.scores_[:, :kept], merits[:, :kept], self.select)])
        if self.alphas is None:
            self.__dict__.pop("alphas_", None)
            self.radii_ = levels
            self._keep_constrained(problem, self._fit_radius(problem, level))
        else:
            self.__dict__.pop("radii_", None)
            self.alphas_ = levels
            self._keep_penalised(problem, level)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Plot the mean score of each radius or penalty, its standard error, and the choice.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        check_is_fitted(self)
        if hasattr(self, "alphas_"):
            name, levels, chosen = "alpha", self.alphas_, self.alpha_
        else:
            name, levels, chosen = "radius", self.radii_, self.radius_
        scoring = self._default_scoring if self.scoring is None else self.scoring
        labels = name, scoring if isinstance(scoring, str) else "score"
        means, errors = fold_means(self.scores_), standard_errors(self.scores_)
        return draw_scores(levels, means, errors, chosen, labels, ax)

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

    def _share_grams(self, problem: Problem, folds: list[Fold]) -> Problem:
        """If it pays, give the folds their Gram matrices, and return the problem with its own."""
        given = self.radii if self.alphas is None else self.alphas
        levels = int(given) if isinstance(given, Integral) else int(np.size(given))
        trains = [fold.train for fold in folds]
        if self.method != "arcs":
            return problem
        grams = BlockGrams.if_worthwhile(problem.objectives[0], trains, levels, self.n_threads)
        if grams is None:
            return problem
        for k, fold in enumerate(folds):
            fold.objective = functools.partial(grams.objective, k)
        return self._problem_of([grams.objective()], problem.filled)

    def _warn_of_folds(self, folds: list[Fold]) -> None:
        if any(fold.unweighted for fold in folds):
            warn(f"{self._scorer()} takes no sample_weight, so scores are unweighted")
        for level, result in [fold.unfinished for fold in folds if fold.unfinished][:1]:
            name = "radius" if self.alphas is None else "alpha"
            self._warn_unfinished(f"A fold of {type(self).__name__} at {name} {level:.3g}", result)

    def _first_levels(self, problem: Problem, sample: Sample, rows: float) -> tuple[Array, int]:
        """Those to begin with, from the simplest model, and how many to try in all."""
        if isinstance(self.alphas, Integral):
            levels = self._sweep_alphas(problem, sample, int(self.alphas))
        elif self.alphas is not None:
            levels = np.unique(check_radii(self.alphas, "alphas"))[::-1]
        elif isinstance(self.radii, Integral):
            count = int(self.radii)
            size = max(count // 2, min(count, ROUND))
            return self._sweep_radii(problem, sample, rows, size), count
        else:
            levels = np.unique(check_radii(self.radii))
        return levels, len(levels)

    def _sweep_radii(self, problem: Problem, sample: Sample, rows: float, count: int) -> Array:
        """Radii from almost the null model to a step beyond the automatic radius."""
        units = self._units(problem, sample)
        least = LEAST_MOVE * units.target / units.varying.max()
        if self.constraint == "linf":  # where every column may move the prediction at once
            least /= len(units.varying)
        most = self._fit_automatic(problem, units, rows).radius * (EXTENSION if count > 1 else 1)
        return np.geomspace(most, least, count)[::-1]

    def _sweep_alphas(self, problem: Problem, sample: Sample, count: int) -> Array:
        """Penalties from that of the null model down."""
        units = self._units(problem, sample)
        if problem.l1_ratio == 0 or not problem.norm.held.any():
            return ridge_alphas(self._curvature(sample), units, count)
        ball, settings = problem.norm.unit_ball(), self._solver_arguments()
        largest = max(largest_strength(f, ball, **settings)[0] for f in problem.objectives)
        return sparse_alphas((largest or 1.0) / problem.l1_ratio, units, count)

    def _search(
        self, data: Rows, folds: list[Fold], new: Array, count: int
    ) -> tuple[Array, Array, Array]:
        """`count` levels, from the simplest model, and each fold's score and merit at each.

        It begins with the levels `new`, and updates `folds`. A fold with nothing to fit scores NaN.
        """
        usable = [k for k, fold in enumerate(folds) if self._can_fit(*data.labels_at(fold.train))]
        if not usable:
            raise ValueError(
                "cv gave no split to train on: each has no weight, only 1 class, or no count"
            )
        levels, table = np.empty(0), np.empty((2, len(folds), 0))
        while True:
            finished = self._run_folds(data, [folds[k] for k in usable], new)
            found = np.full((2, len(folds), len(new)), np.nan)
            for k, fold in zip(usable, finished, strict=True):
                folds[k], found[:, k] = fold, (fold.scores, fold.merits)
            levels = np.concatenate([levels, new])
            order = np.argsort(levels if self.alphas is None else -levels, kind="stable")
            levels, table = levels[order], np.concatenate([table, found], axis=2)[:, :, order]
            scores, merits = table
            if len(levels) >= count:
                return levels, scores, merits
            # Beyond radii that separate the classes, solves are slow and change little.
            is_rising = best_positions(fold_means(scores))[0] == len(levels) - 1
            may_rise = is_rising or not all(folds[k].is_fitted for k in usable)
            size = min(ROUND, count - len(levels))
            kept, means = self._count_distinct(levels, folds), np.full(len(levels), -np.inf)
            means[:kept] = eligible_means(scores[:, :kept], merits[:, :kept])
            new = next_radii(levels, means, size, may_rise)

    def _count_distinct(self, levels: Array, folds: list[Fold]) -> int:
        """How many levels may be chosen: for a count of radii, up to the first that fits all folds.

        Beyond it they have many exact fits, and their scores tell only which the solver came upon.
        """
        if self.alphas is not None or not isinstance(self.radii, Integral):
            return len(levels)
        limit = max(fold.exact_radius for fold in folds if fold.losses)
        return int(np.count_nonzero(levels <= limit))

    def _run_folds(self, data: Rows, folds: list[Fold], levels: Array) -> list[Fold]:
        """In threads, unless a joblib context names another backend."""
        jobs = get_active_backend()[1] if self.n_jobs is None else self.n_jobs
        places = effective_n_jobs(jobs)
        calls = [(self._for_fold(), data, fold, levels) for fold in folds]
        if not isinstance(get_active_backend(prefer="threads")[0], ThreadingBackend):
            for model, *_ in calls if self.n_threads is None and places > 1 else ():
                model.n_threads = 1
            return list(Parallel(jobs)(delayed(run_fold)(*call) for call in calls))
        each = count_threads(self.n_threads)
        threads = max(each, places) if self.n_threads is None else each * places
        # The user's own functions are not called from other threads unasked.
        is_free = jobs is None and not callable(self.scoring) and not callable(self.constraint)
        if is_free:
            places = min(threads, _copies_that_fit(data.sample.X))
        turns = Turns(min(places, len(folds)), threads, each)
        tasks = [functools.partial(run_fold, *call, turns) for call in calls]
        turns.run(tasks, at_once=places > 1 and not is_free)
        return folds

    def _for_fold(self) -> Any:
        """A copy with a seed of its own, so that the order in which folds run changes nothing."""
        model = copy.copy(self)
        if self.feature_weights is not None:
            model.feature_weights = self._feature_weights()
        model.__dict__.pop("feature_names_in_", None)  # the folds are arrays
        model.random_state = check_seed(self._solver_arguments()["rng"])
        return model


def _copies_that_fit(X: Any) -> int:
    """How many folds may run at once, each with its own rows."""
    size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    return max(int(_FOLDS_SHARE * memory_limit() / max(size, 1)), 1)
