"""The peer for completion: L-BFGS on the factors of X = U V', stacked as W = [U; V].

It minimises ``|X - Y|**2 / 2`` over the observed cells plus ``penalty * |W|**2 / 2``. The two-loop
recursion is written out, since SciPy's L-BFGS-B spends longer on its bounds than on the objective.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy

MEMORY = 5
PATIENCE = 10.0  # seconds for each setting
BLOCK = 2**15  # numbers gathered at a time, so that they stay in the cache


class Factored:
    """The objective, for a CSR array."""

    def __init__(self, Y: Any, penalty: float):
        self.Y, self.penalty, self.split = Y, penalty, Y.shape[0]
        self.rows, self.columns = (line.astype(np.intp) for line in Y.tocoo().coords)
        self.residual = self.Y.copy()
        lines = np.concatenate([self.rows, self.split + self.columns])
        self.counts = np.bincount(lines, minlength=sum(Y.shape))

    def __call__(self, W: Any) -> tuple[float, Any]:
        U, V = W[: self.split], W[self.split :]
        misfit, size = self.residual.data, BLOCK // W.shape[1]
        for first in range(0, len(misfit), size):
            part = slice(first, first + size)
            left, right = U.take(self.rows[part], 0), V.take(self.columns[part], 0)
            np.einsum("ij,ij->i", left, right, out=misfit[part])
        misfit -= self.Y.data
        gradient = self.penalty * W
        gradient[: self.split] += self.residual @ V
        gradient[self.split :] += self.residual.T @ U
        return (np.vdot(misfit, misfit) + self.penalty * np.vdot(W, W)) / 2, gradient

    def excess_penalty(self, W: Any) -> float:
        """What the factors are charged beyond the nuclear norm of their product."""
        U, V = W[: self.split], W[self.split :]
        norm = np.sqrt(np.abs(np.linalg.eigvals((U.T @ U) @ (V.T @ V)))).sum()
        return float(self.penalty * (np.vdot(W, W) / 2 - norm))


def iterates(f: Factored, rank: int, radius: float, scaled: bool) -> Iterator[tuple[float, Any]]:
    """Values and points. If `scaled`, the first inverse Hessian allows for each line's count."""
    W = np.random.default_rng(0).normal(size=(len(f.counts), rank)) * (f.counts > 0)[:, None]
    W *= 0.1 * np.sqrt(radius / W.size)
    lengths = np.repeat([len(W) - f.split, f.split], [f.split, len(W) - f.split])
    diagonal = np.repeat(1 / (f.penalty + f.counts * radius / (rank * lengths)), rank)
    pairs: deque[tuple[Any, Any, float]] = deque(maxlen=MEMORY)
    value, gradient = f(W)
    size = 1.0 if scaled else 1 / f.penalty
    while True:
        direction, shares = -gradient.ravel(), []
        for s, y, product in reversed(pairs):
            shares.append(s @ direction / product)
            daxpy(y, direction, a=-shares[-1])
        direction *= size * diagonal if scaled else size
        for s, y, product in pairs:
            daxpy(s, direction, a=shares.pop() - y @ direction / product)
        while True:
            trial = W + direction.reshape(W.shape)
            new_value, new_gradient = f(trial)
            if new_value <= value + 1e-4 * np.vdot(gradient, direction):
                break
            direction *= 0.3
        y = (new_gradient - gradient).ravel()
        if (product := direction @ y) > 0:
            pairs.append((direction, y, product))
            size = product / (y @ (diagonal * y if scaled else y))
        W, value, gradient = trial, new_value, new_gradient
        yield value, W


def seconds_to(
    goal: float, Y: Any, penalty: float, radius: float, rank: int, scaled: bool, limit: float
) -> float:
    """The time until the penalised objective is at most `goal`, or infinity. Tests are free."""
    start = time.process_time()
    f = Factored(Y, penalty)
    spent = 0.0
    for value, W in iterates(f, rank, radius, scaled):
        spent += time.process_time() - start
        if value < 1.001 * goal and value - f.excess_penalty(W) <= goal:
            return spent
        if spent > limit:
            break
        start = time.process_time()
    return np.inf


def best_seconds(goal: float, Y: Any, penalty: float, radius: float, rank: int) -> float:
    """The least such time over ranks near the answer's, with and without scaling."""
    best = np.inf
    for tried in (rank + 2, rank, rank + 3 + rank // 4):
        for scaled in (True, False):
            limit = min(best, PATIENCE)
            best = min(best, seconds_to(goal, Y, penalty, radius, tried, scaled, limit))
    return best
