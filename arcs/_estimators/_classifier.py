"""Linear classifiers with a bound on their coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from .._checks import Array
from .._objectives._linear import Logistic, Multinomial, SquaredHinge
from .._result import Result
from ._base import LinearEstimator, SingleFit
from ._inputs import checked_score, lazy_on_dask, linear_scores
from ._parameters import NONE, Rules, instance_of, one_of
from ._problem import Problem
from ._search import RadiusSearch

_RULES = {
    "loss": one_of("logistic", "squared_hinge"),
    "class_weight": instance_of(dict, "a dict") | one_of("balanced") | NONE,
}


def _has_probabilities(classifier: Any) -> bool:
    if classifier.loss != "logistic":
        raise AttributeError(f"probabilities need loss='logistic', not {classifier.loss!r}")
    return True


def _class_factors(class_weight: dict[Any, Any], classes: list[Any]) -> Array:
    """As `compute_class_weight`, which takes a label such as "1" for a number."""
    missing = [label for label in classes if label not in class_weight]
    if missing and len(classes) - len(missing) != len(class_weight):
        raise ValueError(f"The classes, {missing}, are not in class_weight")
    factors = np.array([class_weight.get(label, 1.0) for label in classes], dtype=np.float64)
    if not (np.isfinite(factors).all() and factors.min() >= 0):
        raise ValueError(f"class_weight must be finite and not negative: {class_weight}")
    return factors


class Classifier(ClassifierMixin, LinearEstimator):
    """Labels, class weights and predictions."""

    score = checked_score(ClassifierMixin.score)

    def _encode(self, y: Any, sample_weight: Array | None) -> tuple[Any, Array | None]:
        check_classification_targets(y)
        self.classes_, positions = np.unique(y, return_inverse=True)
        if self.class_weight is None:
            return positions, sample_weight
        if self.class_weight == "balanced":
            totals = np.bincount(positions, sample_weight)
            factors = np.divide(totals.max(), totals, out=np.zeros(len(totals)), where=totals > 0)
        else:
            factors = _class_factors(self.class_weight, self.classes_.tolist())
        return positions, factors[positions] * (1.0 if sample_weight is None else sample_weight)

    def _target_spread(self, targets: Any, weights: Array | None) -> float:
        return 1.0

    def _risk(self, loss: float, coef: Array, rows: float) -> float:
        # Each coefficient costs what it gains by chance, and its standard normal prior. Without
        # the prior, classes that can be separated would repay any radius.
        return loss + float(np.count_nonzero(coef) + np.vdot(coef, coef)) / (2 * rows)

    def _brier_score(self, X: Any, targets: Any, weights: Array | None) -> float:
        """The squared error of the probabilities p. A squared hinge estimates ``2 p - 1``."""
        if self.loss == "logistic":
            errors = self.predict_proba(X)
        else:
            margins = self.decision_function(X)
            margins = margins if margins.ndim == 2 else np.outer(margins, [-1.0, 1.0])
            errors = np.clip((1 + margins) / 2, 0, 1)
        errors[np.arange(len(targets)), targets] -= 1
        return float(np.average(np.square(errors).sum(axis=1), weights=weights))

    def _can_fit(self, targets: Any, weights: Array | None) -> bool:
        return int(np.count_nonzero(np.bincount(targets, weights))) > 1

    def _problem(self, X: Any, targets: Any, weights: Array | None) -> Problem:
        present = np.bincount(targets, weights, len(self.classes_)) > 0
        if present.sum() < 2:
            raise ValueError(
                f"{type(self).__name__} needs samples of at least 2 classes with some weight, "
                f"but the data contain only {present.sum()} class: {self.classes_[present]}"
            )
        arguments = self._model_arguments(weights)
        if len(present) == 2:
            loss = Logistic if self.loss == "logistic" else SquaredHinge
            return Problem([loss(X, targets, **arguments)], np.ones(1, dtype=bool))
        if self.loss == "logistic":
            if not present.all():  # rows with no weight may take any label
                targets = np.where(present[targets], targets, present.argmax())
            return Problem([Multinomial(X, targets, **arguments)], present)
        if self.penalty in ("group", "nuclear"):
            raise ValueError(
                f"constraint={self.constraint!r} ties the classes together, but "
                "loss='squared_hinge' fits each against the rest; use loss='logistic'"
            )
        each = [SquaredHinge(X, targets == c, **arguments) for c in np.flatnonzero(present)]
        for objective in each[1:]:
            objective._data = each[0]._data  # so that there is one copy in another layout
        return Problem(each, present)

    def _set_coefficients(self, problem: Problem, results: Sequence[Result]) -> None:
        self.coef_ = np.zeros((len(problem.filled), problem.shape[-1]))
        self.coef_[problem.filled] = np.vstack([result.x for result in results])
        self.intercept_ = np.full(len(problem.filled), -np.inf)  # a class with no weight never wins
        self.intercept_[problem.filled] = np.hstack([res.get("intercept", 0.0) for res in results])

    @lazy_on_dask
    def decision_function(self, X: Any) -> Array:
        """A score for each row and class; with two classes, one that is positive for the second."""
        scores = linear_scores(self, X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @lazy_on_dask
    def predict(self, X: Any) -> NDArray[Any]:
        """The class with the highest score, for each row."""
        scores = self.decision_function(X)
        positions = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        labels: NDArray[Any] = self.classes_[np.asarray(positions)]
        return labels

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    @lazy_on_dask
    def predict_proba(self, X: Any) -> Any:
        """The probability of each class, in the order of ``classes_``."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return special.expit(scores[:, None] * np.array([-1.0, 1.0]))
        return special.softmax(scores, axis=1)

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    @lazy_on_dask
    def predict_log_proba(self, X: Any) -> Any:
        """The logarithm of `predict_proba`, which stays finite where that underflows."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return special.log_expit(scores[:, None] * np.array([-1.0, 1.0]))
        return special.log_softmax(scores, axis=1)


class ARCSClassifier(Classifier, SingleFit):
    """Logistic regression, or a squared-hinge SVM, with its coefficients held in a ball.

    Parameters
    ----------
    radius : float or "auto"
        The size of the ball: smaller is simpler. ``"auto"`` starts at 10 over the median standard
        deviation of the columns that are not constant, and doubles while that clearly improves
        the fit. `ARCSClassifierCV` finds the best.
    loss : {"logistic", "squared_hinge"}
        With more than two classes the first is multinomial, and the second fits each class
        against the rest, in a ball of its own.
    constraint : {"l1", "l2", "linf", "group", "nuclear"}, set or callable
        The norm that `radius` bounds; or a set such as ``Box(0, 1)``, with `radius` left alone;
        or a function that makes a set from a radius.
    groups : array of shape (n_features,), optional
        Each feature's group, for ``"group"``. By default each feature, across the classes, is one.
    l2 : float
        Adds ``l2 / 2 * |coef|^2`` to the mean loss.
    fit_intercept : bool
        The intercept is free: outside the ball and the `l2` term.
    class_weight : dict or "balanced", optional
        Multiplies the sample weights.
    tol : float
        The fit ends when the objective is provably within this share of its minimum.
    max_iter : int, optional
        The most epochs at each radius. The default suits the method.
    warm_start : bool
        Start from the last fit's coefficients.
    method : str
        As for `minimize`.
    n_threads : int, optional
        The default follows threadpoolctl.
    random_state : int, RandomState, Generator or None
        Seeds the sampling of rows.
    verbose : int
        Show a progress bar if it is not zero.

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_features), or (n_classes, n_features) with more than two classes
    intercept_ : ndarray of shape (1,) or (n_classes,)
        Minus infinity for a class that had no weight.
    classes_ : ndarray of shape (n_classes,)
    radius_ : float
        The radius used; None for a set that has none.
    gap_ : float
        The objective is at most this far above its minimum.
    history_ : dict of ndarray
        As in `Result`. Of several fits against the rest, it and `gap_` describe the worst.
    n_iter_ : int
        Epochs, and at least 1.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X had names.

    Examples
    --------
    >>> import arcs
    >>> X, y = [[0.0, 1.0], [1.0, 1.0], [2.0, 1.0], [3.0, 1.0]], ["no", "no", "yes", "yes"]
    >>> model = arcs.ARCSClassifier(radius=2.0).fit(X, y)
    >>> model.coef_, model.predict([[2.5, 1.0]]).tolist()
    (array([[2., 0.]]), ['yes'])
    """

    _rules: ClassVar[Rules] = {**SingleFit._rules, **_RULES}

    def __init__(
        self,
        radius: float | str = "auto",
        *,
        loss: str = "logistic",
        constraint: Any = "l1",
        groups: Any = None,
        l2: float = 0.0,
        fit_intercept: bool = True,
        class_weight: Any = None,
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        method: str = "arcs",
        n_threads: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ):
        self._store(locals())


class ARCSClassifierCV(Classifier, RadiusSearch):
    """`ARCSClassifier` with its radius chosen by cross-validation.

    Parameters
    ----------
    radii : int or array
        The radii to try, or how many. Half of a count sweep a range that comes from the spreads
        of the columns; the rest close in on the best, or extend the range if an end is best.
    cv : int, splitter or iterable, optional
        As in scikit-learn. The default is five stratified folds.
    scoring : str or callable, optional
        Of radii that tie, the smallest wins. The default is accuracy, and then no radius is
        chosen below the one that gives the best probabilities (by the Brier score).
    n_jobs : int, optional
        Folds to run at once, in threads.
    loss, constraint, groups, l2, fit_intercept, class_weight, tol, max_iter, method, n_threads, \
random_state, verbose
        As for `ARCSClassifier`, but `constraint` cannot be a set of fixed size.

    Attributes
    ----------
    radius_ : float
        The best radius. The other attributes of `ARCSClassifier` describe the fit to all rows.
    radii_ : ndarray of shape (n_radii,)
        Those tried, ascending.
    scores_ : ndarray of shape (n_folds, n_radii)
        NaN for a fold that cannot be fitted or scored, which is left out of the choice.

    Examples
    --------
    >>> import arcs
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> arcs.ARCSClassifierCV(radii=[0.1, 10.0]).fit(X, y).radius_
    10.0
    """

    _default_scoring = "accuracy"
    _rules: ClassVar[Rules] = {**RadiusSearch._rules, **_RULES}

    def __init__(
        self,
        radii: Any = 20,
        *,
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        loss: str = "logistic",
        constraint: Any = "l1",
        groups: Any = None,
        l2: float = 0.0,
        fit_intercept: bool = True,
        class_weight: Any = None,
        tol: float = 1e-6,
        max_iter: int | None = None,
        method: str = "arcs",
        n_threads: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ):
        self._store(locals())
