"""Matrix completion against projected, rank-one and factored methods, at scale, and as an imputer.

Run ``python -m benchmarks.completion [images] [ratings] [scale] [imputer]``, or with none for all.
"""

from __future__ import annotations

import functools
import lzma
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

import arcs

from . import factored_lbfgs, harness

TOL = 1e-4
ACCURACY = 1e-6  # of the objective on ratings, relatively
# The peers get this many seconds; SoftImpute also no more than FISTA took.
SOFT_IMPUTE_SECONDS = 5.0
FRANK_WOLFE_SECONDS = 2.0


@dataclass
class Problem:
    """`Y` has NaN where it is not observed, and `truth` where it is not hidden."""

    Y: Any
    truth: Any
    radius: float

    def __post_init__(self) -> None:
        self.mask = ~np.isnan(self.Y)
        self.filled = np.nan_to_num(self.Y)

    def residual(self, X: Any) -> Any:
        return X * self.mask - self.filled

    def relative_gap(self, X: Any, radius: float) -> float:
        """The Frank-Wolfe gap over the objective, from LAPACK."""
        residual = self.residual(X)
        last = len(residual) - 1
        top = np.sqrt(linalg.eigvalsh(residual @ residual.T, subset_by_index=[last, last])[0])
        return float(2 * (np.vdot(residual, X) + radius * top) / np.vdot(residual, residual))

    def hidden_error(self, X: Any) -> float:
        return float(np.sqrt(np.nanmean((X - self.truth) ** 2)))


def thresholded(Z: Any, threshold: Callable[[Any], float]) -> tuple[Any, float]:
    """Z with its singular values lowered, and its nuclear norm."""
    U, s, Vt = np.linalg.svd(Z, full_matrices=False)
    s = s - threshold(s)
    rank = np.count_nonzero(s > 0)
    return (U[:, :rank] * s[:rank]) @ Vt[:rank], s[:rank].sum()


def fista(problem: Problem) -> Iterator[tuple[Any, float]]:
    """Projected gradient with momentum, the exact step 1 / L and gradient restarts."""

    def threshold(s: Any) -> float:
        return max(np.max((np.cumsum(s) - problem.radius) / np.arange(1, len(s) + 1)), 0.0)

    X = query = np.zeros_like(problem.filled)
    weight = 1.0
    while True:
        new, _ = thresholded(query - problem.residual(query), threshold)
        weight = 1.0 if np.vdot(query - new, new - X) > 0 else weight
        weight, last = 0.5 + np.sqrt(0.25 + weight**2), weight
        X, query = new, new + (last - 1) / weight * (new - X)
        yield X, problem.radius


def soft_impute(problem: Problem, penalty: float) -> Iterator[tuple[Any, float]]:
    """SoftImpute, told the penalty that matches the radius and judged on its own iterate's ball."""
    X = np.zeros_like(problem.filled)
    while True:
        X, norm = thresholded(X - problem.residual(X), lambda _: penalty)
        yield X, norm


def race(problem: Problem, steps: Iterator[tuple[Any, float]], limit: float) -> tuple[float, Any]:
    """Seconds to the stopping rule, whose test is not charged, or infinity; and the last point."""
    spent = 0.0
    while True:
        start = time.perf_counter()
        X, radius = next(steps)
        spent += time.perf_counter() - start
        if problem.relative_gap(X, radius) <= TOL:
            return spent, X
        if spent > limit:
            return np.inf, X


def frank_wolfe(problem: Problem) -> Any:
    """Where copt's Frank-Wolfe with exact line search has got to when its time is up."""
    import copt

    shape = problem.Y.shape

    def loss(x: Any) -> tuple[float, Any]:
        residual = problem.residual(x.reshape(shape)).ravel()
        return residual @ residual / 2, residual

    def step(state: dict[str, Any]) -> float:
        seen = state["update_direction"][problem.mask.ravel()]
        return float(min(state["certificate"] / (seen @ seen), 1.0))

    deadline = time.perf_counter() + FRANK_WOLFE_SECONDS
    return copt.minimize_frank_wolfe(
        loss,
        np.zeros(problem.Y.size),
        copt.constraint.TraceBall(problem.radius, shape).lmo,
        jac=True,
        step=step,
        lipschitz=1.0,
        max_iter=10**9,
        callback=lambda _: time.perf_counter() < deadline,
    ).x.reshape(shape)


