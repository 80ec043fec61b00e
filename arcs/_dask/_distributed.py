"""The data of a linear model, left on Dask's workers."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import Array, Spec
from .._matrices._data import is_far
from . import _block
from ._graph import add
from ._table import Table, read_table

# These need only passes over all rows. Each batch of another method is a round too.
FULL_PASS_METHODS = ("arcs", "cgs", "fw", "away-fw", "bpcg")


class DistributedData:
    """Blocks of X with their targets and weights, and what one round has found out about them.

    Code that is written for local y and weights works on `stand_ins` instead.
    """

    _centred: DistributedData | None = None
    _less_offset: DistributedData | None = None

    def __init__(
        self, table: Table, sides: list[Any], labelled: bool, weighting: _block.Weighting
    ) -> None:
        self.graph = table.graph
        self.shape = (table.starts[-1], table.columns)
        self._table, self._sides = table, sides
        self._labelled, self._weighting = labelled, weighting
        self._reweighted: tuple[Array, DistributedData] | None = None
        found = self._round(
            "statistics", _block.column_statistics, weighting, _block.merge, labelled
        )
        self._statistics: _block.ColumnStatistics = found
        with self.graph.releasing_on_error(), np.errstate(over="ignore"):
            self._total = float(found.totals.sum())
            if self._total == 0:
                raise ValueError("sample_weight is zero for every row")
            if not (np.isfinite(self._total) and np.isfinite(found.sums).all()):
                raise ValueError("X or sample_weight is so large that sums overflow; rescale it")
        self.column_means, self.column_squares = found.sums / self._total
        if labelled:
            self._weighting = dataclasses.replace(weighting, classes=found.labels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_survey" in state:  # an older pickle
            self._statistics = vars(self).pop("_survey")

    @classmethod
    def read(
        cls,
        X: Any,
        y: Any,
        sample_weight: Any,
        labelled: bool,
        several: bool = False,
        offset: Any = None,
    ) -> DistributedData:
        """Check a Dask X, and start to hold its blocks on the workers if there is a client.

        With `several`, y may have more than one column.
        """
        table = read_table(X, y, sample_weight, _block.prepare_matrix, several, offset)
        vectors = [table.y] if table.weights is None else [table.y, table.weights]
        tasks = [
            (functools.partial(_block.prepare_targets, labelled, first_row), *keys)
            for first_row, *keys in zip(table.starts, table.X, *vectors, strict=False)
        ]
        sides = table.graph.add("targets", tasks)
        if table.offset is not None:
            pairs = zip(sides, table.offset, strict=True)
            sides = table.graph.add("offsets", [(_block.add_offset, *pair) for pair in pairs])
        table.graph.keep(table.X + sides)
        return cls(table, sides, labelled, _block.Weighting(table.columns))

    def _round(self, what: str, function: Any, message: Any, combine: Any, *first: Any) -> Any:
        blocks = list(zip(self._table.X, self._sides, strict=True))
        combine = functools.partial(combine, *first)
        return self.graph.reduce(what, function, message, blocks, combine)

    def stand_ins(self) -> tuple[Any, Array]:
        """A short y and weights, with the classes' weights or the mean and variance of the real.

        Each class has two rows, since scikit-learn warns of labels that are all distinct.
        """
        found = self._statistics
        if self._labelled:
            return np.repeat(found.labels, 2), np.repeat(found.totals / self._total, 2)
        mean, variance = _block.mean_and_variance(found.labels, found.totals)
        spread = np.sqrt(variance + found.scatter / self._total)
        if not np.isfinite(spread).all():
            raise ValueError("y has values so large that the loss overflows; rescale it")
        return np.array([mean - spread, mean + spread]), np.ones(2)

    @property
    def target_extremes(self) -> tuple[float, float]:
        """The least and the largest of real targets."""
        return self._statistics.extremes

    @property
    def offset_moments(self) -> Array | None:
        """The weighted mean of each output's offsets and of their squares, if there are any."""
        sums = self._statistics.offset_sums
        return None if sums is None else sums / self._total

    def less_offset(self) -> DistributedData:
        """The same rows, with their offsets taken off the real targets."""
        if self.offset_moments is None:
            return self
        if self._less_offset is None:
            sides = self.graph.add("less", [(_block.subtract_offset, key) for key in self._sides])
            self.graph.keep(self._table.X + self._sides + sides)
            self._less_offset = DistributedData(self._table, sides, False, self._weighting)
        return self._less_offset

    def reweighted(self, weights: Array) -> DistributedData:
        """The same rows, with each class scaled to the weight of its stand-ins in `weights`."""
        own = self.stand_ins()[1]
        if np.array_equal(weights, own):
            return self
        if self._reweighted is None or not np.array_equal(weights, self._reweighted[0]):
            factors = np.divide(weights, own, out=np.zeros(len(own)), where=own > 0)[::2]
            weighting = _block.Weighting(self.shape[1], self._statistics.labels, factors)
            self._reweighted = weights, DistributedData(self._table, self._sides, True, weighting)
        return self._reweighted[1]

    @property
    def centres(self) -> Array | None:
        """What has been taken off each column, if anything."""
        return self._weighting.centres

    def centred(self) -> DistributedData:
        """The same rows, less the means of the columns that are far from zero.

        A mean is rounded, so what it leaves of a constant column is far from zero in its turn.
        """
        if self._centred is None:
            taken = 0.0 if self.centres is None else self.centres
            means = self.column_means
            centres = taken + means * is_far(means, self.column_squares)
            if (centres == taken).all():
                return self
            weighting = dataclasses.replace(self._weighting, centres=centres)
            self._centred = DistributedData(self._table, self._sides, self._labelled, weighting)
        return self._centred.centred()

    def column_spreads(self) -> Array:
        """The weighted standard deviation of each column: exactly zero for a constant."""
        centred = self.centred()
        spreads: Array = np.sqrt(np.maximum(centred.column_squares - centred.column_means**2, 0.0))
        return spreads

    @contextlib.contextmanager
    def bind(self, loss: Spec, settings: Spec, solving: bool) -> Iterator[Spec]:
        """Describe a model on these rows to the core. `loss` describes it on the stand-ins."""
        method = settings.get("method")
        if solving and method not in FULL_PASS_METHODS and "batch_size" not in settings["options"]:
            raise ValueError(
                f"on Dask each batch of method {method!r} is a round of communication, so its "
                "small batches would take days; use method='arcs', or give a large batch with "
                "options={'batch_size': ...}"
            )
        shared = {name: loss.get(name) for name in ("loss", "parameter", "outputs")}
        answer = _block.answer_by_sums if loss.get("by_sums") else _block.answer
        model = _block.Model(
            self._weighting,
            self._total,
            {**shared, "all_rows": self.shape[0]},
            loss["targets"][::2] if self._labelled else None,
            settings["threads"] or 1,  # Dask runs a block on each core
            loss["target_centre"],
        )
        with self.graph.releasing_on_error():
            yield {
                **loss,
                "kind": "distributed",
                "rows": self.shape[0],
                "columns": self.shape[1],
                "blocks": len(self._sides),
                "entries": self._statistics.entries,
                "sparse": self._statistics.sparse,
                "column_means": self.column_means,
                "column_squares": self.column_squares,
                "solving": solving,
                "measuring": method == "arcs" and settings["order"] == 1,
                "round": lambda ask: self._round("answer", answer, (model, ask), add),
            }
