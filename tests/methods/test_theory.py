"""The schedules of Theorems 1 and 2, against a transcription and against their bounds."""

from math import floor, log, log2, sqrt

import numpy as np
import pytest
from support import shared_data
from support.transcriptions import Problem, arcs_theory, restarted, take

import arcs

# With n = 40, the two ridges fall on either side of n = varsigma in both orders.
RIDGES = {"convex": 0.0, "n below varsigma": 0.003, "n above varsigma": 0.1}


@pytest.mark.parametrize("order", [1, 0])
@pytest.mark.parametrize("tau", RIDGES.values(), ids=RIDGES)
def test_iterates_match_the_transcription(tau, order):
    P = Problem(l2=tau)
    mu = None if order else 0.05  # so large that the estimator's bias shows
    options = {"condg": "plain", "lipschitz": P.L_max, "d0": 1.0, "smoothing": mu}
    result, points = P.solve("arcs-theory", 10, options, order=order, rng=7)
    expected = take(10, arcs_theory(P.use(7, mu), P.L_max, 1.0, tau))
    np.testing.assert_allclose(points, expected, atol=1e-10, rtol=0)
    assert result.nlo > 1.3 * (63 + 4 * 32)  # so CondG did more than return its start
    gradients = 11 * P.n + 2 * (63 + 4 * 32)
    counts = (gradients, 11 * P.n) if order else (0, 11 * P.n + 2 * P.d * gradients)
    assert (result.njev, result.nfev) == counts


@pytest.mark.parametrize("order", [1, 0])
@pytest.mark.parametrize("b", [1, 3, 40])
def test_default_constants_follow_the_batch_size(b, order):
    P = Problem(d=1, radius=20.0)  # in one dimension the core's constants are exact
    c, mu = (3, None) if order else (5, 1e-3)
    L = P.L_max if b == 1 else (P.L_f + (c - 1) * P.L_max / b * (b < P.n)) / c
    D0 = 4 * P.use(0, mu).gap(P.x0) + c * L * P.D**2
    _, points = P.solve(
        "arcs-theory", 15, {"batch_size": b, "smoothing": mu, "condg": "plain"}, order=order
    )
    assert np.ptp(points) > 1
    np.testing.assert_allclose(points, take(15, arcs_theory(P, L, D0, b=b)), atol=1e-8)


@pytest.mark.parametrize("options", [{"d0": 1.0}, {"condg": "plain"}], ids=["d0", "plain"])
def test_either_option_alone_gives_the_printed_algorithm(options):
    P = Problem()
    D0 = options.get("d0", 4 * P.gap(P.x0) + 3 * P.L_max * P.D**2)
    _, points = P.solve("arcs-theory", 25, options)
    np.testing.assert_allclose(points, take(25, arcs_theory(P, P.L_max, D0)), atol=1e-9, rtol=0)
    assert np.ptp(points, axis=0).max() > 0.1


@pytest.mark.parametrize("order", [1, 0])
@pytest.mark.parametrize("n", [200, 6])
def test_with_no_options_it_is_the_theorem_restarted(n, order):
    P = Problem(n=n, d=1, radius=20.0)
    c, mu = (3, None) if order else (5, 1e-3)
    b = c - 1 if 4 * (c - 1) <= n else n
    L = (P.L_f + (c - 1) * P.L_max / b * (b < n)) / c
    _, points = P.solve("arcs-theory", 30, {"smoothing": mu}, order=order)
    expected = restarted(P.use(0, mu), lambda: arcs_theory(P, L, 0.0, b=b))
    np.testing.assert_allclose(points, take(len(points), expected), atol=1e-7)
    assert P.restarts > 0


@pytest.mark.parametrize("radius", [2.0, 30.0])
@pytest.mark.parametrize("by_oracle", [False, True])
@pytest.mark.parametrize("method", ["arcs-theory", "cgs", "scgs", "spider-cgs"])
def test_sliding_needs_no_options_on_a_narrow_or_a_wide_set(method, by_oracle, radius):
    P = Problem(n=500, radius=radius)
    ball = arcs.LinearOracle(P.lo) if by_oracle else arcs.L1Ball(radius)
    result = arcs.minimize(P.objective, P.x0, constraint=ball, method=method, max_iter=100)
    least = P.f(P.solution())
    assert result.fun - least < 1e-4 * (P.f(P.x0) - least)


