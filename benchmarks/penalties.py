"""A penalised fit's time over that of the constrained fit with the same answer.

``python -m benchmarks.penalties [WORD ...]`` runs the cases whose names hold all the words. Both
fits take the default tolerance and one thread, and each time is the least of a few.
"""

from __future__ import annotations

import itertools
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import arcs
from arcs._path import largest_strength

SHAPES = {"tall": (20000, 100, 1.0), "wide": (300, 3000, 1.0), "sparse": (4000, 10000, 0.004)}
SHARES = (0.2, 0.03)  # of the largest useful strength
CLASSES = 4
REPEATS = 3


def make_loss(shape: str, model: str, l2: float) -> Any:
    """Neighbouring dense columns are correlated, and a tenth of min(n, p) matter."""
    rng, (rows, columns, density) = np.random.default_rng(0), SHAPES[shape]
    if density < 1:
        X = sparse.random(rows, columns, density, "csr", rng=rng, data_rvs=rng.standard_normal)
    else:
        X = rng.normal(size=(rows, columns))
        X[:, 1:] += 0.7 * X[:, :-1]
    used = rng.random((columns, 1)) < 0.1 * min(rows / columns, 1)
    signal = X @ (used * rng.normal(size=(columns, CLASSES)))
    Y = 3 * signal / signal.std() + rng.normal(size=signal.shape)
    options: Any = {"intercept": True, "l2": l2}
    if model == "multinomial":
        return arcs.Multinomial(X, Y.argmax(axis=1), **options)
    if model == "logistic":
        return arcs.Logistic(X, Y[:, 0] > 0, **options)
    return arcs.LeastSquares(X, Y if model == "targets" else Y[:, 0], **options)


def make_ball(norm: str, columns: int, is_matrix: bool) -> Callable[[float], Any]:
    """A ball from its radius."""
    if norm == "group":
        return lambda r: arcs.GroupBall(np.arange(columns) // (1 if is_matrix else 5), r)
    if norm == "ordered":
        return lambda r: arcs.OrderedL1Ball(np.linspace(2, 1, columns * CLASSES**is_matrix), r)
    return {"l2": arcs.L2Ball, "nuclear": arcs.NuclearBall}.get(norm, arcs.L1Ball)


def race(loss: Any, ball: Callable[[float], Any], strength: float) -> str:
    """Both times, their ratio, and the epochs."""
    penalty = arcs.NormPenalty(strength, ball(1.0))
    first = arcs.minimize(loss, penalty=penalty)
    sides: list[Any] = [
        {"penalty": penalty},
        {"constraint": ball(penalty.value(first.x) / strength)},
    ]
    times, results = [np.inf, np.inf], [first, first]
    for _, side in itertools.product(range(REPEATS), range(2)):
        began = time.process_time()
        results[side] = arcs.minimize(loss, n_threads=1, **sides[side])
        times[side] = min(times[side], time.process_time() - began)
    error = (results[0].fun - penalty.value(first.x)) / results[1].fun - 1
    agree = all(res.success for res in results) and abs(error) <= 1e-5 * first.fun / results[1].fun
    return (
        f"{times[0]:7.4f} s {times[1]:7.4f} s  ratio {times[0] / times[1]:.2f}  "
        f"epochs {results[0].nit} {results[1].nit}{'' if agree else '  THEY DIFFER'}"
    )


def main(words: list[str]) -> None:
    """Print a line for each case."""
    models = ("squares", "logistic", "multinomial", "targets")
    norms = ("l1", "elastic", "group", "l2", "ordered", "nuclear")
    for shape, model, norm in itertools.product(SHAPES, models, norms):
        name, is_matrix = f"{shape} {model} {norm}", model in ("multinomial", "targets")
        if not all(word in name for word in words) or (norm == "nuclear" and not is_matrix):
            continue
        ball = make_ball(norm, SHAPES[shape][1], is_matrix)
        loss = make_loss(shape, model, 0.0)
        largest = largest_strength(loss, ball(1.0))[0]
        for share in SHARES:
            loss = make_loss(shape, model, share * largest) if norm == "elastic" else loss
            print(f"{name:27} {share:<5}", race(loss, ball, share * largest), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
