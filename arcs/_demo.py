"""A tour on data bundled with scikit-learn: ``python -m arcs._demo``."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from sklearn import datasets
from sklearn.preprocessing import scale

import arcs

from ._machine._optional import require


def _solve(title: str, *arguments: Any, **settings: Any) -> arcs.Result:
    start = time.perf_counter()
    result = arcs.minimize(*arguments, **settings)
    milliseconds = 1e3 * (time.perf_counter() - start)
    print(
        f"{title:52}{result.fun:12.6g}{result.gap:10.1e}{milliseconds:9.1f}  {result.status.name}"
    )
    return result


def _restore_image() -> None:
    require("PIL", "demo")
    image = datasets.load_sample_image("china.jpg")[::2, ::2].mean(axis=2) / 255
    hidden = np.random.default_rng(0).random(image.shape) < 0.3
    damaged = np.where(hidden, np.nan, image)
    flat = np.where(hidden, image[~hidden].mean(), image)
    ball = arcs.NuclearBall(0.6 * np.linalg.norm(flat, "nuc"))
    title = "Photograph with 30% of its pixels removed"
    restored = _solve(title, arcs.MatrixCompletion(damaged), constraint=ball, tol=1e-4).x
    before, after = (-10 * np.log10(np.mean((x - image)[hidden] ** 2)) for x in (flat, restored))
    print(f"\nThe removed pixels: {after:.1f} dB when restored, {before:.1f} dB when filled flat.")


def main() -> None:
    """Solve each problem and print a line for it."""
    print(f"{'problem':52}{'objective':>12}{'gap':>10}{'ms':>9}  status")
    X, y = datasets.load_breast_cancer(return_X_y=True)
    logistic = arcs.Logistic(scale(X), y, intercept=True)
    _solve("Breast cancer: logistic loss, L1 ball", logistic, constraint=arcs.L1Ball(5.0))

    X, y = datasets.load_diabetes(return_X_y=True)
    squares = arcs.LeastSquares(X, y, intercept=True)
    _solve("Diabetes: least squares, L1 ball", squares, constraint=arcs.L1Ball(1500.0))

    X, y = datasets.load_digits(return_X_y=True)
    digits = arcs.Multinomial(X / 16, y, intercept=True)
    _solve("Digits: ten classes, L1 ball", digits, constraint=arcs.L1Ball(100.0))

    covariance = np.corrcoef(datasets.load_wine().data.T)
    _solve(
        "Wine: least variance on the simplex, values only",
        lambda x: x @ covariance @ x,
        np.full(len(covariance), 1 / len(covariance)),
        constraint=arcs.Simplex(),
    )
    _restore_image()


if __name__ == "__main__":
    main()
