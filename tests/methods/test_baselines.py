"""The published baselines, against transcriptions and against their bounds."""

from math import ceil, sqrt

import numpy as np
import pytest
from support import transcriptions as T

import arcs

both_orders = pytest.mark.parametrize("order", [1, 0])


def check(P, order, method, epochs, options, transcription):
    mu = None if order else 0.05  # so large that the estimator's bias shows
    if method.endswith(("cgs", "storc")):
        options = {"condg": "plain", **options}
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


@both_orders
@pytest.mark.parametrize(("n", "batch", "epochs"), [(130, None, 70), (40, 7, 12)])
def test_asfw_matches_the_transcription(n, batch, epochs, order):
    P = T.Problem(n=n, radius=6.0)  # with 130 terms the batch becomes the whole sum on the way
    options = {"batch_size": batch, "lipschitz": 0.1}
    check(P, order, "asfw", epochs, options, lambda: T.asfw(P, 0.1, 0.1))


def test_asfw_takes_longer_steps_on_the_whole_sum():
    P = T.Problem(n=130, d=1, radius=400.0)
    P.x0 = np.zeros(1)
    P.A[1:] *= 0.1
    P.objective = arcs.Logistic(P.A, P.b)
    L_f = 1.02 * np.mean(P.A**2) / 4  # with the power method's margin
    check(P, 1, "asfw", 50, {}, lambda: T.asfw(P, 0.25, L_f))


@both_orders
@pytest.mark.parametrize("b", [1, 3])
@pytest.mark.parametrize("tau", [0.0, 0.001, 0.1], ids=["convex", "in between", "strong"])
def test_varag_matches_the_transcription(tau, b, order):
    P = T.Problem(l2=tau)
    options = {"batch_size": b, "lipschitz": P.L_max}
    check(P, order, "varag", 8 if tau > 0.01 else 16, options, lambda: T.varag(P, P.L_max, tau, b))


@pytest.mark.parametrize("smoothing", [None, 1e-3])
@pytest.mark.parametrize(("m", "batch"), [(None, None), (1, None), (3, 7), (2, 40)])
def test_zo_fw_matches_the_transcription(m, batch, smoothing):
    P = T.Problem(d=5)
    options = {"directions": m, "batch_size": batch, "smoothing": smoothing}
    result, points = P.solve("zo-fw", 4, options, rng=3)
    expected = T.take(4, T.zo_fw(P.use(3, None, batch), m or P.d, smoothing))
    np.testing.assert_allclose(points, expected, atol=1e-10, rtol=0)
    assert result.njev == 0


@pytest.mark.parametrize("smoothing", [None, 1e-3])
@pytest.mark.parametrize(("m", "batch"), [(None, None), (None, 2), (9, None), (3, 7)])
def test_zo_cgs_matches_the_transcription(m, batch, smoothing):
    P = T.Problem(d=5, radius=8.0)
    options = {"directions": m, "batch_size": batch, "smoothing": smoothing, "variance": 0.2}
    result, points = P.solve("zo-cgs", 12, {**options, "lipschitz": 0.05, "condg": "plain"}, rng=3)
    expected = T.take(12, T.zo_cgs(P.use(3, smoothing, batch), 0.05, 0.2, m, smoothing))
    np.testing.assert_allclose(points, expected, atol=1e-7, rtol=0)
    assert len(np.unique(points, axis=0)) > 5
    assert result.njev == 0


@pytest.mark.parametrize(("method", "run"), [("cgs", T.cgs), ("spider-cgs", T.spider_cgs)])
def test_the_default_restarts_the_printed_schedule_with_exact_steps(method, run):
    P = T.Problem(n=12, radius=3.0)  # so few terms that every batch is the whole sum
    _, points = P.solve(method, 150, {"lipschitz": P.L_f})
    expected = T.take(len(points), T.restarted(P, lambda: run(P, P.L_f)))
    np.testing.assert_allclose(points, expected, atol=1e-7, rtol=0)
    assert P.restarts > 0


@pytest.mark.parametrize(("method", "n"), [("storc", 30000), ("spider-cgs", 3000)])
def test_the_default_steps_by_the_smoothness_of_f_and_pays_in_batches(method, n):
    P = T.Problem(n=n, d=1, radius=20.0)
    P.A[::2] *= 0.5
    P.objective, P.condg = arcs.Logistic(P.A, P.b), P.solve_exactly
    L_f = 1.02 * np.mean(P.A**2) / 4
    ratio = P.L_max / L_f
    steps = T.storc(P, L_f, more=ratio) if method == "storc" else T.spider_cgs(P, L_f, ratio**2)
    np.testing.assert_allclose(P.solve(method, 2, {})[1], T.take(2, steps), atol=1e-9, rtol=0)


def test_the_batches_of_scgs_keep_its_noise_below_the_gap():
    P = T.Problem(n=2000, radius=300.0)  # so wide that the printed batches stay tiny
    P.x0 = np.zeros(P.d)
    least = P.f(P.solution())
    result, _ = P.solve("scgs", 40, {})
    assert result.fun - least < 1e-3 * (P.f(P.x0) - least)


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


@both_orders
def test_varag_stays_under_its_bound(order):
    P = T.Problem(n=128, squared=True)
    best, c, s0 = P.solution(), 3 if order else 5, 8
    D = 2 * (P.f(P.x0) - P.f(best)) + c / 2 * P.L_max * np.sum((P.x0 - best) ** 2)
    bounds = {
        s: D / 2 ** (s + 1) if s <= s0 else 16 * D / (P.n * (s - s0 + 4) ** 2) for s in range(1, 30)
    }
    assert_under(P, "varag", {"batch_size": 1, "lipschitz": P.L_max}, order, bounds)


@pytest.mark.parametrize("method", ["zo-fw", "zo-cgs"])
def test_random_directions_converge(method):
    P = T.Problem(n=300)
    least = P.f(P.solution())
    result, _ = P.solve(method, 60, {})
    assert result.fun - least < 0.02 * (P.f(P.x0) - least)


@pytest.mark.parametrize("method", ["away-fw", "bpcg", "asfw"])
def test_active_sets_converge_linearly_on_a_polytope(method):
    P = T.Problem(radius=6.0, l2=0.01)
    result, _ = P.solve(method, 3000 if method == "asfw" else 300, {}, tol=1e-12)
    assert result.success
    np.testing.assert_allclose(result.x, P.solution(), atol=1e-5)
    assert result.njev <= 4 * P.n * result.nit
