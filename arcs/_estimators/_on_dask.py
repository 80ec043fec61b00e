"""The Dask side of the linear estimators: their input, lazy predictions, and scores."""

from __future__ import annotations

import copy
import functools
from typing import Any

import dask.array
import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks import Array, check_array
from .._dask._distributed import DistributedData
from .._dask._graph import Constant, Graph, add, new_name
from .._dask._plan import plan
from .._dask._table import Table, check_matrix, join_columns, naming_columns, read_table
from .._matrices._data import as_matrix
from ._scores import explained, summarise
from ._weights import Tally


def _check_features(estimator: Any, X: Any, columns: Any, reset: bool) -> None:
    """Record or check the number and the names of the features, with no rows to read."""
    if hasattr(X, "columns"):
        import pandas  # which Dask's arrays do without

        header = pandas.DataFrame(columns=X.columns)
    else:
        header = np.empty((0, int(columns)))
    validate_data(estimator, header, reset=reset, skip_check_array=True)


def read_distributed(
    estimator: Any, X: Any, y: Any, sample_weight: Any, offset: Any
) -> tuple[Any, Any, Array]:
    """The distributed rows, and the stand-ins for their y and weights."""
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but y is None")
    labelled = is_classifier(estimator)
    data = DistributedData.read(X, y, sample_weight, labelled, several=not labelled, offset=offset)
    with data.graph.releasing_on_error():
        _check_features(estimator, X, data.shape[1], reset=True)
        return data, *data.stand_ins()


def _tally_block(_: None, block: Any, side: Any) -> Tally:
    return Tally.of(side["weights"], len(side["y"]))


def tally_weights(data: DistributedData) -> Tally:
    """The sample weights of all the blocks, from one round."""
    tally: Tally = data._round("tally", _tally_block, None, Tally.join)
    return tally


def _predict(name: str, empty: Any, model: Any, block: Any, *offset: Any) -> Any:
    def predict(pieces: list[Any]) -> Any:
        return getattr(model, name)(as_matrix(pieces[0]), *offset)

    return naming_columns(predict, [block]) if block.shape[0] else empty


def _freeze(estimator: Any, X: Any) -> Any:
    """A copy of the estimator as it is now, for blocks of this X."""
    check_is_fitted(estimator, "coef_")
    check_matrix(X)
    if np.isfinite(X.shape[1]):
        _check_features(estimator, X, X.shape[1], reset=False)
    model = copy.copy(estimator)
    vars(model).pop("feature_names_in_", None)  # they have been checked, and blocks become arrays
    model.coef_, model.intercept_ = copy.deepcopy((model.coef_, model.intercept_))
    return model


def _inputs(X: Any, offset: Any) -> tuple[Graph, list[Any], list[tuple[Any, ...]]]:
    """A graph, the number of rows in each block, and the tasks of its X and of any offset.

    Lining up an offset takes a round, if Dask does not know the blocks' sizes.
    """
    if offset is None or np.isscalar(offset):
        graph, level = Graph(), () if offset is None else ((Constant(offset),),)
        blocks = plan(graph, {"X": X})["X"]
        return graph, blocks.rows, [((join_columns, pieces), *level) for pieces in blocks.grid]
    try:
        table = read_table(X, offset, None, join_columns, several=True)
    except ValueError as error:
        raise ValueError(f"offset must line up with X, as y does in fit: {error}") from error
    table.graph.release()
    return table.graph, np.diff(table.starts).tolist(), list(zip(table.X, table.y, strict=True))


def predict_lazily(estimator: Any, name: str, X: Any, offset: Any = None) -> Any:
    """The method `name` of the estimator as it is now, on each block of rows."""
    model = _freeze(estimator, X)
    graph, rows, inputs = _inputs(X, offset)
    empty = getattr(model, name)(np.zeros((1, model.n_features_in_)))[:0]
    (model_key,) = graph.add("model", [(Constant(model),)])
    output = new_name(name.replace("_", "-"))
    task = functools.partial(_predict, name, empty)
    for i, arguments in enumerate(inputs):
        graph.tasks[(output, i, 0)[: 1 + empty.ndim]] = (task, model_key, *arguments)
    chunks = (tuple(rows), *((length,) for length in empty.shape[1:]))
    return dask.array.Array(graph.tasks, output, chunks, meta=empty)


def _count_hits(model: Any, block: Any, y: Any, weights: Any, _: Any) -> Array:
    """The weight of the rows that are predicted, and of all."""
    weights = np.ones(len(y)) if weights is None else check_array(weights, "sample_weight")
    if not weights.any():
        return np.zeros(2)
    predicted = _predict("predict", None, model, block)
    hits = accuracy_score(y, predicted, sample_weight=weights, normalize=False)
    return np.array([hits, weights.sum()])


def _summarise(model: Any, block: Any, y: Any, weights: Any, offset: Any) -> Array:
    weights = None if weights is None else check_array(weights, "sample_weight")
    predicted = _predict("predict", None, model, block, offset)
    return summarise(model.loss, check_array(y, "y"), predicted, weights)[None]


def _reduce(function: Any, combine: Any, model: Any, table: Table) -> Any:
    """One round over the blocks, in which only sums go to the client."""
    columns = [table.X, table.y, table.weights, table.offset]
    table.graph.keep([key for column in columns for key in column or []])
    blocks = zip(*(column or [None] * len(table.X) for column in columns), strict=True)
    found = table.graph.reduce("score", function, model, list(blocks), combine)
    table.graph.release()
    return found


def accuracy_of_blocks(estimator: Any, X: Any, y: Any, sample_weight: Any) -> float:
    """A classifier's score."""
    model = _freeze(estimator, X)
    hits, total = _reduce(_count_hits, add, model, read_table(X, y, sample_weight, join_columns))
    if total == 0:
        raise ValueError("sample_weight is zero for every row")
    return float(hits / total)


def score_of_blocks(estimator: Any, X: Any, y: Any, sample_weight: Any, offset: Any) -> float:
    """A regressor's score."""
    model = _freeze(estimator, X)
    table = read_table(X, y, sample_weight, join_columns, several=True, offset=offset)
    return explained(model.loss, _reduce(_summarise, np.vstack, model, table))
