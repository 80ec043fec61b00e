"""Matrix completion as a scikit-learn transformer."""

from __future__ import annotations

import functools
import warnings
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._checks import Array, check_seed, real_array
from ..._checks._frames import frame_library, tidy_frame
from ..._matrices._data import check_fits
from ..._matrices._low_rank import LowRank
from ..._matrices._observed import Observed, read_observed, with_nan
from .._parameters import FLAG, RADIUS, SOLVER_RULES, Rules, check_parameters, one_of
from .._pickling import StoredEstimator
from ._fold_in import fold_in
from ._moments import moments, spreads_differ, standardised
from ._relations import Cells, Gaussian, determined_cells, fit_gaussian, variance_limit
from ._shrinkage import Path, carry_over, choose, helped_columns

_HELD_SHARE = 0.1


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, StoredEstimator):
    """Fill in missing entries from a matrix of small nuclear norm.

    NaN and masked entries are missing. In a sparse matrix the stored entries, zeros too, are the
    observed ones. Observed cells come back unchanged, and a frame comes back as a frame.

    Parameters
    ----------
    radius : float or "auto"
        The bound on the nuclear norm of the matrix, once centred and scaled. ``"auto"`` holds out
        a tenth of the observed entries and follows the radius up while their error falls. With
        `center`, a column whose mean predicts them better is then filled with its mean. Cells
        that the rest of their row determines are filled by regression, which has no shrinkage.
    center : bool
        Take out each column's mean first.
    scale : bool or "auto"
        Divide each column by its spread first, so that the largest do not decide the fit.
        ``"auto"`` does so if the spreads differ widely. The output is in the original units.
    min_value, max_value : float or array of shape (n_features,)
        Fills are clipped to these. Observed cells are not.
    tol, max_iter, n_threads
        As for `minimize`.
    random_state : int, generator or None
        Chooses the held-out entries and seeds the solver.

    Attributes
    ----------
    radius_ : float
        The radius that was used.
    mean_, scale_ : ndarray of shape (n_features,)
        What was taken from each column, and what it was then divided by. If under a tenth of the
        cells are observed, the means are drawn towards the overall one.
    components_ : ndarray of shape (rank, n_features)
    singular_values_ : ndarray of shape (rank,)
        The right singular vectors and the singular values of the fitted matrix.
    shrinkage_ : float
        The amount by which the radius lowered each singular value.
    gap_, history_, n_iter_
        The ``gap``, ``history`` and ``nit`` (at least 1) of the last solve.

    Notes
    -----
    A row with no observation is filled with `mean_`, and a column with none with the mean of all
    entries (zero if not `center`). Both give a warning.

    Examples
    --------
    >>> import numpy as np, arcs
    >>> X = np.outer(np.arange(1.0, 21.0), np.arange(1.0, 11.0))
    >>> X[4, 2] = np.nan
    >>> print(arcs.LowRankImputer(center=False).fit_transform(X)[4, :4].round())
    [ 5. 10. 15. 20.]
    """

    _rules: ClassVar[Rules] = {
        **SOLVER_RULES,
        "radius": RADIUS,
        "center": FLAG,
        "scale": FLAG | one_of("auto"),
    }

    # Whether each column takes the fit, and not its mean. In an older pickle all do.
    _helped: Any = True
    # If regression fills some cells: the limit on their variance, then the fields of a `Gaussian`.
    _relations: tuple[Any, ...] | None = None
    # Those cells of the training matrix, and their fills.
    _determined: tuple[Cells, Array] = (np.empty(0, np.int64), np.empty(0))

    def __init__(
        self,
        radius: float | str = "auto",
        *,
        center: bool = True,
        scale: bool | str = "auto",
        min_value: ArrayLike = -np.inf,
        max_value: ArrayLike = np.inf,
        tol: float = 1e-4,
        max_iter: int | None = None,
        n_threads: int | None = None,
        random_state: Any = 0,
    ):
        self._store(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def fit(self, X: Any, y: Any = None) -> LowRankImputer:
        """Fit the low-rank matrix. A sparse `X` is never made dense; `y` is ignored."""
        check_parameters(self, self._rules)
        self._fit(self._read(X, reset=True)[0])
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and give `X` as a dense matrix with its missing entries filled in."""
        check_parameters(self, self._rules)
        observed, dtype = self._read(X, reset=True)
        _check_dense_fits(observed)
        self._fit(observed)
        return _labelled_like(X, self._fill(observed, self._scores, self._determined, dtype))

    def transform(self, X: Any) -> Any:
        """Fill in any rows, new or not, each from its own entries. The output is dense."""
        check_is_fitted(self)
        observed, dtype = self._read(X, reset=False)
        _check_dense_fits(observed)
        _warn_of_empty(observed.coordinates()[0], observed.shape[0], "row", stacklevel=4)
        standard = standardised(observed, self.mean_, self.scale_)
        filled = self._fill(observed, self._fold_in(standard), self._determine(standard), dtype)
        return _labelled_like(X, filled)

    def predict_entries(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """The model's value at cells of the training matrix, observed or not.

        Parameters
        ----------
        rows, cols : integer arrays
            Positions, which broadcast together.

        Returns
        -------
        ndarray
            Of their common shape. At a missing cell it is what `transform` fills in.
        """
        check_is_fitted(self)
        i, j = np.broadcast_arrays(_positions(rows, "rows"), _positions(cols, "cols"))
        fitted = LowRank._borrow(self._scores, np.ones(len(self.components_)), self.components_)
        values = fitted[i, j] * (self.scale_ * self._helped)[j] + self.mean_[j]
        cells, fills = self._determined
        if len(cells):
            wanted = np.ravel_multi_index((i, j), fitted.shape, mode="wrap")
            nearest = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
            values = np.where(cells[nearest] == wanted, fills[nearest], values)
        lower, upper = self._limits()
        clipped: Array = np.clip(values, lower[j], upper[j])
        return clipped

    def _limits(self) -> tuple[Array, Array]:
        """The least and the greatest fill of each column."""
        lower, upper = (
            _per_column(getattr(self, name), name, self.n_features_in_, none)
            for name, none in (("min_value", -np.inf), ("max_value", np.inf))
        )
        if (crossed := np.flatnonzero(lower > upper)).size:
            raise ValueError(f"min_value exceeds max_value in column {crossed[0]}")
        return lower, upper

    def _read(self, X: Any, reset: bool) -> tuple[Observed, Any]:
        """The entries, and the type of the output."""
        if sparse.issparse(X):  # scikit-learn's conversions would sum repeats and drop zeros
            observed = read_observed(X, "X")
            validate_data(self, X, reset=reset, skip_check_array=True)
            return observed, np.float32 if X.dtype == np.float32 else np.float64
        X = tidy_frame(X, "X", keep_sparse=False)
        X = validate_data(
            self,
            with_nan(X, "X") if isinstance(X, np.ma.MaskedArray) else X,
            reset=reset,
            dtype=(np.float64, np.float32),
            ensure_all_finite="allow-nan",
        )
        return read_observed(X, "X"), X.dtype

    def _fit(self, observed: Observed) -> None:
        if len(observed.values) == 0:
            raise ValueError("X has no observed entries")
        self._limits()
        for name, index, side in zip(
            ("row", "column"), observed.coordinates(), observed.shape, strict=True
        ):
            _warn_of_empty(index, side, name, stacklevel=4)
        given = self.random_state
        seed = check_seed(check_random_state(None) if given is None else given)
        arguments = {"max_iter": self.max_iter, "n_threads": self.n_threads, "rng": seed}
        scaled = spreads_differ(observed, self.center) if self.scale == "auto" else bool(self.scale)
        measure = functools.partial(moments, center=self.center, scale=scaled)
        mean, scale = measure(observed)
        standard = standardised(observed, mean, scale)
        path = Path(standard, **arguments)
        radius, start = (0.0 if self.radius == "auto" else float(self.radius)), None
        helped, relations = np.ones(observed.shape[1], dtype=bool), None
        if self.radius == "auto" and len(observed.values) > 1:
            training, held = _split(observed, measure, seed)
            chosen = choose(Path(training, **arguments), held)
            if self.center:
                helped = helped_columns(chosen, held)
            fills = chosen.x._entries(*held.coordinates()) * helped[held.coordinates()[1]]
            relations = _find_relations(standard, training, held, fills - held.values, seed)
            point = carry_over(path, chosen)
            radius, start = point.radius, point.x
        result = path.solve(radius, start, tol=self.tol)
        self.mean_, self.scale_, self.radius_ = mean, scale, radius
        self.components_, self.singular_values_ = result.x.Vt, result.x.s
        self.shrinkage_ = result.shrinkage
        self.gap_, self.history_, self.n_iter_ = result.gap, result.history, max(result.nit, 1)
        self._scores, self._helped = self._fold_in(standard), helped
        self._relations = relations
        self._determined = self._determine(standard)
        if not result.success:
            warnings.warn(
                f"LowRankImputer stopped at a gap of {result.gap:.3g} and a mean squared error of "
                f"{result.fun:.3g}, short of tol={self.tol:g}. {result.message}",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _fold_in(self, standard: Observed) -> Array:
        return fold_in(standard, self.components_, self.singular_values_, self.shrinkage_)

    def _determine(self, standard: Observed) -> tuple[Cells, Array]:
        """The cells that regression fills, and their values in the original units."""
        if self._relations is None:
            return LowRankImputer._determined
        limit, *fields = self._relations
        cells, fills = determined_cells(Gaussian(*fields), limit, standard)
        columns = cells % standard.shape[1]
        return cells, fills * self.scale_[columns] + self.mean_[columns]

    def _fill(
        self, observed: Observed, scores: Array, determined: tuple[Cells, Array], dtype: Any
    ) -> NDArray[Any]:
        filled: Array = scores @ (self.components_ * (self.scale_ * self._helped))
        filled += self.mean_
        filled.put(*determined)
        np.clip(filled, *self._limits(), out=filled)
        filled.put(observed.cells, observed.values)
        return filled.astype(dtype, copy=False)


def _split(observed: Observed, measure: Any, seed: int) -> tuple[Observed, Observed]:
    """Entries to train on and entries to hold out, both standardised by the former."""
    count = len(observed.values)
    hidden = np.zeros(count, dtype=bool)
    size = max(round(_HELD_SHARE * count), 1)
    hidden[np.random.default_rng([seed, count]).choice(count, size, replace=False)] = True
    training, held = observed.select(~hidden), observed.select(hidden)
    mean, scale = measure(training)
    return standardised(training, mean, scale), standardised(held, mean, scale)


def _find_relations(
    whole: Observed, training: Observed, held: Observed, errors: Array, seed: int
) -> tuple[Any, ...] | None:
    """``_relations``, if regression improves on the `errors` of the low-rank fit at `held`."""
    trial = fit_gaussian(training, seed)
    if trial is None or (limit := variance_limit(trial, training, held, errors)) == 0:
        return None
    model = fit_gaussian(whole, seed, trial.columns)
    return None if model is None else (limit, *model)


def _per_column(given: Any, name: str, columns: int, none: float) -> Array:
    """A limit for each column, where `none` is the infinity that stands for no limit."""
    values = np.asarray(none if given is None else real_array(given, name), dtype=np.float64)
    if values.shape not in ((), (columns,)):
        raise ValueError(
            f"{name} must be a number, or one for each of the {columns} columns, but its shape is "
            f"{values.shape}"
        )
    if np.isnan(values).any() or (values == -none).any():
        raise ValueError(f"{name} must not be NaN or {-none}")
    return np.broadcast_to(values, columns)


def _check_dense_fits(observed: Observed) -> None:
    check_fits(
        8.0 * observed.shape[0] * observed.shape[1],
        f"a dense output of shape {observed.shape} (fit and predict_entries need none)",
    )


def _warn_of_empty(index: NDArray[Any], side: int, name: str, stacklevel: int) -> None:
    empty = np.flatnonzero(np.bincount(index, minlength=side) == 0)
    if empty.size:
        warnings.warn(
            f"X has {empty.size} {name}(s) with no observed entry, starting with {name} "
            f"{empty[0]}; they are filled with mean_",
            stacklevel=stacklevel,
        )


def _positions(values: ArrayLike, name: str) -> NDArray[np.intp]:
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integer positions, not values of type {array.dtype}")
    return array.astype(np.intp, copy=False)


def _labelled_like(X: Any, filled: NDArray[Any]) -> Any:
    library = frame_library(X)
    if library is None:
        return filled
    if library.__name__ == "pandas":
        return library.DataFrame(filled, index=X.index, columns=X.columns, copy=False)
    return library.DataFrame(filled, schema=X.columns, orient="row")
