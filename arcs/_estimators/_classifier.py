"""Linear classifiers with a bound or a penalty on their coefficients."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from .._checks import Array
from .._checks._targets import two_classes
from .._dask import is_dask
from .._objectives._linear import Logistic, Multinomial, SquaredHinge
from .._objectives._linear_model import LinearModel
from ._base import LinearEstimator, SingleFit
from ._inputs import check_targets, lazy_on_dask, linear_scores, total_weight
from ._parameters import NONE, POSITIVE, Rule, Rules, instance_of, one_of
from ._problem import Problem, Sample
from ._validation._search import DEFAULT_COUNT, Search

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


def _read_classes(y: Any) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The classes, and each label's position among them. Two whole numbers need no other check."""
    found = two_classes(y)
    if found and found["least"].is_integer() and found["most"].is_integer():
        classes = np.array([found["least"], found["most"]]).astype(y.dtype)
        return classes, (found["signs"] > 0).astype(np.intp)
    check_classification_targets(y)
    return np.unique(y, return_inverse=True)


class Classifier(ClassifierMixin, LinearEstimator):
    """Labels, class weights and predictions."""

    _default_scoring = "accuracy"
    _recessions: ClassVar[dict[str, str]] = {
        "logistic": "the classes are separable, wholly or in part"
    }

    def _encode(self, y: Any, sample_weight: Array | None) -> tuple[Any, Array | None]:
        self.classes_, positions = _read_classes(y)
        if self.class_weight is None:
            return positions, sample_weight
        if self.class_weight == "balanced":
            totals = np.bincount(positions, sample_weight)
            each = totals.sum() / np.count_nonzero(totals)
            factors = np.divide(each, totals, out=np.zeros(len(totals)), where=totals > 0)
        else:
            factors = _class_factors(self.class_weight, self.classes_.tolist())
        return positions, factors[positions] * (1.0 if sample_weight is None else sample_weight)

    def _target_spread(self, sample: Sample) -> float:
        return 1.0

    def _risk(self, loss: float, coef: Array, rows: float) -> float:
        # Each coefficient costs what it gains by chance, and its standard normal prior. Without
        # the prior, classes that can be separated would repay any radius.
        return loss + float(np.count_nonzero(coef) + np.vdot(coef, coef)) / (2 * rows)

    def _can_fit(self, targets: Any, weights: Array | None) -> bool:
        return int(np.count_nonzero(np.bincount(targets, weights))) > 1

    def _objectives(self, sample: Sample) -> tuple[list[LinearModel], NDArray[np.bool_]]:
        X, targets = sample.X, sample.targets
        present = np.bincount(targets, sample.weights, len(self.classes_)) > 0
        if present.sum() < 2:
            raise ValueError(
                f"{type(self).__name__} needs samples of at least 2 classes with some weight, "
                f"but the data contain only {present.sum()} class: {self.classes_[present]}"
            )
        arguments = self._model_arguments(sample)
        if len(present) == 2:
            loss = Logistic if self.loss == "logistic" else SquaredHinge
            return [loss(X, targets, **arguments)], np.ones(1, dtype=bool)
        if self.loss == "logistic":
            if not present.all():  # rows with no weight may take any label
                targets = np.where(present[targets], targets, present.argmax())
            return [Multinomial(X, targets, **arguments)], present
        self._check_separate(
            "classes together, but loss='squared_hinge' fits each against the rest; use "
            "loss='logistic'"
        )
        labels = np.flatnonzero(present)
        return [SquaredHinge(X, targets == label, **arguments) for label in labels], present

    def _coefficients(self, problem: Problem, x: Array, intercept: Array) -> tuple[Array, Array]:
        coef = x * problem.factors
        if len(problem.shape) == 2 and not self.positive:  # a softmax ignores what classes share
            coef[..., problem.free] -= coef[..., problem.free].mean(axis=1, keepdims=True)
        if problem.filled.all():
            return coef, intercept
        shape = (len(x), len(problem.filled))
        # A class with no weight never wins.
        all_coef, all_intercept = np.zeros((*shape, x.shape[-1])), np.full(shape, -np.inf)
        all_coef[:, problem.filled], all_intercept[:, problem.filled] = coef, intercept
        return all_coef, all_intercept

    def _store_coefficients(self, coef: Array, intercept: Array) -> None:
        self.coef_, self.intercept_ = coef, intercept

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The weighted share of the rows whose class is predicted."""
        if is_dask(X):
            from ._on_dask import accuracy_of_blocks

            return accuracy_of_blocks(self, X, y, sample_weight)
        check_targets(self, y, sample_weight)
        return float(super().score(X, y, sample_weight=sample_weight))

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
    """Logistic regression, or a squared-hinge SVM, with its coefficients bounded or penalised.

    Parameters
    ----------
    radius : float or "auto"
        The size of the ball: smaller is simpler. ``"auto"`` starts at 10 over the median standard
        deviation of the columns that are not constant, and doubles while that clearly improves
        the fit. `ARCSClassifierCV` finds the best.
    alpha : float, optional
        Penalise instead: add ``alpha * (l1_ratio * norm + (1 - l1_ratio) / 2 * |coef|^2)`` to the
        mean loss. Leave `radius` alone.
    C : float, optional
        The same, with ``alpha = 1 / (C * sum of the weights)``, as in `LogisticRegression`.
    l1_ratio : float
        From 0 to 1. Only for a penalty.
    loss : {"logistic", "squared_hinge"}
        With more than two classes the first is multinomial, and the second fits each class
        against the rest, in a ball of its own.
    constraint : {"l1", "l2", "linf", "group", "nuclear"}, set, callable or None
        The norm that `radius` bounds or `alpha` penalises, where ``"l2"`` means ``l1_ratio=0``; or
        a function that makes a set from a radius. With `radius` and `alpha` left alone, it may be
        a set such as ``Box(0, 1)``, or None for no constraint.
    groups : array of shape (n_features,), optional
        Each feature's group, for ``"group"``. By default each feature, across the classes, is one.
    feature_weights : array of shape (n_features,) or dict, optional
        Multiplies each feature's coefficients in the norm, and their squares in the ridge term
        and the ``"l2"`` norm. Zero leaves it free. A dict names columns of a frame; the rest get 1.
    positive : bool
        Allow no negative coefficient.
    standardize : bool
        Measure the norm and the ridge term on columns of unit standard deviation. X is not copied,
        and `coef_` is in its units.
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
    radius_, alpha_ : float
        The one that was used, and the value of the other that gives the same fit. That has an entry
        for each of several fits against the rest. None where there is no such value, as in a box.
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
    >>> round(arcs.ARCSClassifier(alpha=model.alpha_).fit(X, y).radius_, 2)
    2.0
    """

    _rules: ClassVar[Rules] = {
        **SingleFit._rules,
        **_RULES,
        "C": POSITIVE | Rule(lambda C: isinstance(C, float) and np.inf == C, "infinity") | NONE,
    }

    def __init__(
        self,
        radius: float | str = "auto",
        *,
        alpha: float | None = None,
        C: float | None = None,
        l1_ratio: float = 1.0,
        loss: str = "logistic",
        constraint: Any = "l1",
        groups: Any = None,
        feature_weights: Any = None,
        positive: bool = False,
        standardize: bool = False,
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> ARCSClassifier:
        """Fit the model.

        Parameters
        ----------
        X : array, frame or sparse matrix of shape (n_samples, n_features)
            float32 and float64 data are not copied. Dask's rows stay on its workers.
        y : array of shape (n_samples,)
        sample_weight : array of shape (n_samples,), optional
            Only their ratios matter, unless `C` is given.

        Returns
        -------
        self
        """
        self._fit(X, y, sample_weight)
        return self

    def _penalised_by(self) -> str | None:
        if self.C is not None and self.alpha is not None:
            raise ValueError(f"alpha={self.alpha!r} and C={self.C!r} cannot both be given")
        return super()._penalised_by() if self.C is None else "C"

    def _alpha(self, sample: Sample, sample_weight: Array | None) -> float:
        if self.C is None:
            return super()._alpha(sample, sample_weight)
        total = total_weight(sample.X, sample_weight)
        if sample.weights is not None:  # which has the classes' weights too
            before = len(sample.weights) if sample_weight is None else sample_weight.sum()
            total *= sample.weights.sum() / before
        return float(1.0 / (self.C * total))


class ARCSClassifierCV(Classifier, Search):
    """`ARCSClassifier` with its radius, or its penalty, chosen by cross-validation.

    Parameters
    ----------
    radii : int or array
        The radii to try, or how many. Half of a count sweep a range that comes from the spreads
        of the columns; the rest close in on the best, or extend the range if an end is best.
    alphas : int or array, optional
        Search penalties instead: these, or this many, evenly spaced in the logarithm from the
        least that leaves the null model. Leave `radii` alone.
    select : {"best", "1se"}
        The best mean score, or the simplest model within one standard error of it.
    cv : int, splitter or iterable, optional
        As in scikit-learn. The default is five stratified folds.
    scoring : str or callable, optional
        Of models that tie, the simplest wins. The default is accuracy, and then none is chosen
        that is simpler than the one that gives the best probabilities (by the Brier score).
    n_jobs : int, optional
        Folds to run at once, in threads. By default, unless a joblib context gives a number, they
        share the `n_threads` where that pays, and `scoring` and `constraint` are no functions.
    l1_ratio, loss, constraint, groups, feature_weights, positive, standardize, l2, fit_intercept, \