@shared_data.needs_data
@pytest.mark.parametrize(("name", "radius", "least"), shared_data.optima("logistic")[:10])
def test_the_papers_ten_cases_need_no_options(name, radius, least):
    X, y = shared_data.libsvm(name)
    result = arcs.minimize(
        arcs.Logistic(X, y),
        constraint=arcs.L1Ball(radius),
        method="arcs-theory",
        max_njev=100 * len(y),
        tol=1e-5,
    )
    assert result.fun - least <= 1e-4 * (log(2) - least)


def bound(S, n, L, tau, D0, order):
    """The theorems' bounds, without the terms in mu, which are below 1e-9 on a quadratic."""
    s0, c = floor(log2(n)) + 1, 3 if order else 5
    if s0 >= S:
        return c * D0 * (log(S) + 2) / 2 ** (S + 1)
    if tau == 0:
        return 16 * c * D0 * (log(S) + 2) / (n * (S - s0 + 4) ** 2)
    if n >= c * L / (4 * tau):
        rate = 4 / 5 if order or n >= 5 * L / (2 * tau) else 8 / 9
    else:
        rate = 1 / (1 + sqrt(n * tau / (c * L)) / (2 if order else 4))
    return rate ** (S - s0) * (5 if order else 8) * D0 * (log(S) + 2) / n


@pytest.mark.parametrize("b", [1, 4])
@pytest.mark.parametrize("order", [1, 0])
@pytest.mark.parametrize("tau", [0.0, 0.004, 0.1])
def test_mean_error_stays_under_the_bound(tau, order, b):
    P = Problem(n=128, l2=tau, squared=True)
    best = P.solution()
    c = 3 if order else 5
    L = P.L_max if b == 1 else (P.L_f + (c - 1) * P.L_max / b) / c
    start_error = P.f(P.x0) - P.f(best)
    D0 = 4 * start_error + c * L * np.sum((P.x0 - best) ** 2)
    # Theorem 2's tolerances fall geometrically, which the plain CondG cannot follow for long.
    last, condg = (60, "corrective") if tau else (40, "plain")
    options = {"d0": D0, "batch_size": b, "condg": condg}
    runs = [P.solve("arcs-theory", last, options, order=order, rng=seed)[0] for seed in range(8)]
    values = [np.pad(run.history["fun"][1:], (0, last - run.nit), "edge") for run in runs]
    errors = np.mean(values, axis=0) - P.f(best)
    bounds = np.array([bound(S, P.n / b, L, tau, D0, order) for S in range(1, last + 1)])
    telling = bounds < start_error
    assert telling.sum() >= 10
    assert (errors[telling] <= bounds[telling]).all()


@pytest.mark.parametrize("order", [1, 0])
@pytest.mark.parametrize("tau", [0.0, 0.05])
@pytest.mark.parametrize("b", [1, 2, 7, 40, 1000])
def test_every_batch_size_converges(b, tau, order):
    P = Problem(l2=tau)
    result, _ = P.solve("arcs-theory", 5000, {"batch_size": b}, order=order, tol=1e-4)
    assert result.status == arcs.Status.CONVERGED
    assert P.gap(result.x) <= 1.01e-4 * result.fun


def test_geometric_weights_do_not_overflow():
    P = Problem(n=8192, d=3, l2=10.0)  # Gamma_T passes 1e1000
    result, _ = P.solve("arcs-theory", 17, {"condg": "corrective", "d0": 1e-9})
    assert result.nit > 14
    assert result.history["fun"][-1] - P.f(P.solution()) < 1e-8


def test_a_tiny_ridge_keeps_the_convex_schedule_unless_asked():
    P = Problem(l2=1e-9)
    default, convex, strong = (
        P.solve("arcs-theory", 9, {"strong_convexity": tau})[1] for tau in (None, 0, 1e-9)
    )
    np.testing.assert_array_equal(default, convex)
    assert not np.allclose(default, strong)
