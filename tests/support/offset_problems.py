"""Linear models moved far from zero with no rounding, so that their answers are known."""

import dataclasses
from fractions import Fraction

import numpy as np
from scipy import sparse

from support.linear_problems import Problem, dense, make

# Timestamps in seconds and milliseconds, a negative id, and a coordinate. Eighths survive each.
OFFSETS = (1.7e9, 1.7e12, -4e13, 4700.0)
TARGET_OFFSET = 1.7e12


@dataclasses.dataclass(frozen=True)
class Moved:
    """A problem near zero, which NumPy can judge, and the same one far from it."""

    near: Problem
    far: Problem
    offsets: np.ndarray
    target_offset: float

    def brought_back(self, result):
        """A result for `far` as one for `near`, once its intercept has been checked."""
        best = self.near.best_intercept(result.x)
        expected = self.target_offset + np.array(
            [
                float(Fraction(b) - sum(map(_product, x, self.offsets)))
                for b, x in zip(np.atleast_1d(best), np.atleast_2d(result.x), strict=True)
            ]
        )
        expected -= expected.mean() if len(expected) > 1 else 0.0
        terms = np.max(np.abs(result.x) @ np.abs(self.offsets)) + abs(self.target_offset)
        np.testing.assert_allclose(result.intercept, expected, rtol=0, atol=1e-15 * terms + 1e-8)
        return type(result)({**result, "intercept": best})

    def certify(self, result, **settings):
        self.near.certify(self.brought_back(result), **settings)


def _product(x, offset):
    return Fraction(x) * Fraction(offset) if offset else 0


def move(near, offsets=OFFSETS, layout=None):
    """Adds the offsets to the first columns. Rows with no weight get zeros or rubbish instead."""
    offsets = np.pad(offsets, (0, near.X.shape[1] - len(offsets)))
    target_offset = TARGET_OFFSET if near.loss in ("LeastSquares", "Huber") else 0.0
    X, y = dense(near.X) + offsets, near.y
    assert np.array_equal(X - offsets, dense(near.X))
    if target_offset:
        near = near.but(y=np.round(64 * y) / 64)
        y = near.y + target_offset
    if near.sample_weight is not None:
        unused = near.sample_weight == 0
        X[np.ix_(unused, offsets != 0)] = 0.0
        X[unused, 1] = -1e30 if offsets[1] else X[unused, 1]
        y = np.where(unused, 0.0, y) if target_offset else y
    layout = layout or (sparse.csr_array if sparse.issparse(near.X) else np.asarray)
    return Moved(near, near.but(X=layout(X), y=y), offsets, target_offset)


def moved(shape="small", loss="Logistic", offsets=OFFSETS, layout=None, **settings):
    return move(make(shape, loss, intercept=True, **settings), offsets, layout)