def complete(Y: Any, radius: float, tol: float) -> arcs.Result:
    return arcs.minimize(arcs.MatrixCompletion(Y), constraint=arcs.NuclearBall(radius), tol=tol)


def compare(name: str, problem: Problem) -> float:
    """Print one row, and return FISTA's time over ours."""
    seconds, res = harness.median_time(
        lambda: complete(problem.Y, problem.radius, TOL), repeats=3, budget=0.8
    )
    X = np.asarray(res.x)
    values = linalg.svdvals(X)
    if problem.relative_gap(X, problem.radius) > TOL or values.sum() > problem.radius * (1 + 1e-9):
        raise SystemExit(f"the answer for {name} does not pass the independent check")
    peer, peer_X = race(problem, fista(problem), np.inf)
    penalty = -np.vdot(problem.residual(X), X) / problem.radius
    limit = min(peer, SOFT_IMPUTE_SECONDS)
    soft, soft_X = race(problem, soft_impute(problem, penalty), limit)
    rank_one_X = frank_wolfe(problem)
    excess = np.sum(problem.residual(rank_one_X) ** 2) / np.sum(problem.residual(X) ** 2) - 1
    scores = (
        f"{-20 * np.log10(problem.hidden_error(x)):.4g}" for x in (X, peer_X, soft_X, rank_one_X)
    )
    harness.print_row(
        [
            *(name, f"{problem.radius:g}", np.count_nonzero(values > 1e-9 * values[0])),
            *(seconds, peer, peer / seconds),
            soft if soft < np.inf else f"> {limit:.2g}",
            *(f"{excess:.0%}", " / ".join(scores)),
        ]
    )
    return peer / seconds


def images() -> None:
    from PIL import Image

    columns = ["data", "radius", "rank", "arcs (s)", "FISTA (s)", "ratio", "SoftImpute (s)"]
    above = f"copt above the optimum after {FRANK_WOLFE_SECONDS:g} s"
    harness.print_header([*columns, above, "PSNR: arcs / FISTA / SoftImpute / copt"])
    ratios: dict[str, list[float]] = {}
    for name, radius, _ in sorted(harness.optima("completion")):
        if name != "filmtrust":
            image = np.asarray(Image.open(harness.data_folder() / "images" / f"{name}.png")) / 255
            seen = np.random.default_rng(0).random(image.shape) >= 0.3
            problem = Problem(np.where(seen, image, np.nan), np.where(seen, np.nan, image), radius)
            ratio = compare(name, problem)
            ratios.setdefault(name, []).append(ratio)
    small, large = map(statistics.geometric_mean, zip(*ratios.values(), strict=True))
    print(
        f"\nGeometric means of the ratio: {small:.1f} at the small radii, {large:.1f} at the large"
    )


def filmtrust() -> Any:
    """The ratings less 3, with a row for each user and NaN for the rest."""
    with lzma.open(harness.data_folder() / "ratings" / "filmtrust.xz") as file:
        users, items, stars = np.loadtxt(file, unpack=True)
    whole = np.full((int(users.max()), int(items.max())), np.nan)
    whole[users.astype(int) - 1, items.astype(int) - 1] = stars - 3
    return whole


def stored(Y: Any) -> Any:
    cells = np.nonzero(~np.isnan(Y))
    return sparse.csr_array((Y[cells], cells), shape=Y.shape)


def synthetic_ratings(
    shape: tuple[int, int], draws: int, skew: float = 1.0, correlation: float = 0.0
) -> Any:
    """Whole stars less 3, from ten tastes of falling weight and noise of deviation 0.7.

    The counts of rows and of columns are log-normal, with `skew` and 1.5 times that as deviations.
    """
    rng = np.random.default_rng(0)
    lines = []
    for size, deviation in zip(shape, (skew, 1.5 * skew), strict=True):
        weights = rng.lognormal(sigma=deviation, size=size)
        lines.append(rng.choice(size, draws, p=weights / weights.sum()))
    rows, columns = np.divmod(np.unique(lines[0] * shape[1] + lines[1]), shape[1])
    U, V = (
        np.sqrt(1 - correlation) * rng.normal(size=(size, 10))
        + np.sqrt(correlation) * rng.normal(size=(size, 1))
        for size in shape
    )
    scores = (U[rows] * V[columns]) @ (1 / np.arange(2, 12))
    stars = np.round(scores / scores.std() + 0.7 * rng.normal(size=len(rows))).clip(-2, 2)
    return sparse.csr_array((stars, (rows, columns)), shape=shape)


