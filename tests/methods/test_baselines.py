"""The nine published baselines, against transcriptions and against their bounds."""

from math import ceil, sqrt

import numpy as np
import pytest
from support import transcriptions as T

both_orders = pytest.mark.parametrize("order", [1, 0])


def check(P, order, method, epochs, options, transcription):
    mu = None if order else 0.05  # so large that the estimator's bias shows
    _, points = P.solve(method, epochs, {**options, "smoothing": mu}, order=order, rng=3)
    P.use(3, mu, options.get("batch_size"))
    np.testing.assert_allclose(points, T.take(epochs, transcription()), atol=1e-9, rtol=0)
    assert len(np.unique(points.round(6), axis=0)) >= min(epochs, 4) - 1  # it did move


@both_orders
@pytest.mark.parametrize("tau", [0.0, 0.05])
@pytest.mark.parametrize(
    ("method", "options"),
    [("cgs", {}), ("scgs", {"variance": 1e-3}), ("scgs", {"variance": 1e-3, "batch_size": 7})],
)
def test_cgs_and_scgs_match_the_transcription(method, options, tau, order):
    P = T.Problem(l2=tau)
    L, variance = P.L_f, options.get("variance", np.inf)
    steps = (lambda: T.restarted_cgs(P, L, tau, variance)) if tau else lambda: T.cgs(P, L, variance)
    epochs = 8 if "batch_size" in options else 25
    check(P, order, method, epochs, {**options, "lipschitz": L}, steps)


@both_orders
@pytest.mark.parametrize(
    ("n", "batch", "tau", "L"),
    [
        (40, None, 0.0, 0.25),
        (40, 7, 0.0, 0.25),
        (40, 7, 0.0, 0.01),  # the start's gap is above L D^2 / 2
        (40, 7, 0.05, 0.3),
        (9000, None, 0.0, 0.05),  # large enough for the published batches
    ],
)
def test_storc_matches_the_transcription(n, batch, tau, L, order):
    P = T.Problem(n=n, d=4, l2=tau)
    epochs = 8 if n < 100 else 3
    options = {"batch_size": batch, "lipschitz": L}
    check(P, order, "storc", epochs, options, lambda: T.storc(P, L, tau))


@both_orders
@pytest.mark.parametrize(("n", "batch"), [(40, 7), (2000, None)])
def test_spider_cgs_matches_the_transcription(n, batch, order):
    P = T.Problem(n=n)
    options = {"batch_size": batch, "lipschitz": P.L_f}
    check(P, order, "spider-cgs", 15, options, lambda: T.spider_cgs(P, P.L_f))


@both_orders
@pytest.mark.parametrize(
    ("method", "options"),
    [("fw", {}), ("sfw", {"variance": 0.01}), ("sfw", {"variance": 0.01, "batch_size": 7})],
)
def test_fw_and_sfw_match_the_transcription(method, options, order):
    P = T.Problem()
    variance = options.get("variance", np.inf)
    check(P, order, method, 30, {**options, "lipschitz": 0.1}, lambda: T.sfw(P, 0.1, variance))


@both_orders
@pytest.mark.parametrize(("n", "batch", "L"), [(40, 7, 0.25), (40, 7, 0.01), (1000, None, 0.25)])
def test_svrf_matches_the_transcription(n, batch, L, order):
    P = T.Problem(n=n)
    check(P, order, "svrf", 3, {"batch_size": batch, "lipschitz": L}, lambda: T.svrf(P, L))


@both_orders
@pytest.mark.parametrize("method", ["fw", "away-fw", "bpcg"])
def test_short_steps_match_the_transcription(method, order):
    P = T.Problem(radius=6.0)
    options = {"step": "short", "lipschitz": P.L_f}
    steps = T.active_set_fw(P, method, lambda direction: P.L_f * direction @ direction)
    check(P, order, method, 60, options, lambda: steps)


@both_orders
@pytest.mark.parametrize("method", ["fw", "away-fw", "bpcg"])
def test_the_line_search_is_exact_on_a_quadratic(method, order):
    P = T.Problem(radius=5.0, squared=True)
    steps = T.active_set_fw(P, method, lambda direction: np.mean((P.A @ direction) ** 2))
    epochs = 8 if method == "bpcg" else 12  # exact steps tie two atoms, and then rounding chooses
    check(P, order, method, epochs, {"step": "line-search"}, lambda: steps)


def assert_under(P, method, options, order, bounds):
    """`bounds` maps epochs to bounds on the mean error; it must say more than the start does."""
    least = P.f(P.solution())
    options = {**options, "smoothing": 1e-4}
    runs = [P.solve(method, max(bounds), options, order=order, rng=seed)[0] for seed in range(4)]
    for epoch, bound in bounds.items():
        values = [run.history["fun"][min(epoch, run.nit)] for run in runs]
        assert np.mean(values) - least <= bound + 1e-12
    assert min(bounds.values()) < 0.05 * (P.f(P.x0) - least)


# In units of L D^2, after k steps. An epoch is at least one step, and the bounds fall.
CONVEX_BOUNDS = {
    "cgs": lambda k: 7.5 / ((k + 1) * (k + 2)),
    "scgs": lambda k: 6 / (k + 2) ** 2 + 4.5 / ((k + 1) * (k + 2)),
    "spider-cgs": lambda k: 18 / ((k + 1) * (k + 2)),
    "fw": lambda k: 2 / (k + 2),
    "sfw": lambda k: 4 / (k + 2),
    "away-fw": lambda k: 4 / k,
    "bpcg": lambda k: 4 / k,
}


@both_orders
@pytest.mark.parametrize("method", CONVEX_BOUNDS)
def test_error_stays_under_the_convex_bound(method, order):
    P = T.Problem(n=300, squared=True)
    L = P.L_max if method == "spider-cgs" else P.L_f
    epochs = range(1, 200 if "cgs" in method else 600)
    assert_under(P, method, {}, order, {k: L * P.D**2 * CONVEX_BOUNDS[method](k) for k in epochs})


@both_orders
@pytest.mark.parametrize(("method", "tau"), [("storc", 0.0), ("storc", 0.1), ("svrf", 0.0)])
def test_each_snapshot_halves_the_bound(method, tau, order):
    P = T.Problem(n=300 if method == "storc" else 1000, d=2, l2=tau, squared=True)
    epochs = range(1, 12 if method == "storc" else 8)
    assert_under(P, method, {}, order, {s: P.L_max * P.D**2 / 2 ** (s + 1) for s in epochs})


@both_orders
@pytest.mark.parametrize(("method", "length"), [("cgs", 24), ("scgs", 32)])
def test_each_phase_halves_the_bound(method, length, order):
    P = T.Problem(l2=0.05, squared=True)
    N = ceil(sqrt(length * P.L_f / P.l2))
    bounds = {s * N: P.gap(P.x0) / 2**s for s in range(1, 11)}
    assert_under(P, method, {"lipschitz": P.L_f}, order, bounds)


@pytest.mark.parametrize("method", ["away-fw", "bpcg"])
def test_active_sets_converge_linearly_on_a_polytope(method):
    P = T.Problem(radius=6.0, l2=0.01)
    result, _ = P.solve(method, 300, {}, tol=1e-12)
    assert result.success
    np.testing.assert_allclose(result.x, P.solution(), atol=1e-5)
    assert result.njev <= 4 * P.n * result.nit