class_weight, tol, max_iter, method, n_threads, random_state, verbose
        As for `ARCSClassifier`, but `constraint` cannot be None or a set of fixed size.

    Attributes
    ----------
    radius_, alpha_ : float
        The choice. These and the other attributes of `ARCSClassifier` describe the fit to all rows.
    radii_ or alphas_ : ndarray of shape (n_tried,)
        Those tried, from the simplest model: radii ascend, and penalties descend.
    scores_ : ndarray of shape (n_folds, n_tried)
        NaN for a fold that cannot be fitted or scored, which is left out of the choice.

    Examples
    --------
    >>> import arcs
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> arcs.ARCSClassifierCV(radii=[0.1, 10.0]).fit(X, y).radius_
    10.0
    """

    _rules: ClassVar[Rules] = {**Search._rules, **_RULES}

    def __init__(
        self,
        radii: Any = DEFAULT_COUNT,
        *,
        alphas: Any = None,
        l1_ratio: float = 1.0,
        select: str = "best",
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        loss: str = "logistic",
        constraint: Any = "l1",
        groups: Any = None,
        feature_weights: Any = None,
        positive: bool = False,
        standardize: bool = False,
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> ARCSClassifierCV:
        """Choose the radius or the penalty, and then fit all the data with it.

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
        self._fit(X, y, sample_weight, None, params)
        return self