def rating_cases() -> Iterator[tuple[str, Any, float]]:
    films = stored(filmtrust())
    for radius in (100.0, 300.0, 600.0):
        yield "FilmTrust", films, radius
    yield "tall", synthetic_ratings((8000, 300), 150_000), 900.0
    yield "wide", synthetic_ratings((400, 6000), 120_000), 800.0
    yield "correlated", synthetic_ratings((2000, 1500), 150_000, correlation=0.8), 900.0
    yield "very sparse", synthetic_ratings((10_000, 8000), 50_000), 1000.0
    yield "even counts", synthetic_ratings((3000, 2000), 300_000, skew=0.0), 1800.0


def misfit(Y: Any, x: arcs.LowRank) -> Any:
    rows, columns = Y.tocoo().coords
    return np.einsum("ij,ij->i", (x.U * x.s)[rows], x.Vt.T[columns]) - Y.data


def top_singular_value(G: Any, V: Any) -> float:
    """An upper bound from the blocks of G' G on V's span and outside it, since ARPACK is slow to
    separate the values that tie on the span."""

    def outside(v: Any) -> Any:
        image = G.T @ (G @ (v - V @ (V.T @ v)))
        return image - V @ (V.T @ image)

    image = G.T @ (G @ V)
    inner, coupling = (np.linalg.norm(part, 2) for part in (V.T @ image, image - V @ (V.T @ image)))
    operator = sparse.linalg.LinearOperator((len(V), len(V)), outside, dtype=float)
    outer = (1 + 1e-6) * sparse.linalg.eigsh(operator, k=1, tol=1e-6, ncv=40)[0][0]
    return float(np.sqrt(np.linalg.norm([[inner, coupling], [coupling, outer]], 2)))


def certified_optimum(Y: Any, radius: float) -> tuple[float, float, int]:
    """A lower bound on half the squared error, by ARPACK; the matching penalty; and the rank."""
    x = complete(Y, radius, 1e-2 * ACCURACY).x
    gradient = Y.copy()
    gradient.data = residuals = misfit(Y, x)
    top = top_singular_value(gradient, np.linalg.qr(x.Vt.T)[0])
    value, gap = residuals @ residuals / 2, residuals @ (residuals + Y.data) + radius * top
    if gap > 0.1 * ACCURACY * value:
        raise SystemExit("the reference does not pass the independent check")
    return value - gap, top, x.rank


def seconds_if_accurate(Y: Any, radius: float, tol: float, goal: float) -> float:
    """The median processor time of three solves, or infinity if they miss the goal."""
    times = []
    for _ in range(3):
        start = time.process_time()
        x = complete(Y, radius, tol).x
        times.append(time.process_time() - start)
        norm = np.linalg.norm(x.U, axis=0) * np.linalg.norm(x.Vt, axis=1) @ x.s
        if np.sum(misfit(Y, x) ** 2) / 2 > goal or norm > radius * (1 + 1e-9):
            return np.inf
    return statistics.median(times)


def race_ratings(name: str, Y: Any, radius: float) -> tuple[float, float]:
    """Print one row, and return the peer's time over ours, at the loosest and the default tol."""
    optimum, penalty, rank = certified_optimum(Y, radius)
    goal = (1 + ACCURACY) * optimum
    peer = factored_lbfgs.best_seconds(goal + penalty * radius, Y, penalty, radius, rank)
    default = seconds_if_accurate(Y, radius, ACCURACY, goal)
    times = (seconds_if_accurate(Y, radius, 10 ** (-half / 2), goal) for half in range(4, 13))
    loosest = next(seconds for seconds in times if seconds < np.inf)
    size = [f"{name}, {Y.shape[0]:,} x {Y.shape[1]:,}", f"{Y.nnz:,}", f"{radius:g}", rank]
    harness.print_row([*size, loosest, peer, peer / loosest, peer / default])
    return peer / loosest, peer / default


def ratings() -> None:
    columns = ["data", "observed", "radius", "rank", "arcs (s)", "L-BFGS (s)", "ratio"]
    harness.print_header([*columns, "default tol"])
    ratios = [race_ratings(*case) for case in rating_cases()]
    means = map(statistics.geometric_mean, zip(*ratios, strict=True))
    harness.print_row(["geometric mean", *[""] * 5, *means])


