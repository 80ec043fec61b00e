"""The ball of the group lasso."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Array, Shape, Spec, check_number
from ._base import ConvexSet, broadcast, relative_excess
from ._norms import box_about, check_weights


class GroupBall(ConvexSet):
    """The Euclidean norms of the groups of x sum to at most `radius`.

    Whole groups of a solution are exactly zero.

    Parameters
    ----------
    groups : array of labels, or list of index lists
        A label for each coordinate, in an array that broadcasts to the shape of x. One label for
        each feature thus groups the coefficients of a `Multinomial` across classes. Or one list of
        indices for each group, which together name each coordinate (or each column of a matrix)
        once. A nested list is always read as indices, so give a matrix of labels as an array.
    radius : float
    weights : array, optional
        A factor on each group's norm, in the order of the sorted labels or of the lists. The square
        roots of the groups' sizes are a common choice. A weight of zero leaves its group free,
        which makes the set unbounded.

    Attributes
    ----------
    groups : array
        The labels, renumbered from 0.

    Examples
    --------
    >>> import arcs
    >>> arcs.GroupBall([0, 0, 1], 10.0).lmo([3.0, -4.0, 2.0])
    array([-6.,  8.,  0.])
    >>> arcs.GroupBall([[0, 1], [2]], 10.0) == arcs.GroupBall(["a", "a", "b"], 10.0)
    True
    """

    def __init__(self, groups: Any, radius: float, *, weights: ArrayLike | None = None):
        nested = isinstance(groups, list | tuple) and any(np.ndim(group) for group in groups)
        labels = _labels_from_lists(groups) if nested else _renumber(groups)
        count = int(labels.max()) + 1
        if weights is not None:
            weights = check_weights(weights)
            if weights.shape != (count,):
                raise ValueError(f"weights has shape {weights.shape}, but there are {count} groups")
        self._shape = labels.shape
        self._prices = np.ones(count) if weights is None else weights
        super().__init__(groups=labels, radius=check_number(radius, "radius"), weights=weights)

    def _labels(self, shape: Shape) -> NDArray[Any]:
        if self.groups.shape == (math.prod(shape),):
            return np.ravel(self.groups)
        return broadcast(self.groups, shape, "the array of group labels").ravel()

    def _spec(self, shape: Shape) -> Spec:
        if not self._prices.all() and not (self.radius and self._prices.any()):
            return box_about(None, np.where(self._prices > 0, 0.0, np.inf)[self._labels(shape)])
        return {
            "kind": "group_ball",
            "radius": self.radius,
            "labels": self._labels(shape),
            "groups": self._prices.size,
            "prices": self._prices,
        }

    def _excess(self, x: Array) -> float:
        labels = self._labels(x.shape)
        held = np.where(self._prices[labels] > 0, x.ravel(), 0.0)
        unit = np.abs(held).max() or 1.0
        norms = np.sqrt(np.bincount(labels, (held / unit) ** 2))
        return relative_excess(float(unit) * float(self._prices @ norms), self.radius)


def _renumber(groups: Any) -> NDArray[np.int64]:
    labels = np.asarray(groups)
    if labels.ndim == 0 or labels.size == 0:
        raise ValueError(
            f"groups must be a label for each coordinate, or a list of index lists, not {groups!r}"
        )
    if (labels != labels).any():
        raise ValueError("groups contains NaN")
    try:
        codes = np.unique(labels.ravel(), return_inverse=True)[1]
    except TypeError as error:
        raise TypeError(f"the labels in groups cannot be sorted: {error}") from None
    return codes.astype(np.int64).reshape(labels.shape)


def _labels_from_lists(groups: Sequence[Any]) -> NDArray[np.int64]:
    lists = [np.asarray(group) for group in groups]
    for number, group in enumerate(lists):
        if group.ndim != 1 or group.size == 0 or group.dtype.kind not in "iu" or group.min() < 0:
            raise ValueError(
                f"groups[{number}] must be a list of one or more indices that are not negative, "
                f"not {groups[number]!r}"
            )
    indices = np.concatenate(lists, dtype=np.int64)
    order = np.argsort(indices)
    wrong = np.flatnonzero(indices[order] != np.arange(indices.size))
    if wrong.size and indices[order[wrong[0]]] < wrong[0]:
        raise ValueError(f"groups must not overlap, but index {wrong[0] - 1} is given twice")
    if wrong.size:
        raise ValueError(
            f"index {wrong[0]} is in no group; to leave it free, give it a group of weight zero"
        )
    return np.repeat(np.arange(len(lists), dtype=np.int64), [len(group) for group in lists])[order]