def planted(rows: int, columns: int, count: int) -> tuple[Any, arcs.LowRank, float]:
    """Noisy entries of a matrix of rank 10 and variance 1, the matrix, and its nuclear norm."""
    rng = np.random.default_rng(0)
    U, V = rng.normal(size=(rows, 10)) / np.sqrt(10), rng.normal(size=(columns, 10))
    truth = arcs.LowRank(U, np.ones(10), V.T)
    cells = np.divmod(rng.choice(rows * columns, count, replace=False), columns)
    Y = sparse.coo_array((truth[cells] + 0.1 * rng.normal(size=count), cells), shape=truth.shape)
    norm = linalg.svdvals(np.linalg.qr(U, mode="r") @ np.linalg.qr(V, mode="r").T).sum()
    return Y.tocsr(), truth, norm


def scale() -> None:
    columns = ["shape", "observed", "seconds", "memory (MB)", "oracle calls", "rank"]
    harness.print_header([*columns, "gap / f", "the same by ARPACK", "RMSE"])
    for shape, count in [((10_000, 2_000), 10**6), ((100_000, 20_000), 10**7)]:
        Y, truth, norm = planted(*shape, count)
        start = time.process_time()
        memory, res = harness.peak_memory(functools.partial(complete, Y, 0.9 * norm, 1e-3))
        seconds = time.process_time() - start
        gradient = arcs.MatrixCompletion(Y).gradient(res.x)
        top = sparse.linalg.svds(gradient, k=res.x.rank, tol=1e-4, return_singular_vectors=False)
        gap = np.vdot(res.x.U * res.x.s, gradient @ res.x.Vt.T) + 0.9 * norm * top.max()
        cells = tuple(np.random.default_rng(1).integers(shape, size=(10**5, 2)).T)
        error = np.sqrt(np.mean((res.x[cells] - truth[cells]) ** 2))
        size = [f"{shape[0]:,} x {shape[1]:,}", f"{count:,}", seconds, memory / 1e6]
        harness.print_row([*size, res.nlo, res.x.rank, res.gap / res.fun, gap / res.fun, error])


def imputer_on_ratings() -> None:
    """FilmTrust, with a tenth of its ratings hidden."""
    whole = filmtrust()
    seen = np.random.default_rng(0).random(whole.shape) >= 0.1
    given = stored(np.where(seen, whole, np.nan))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no observed entry")
        seconds, fitted = harness.median_time(lambda: arcs.LowRankImputer().fit(given))
    hidden = np.nonzero(~seen & ~np.isnan(whole))
    error = np.sqrt(np.mean((fitted.predict_entries(*hidden) - whole[hidden]) ** 2))
    print(f"\nLowRankImputer() on FilmTrust: RMSE {error:.4g} in {seconds:.2g} s")


def imputer() -> None:
    """A fifth of each table is hidden. The error is in standard deviations of the columns."""
    from sklearn import datasets
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

    warnings.filterwarnings("ignore", category=ConvergenceWarning, module="sklearn")
    digits = datasets.load_digits().data
    tables = {
        "breast cancer": datasets.load_breast_cancer().data,
        "cpusmall": harness.libsvm("cpusmall")[0].toarray(),
        "digits": digits[:, digits.std(axis=0) > 1],  # less the border that is nearly always blank
    }
    methods = [arcs.LowRankImputer(), IterativeImputer(), KNNImputer(), SimpleImputer()]
    harness.print_header(["table", *(f"{type(m).__name__}: RMSE (s)" for m in methods)])
    for name, table in tables.items():
        X = (table - table.mean(axis=0)) / table.std(axis=0)
        hidden = np.random.default_rng(0).random(X.shape) < 0.2
        cells = []
        for method in methods:
            fill = functools.partial(method.fit_transform, np.where(hidden, np.nan, X))
            seconds, filled = harness.median_time(fill, repeats=3)
            cells.append(f"{np.sqrt(np.mean((filled - X)[hidden] ** 2)):.3f} ({seconds:.2g})")
        harness.print_row([f"{name}, {X.shape[0]} x {X.shape[1]}", *cells])
    imputer_on_ratings()


if __name__ == "__main__":
    sections = {section.__name__: section for section in (images, ratings, scale, imputer)}
    if not set(sys.argv[1:]) <= set(sections):
        raise SystemExit(__doc__)
    print(harness.hardware())
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
