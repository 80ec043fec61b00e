"""What a path keeps from level to level: columns, Gram matrix, factor, and the last answers."""

import itertools

import numpy as np
import pytest
from support.long_paths import LAYOUTS, LOSSES, draw

import arcs
from arcs._machine import _config

TALL, WIDE = (600, 150), (120, 1300)
CASES = list(itertools.product(LOSSES, [TALL, WIDE], LAYOUTS, [1, 4]))


def follow(path, count=25, **settings):
    top = arcs.penalty_path(path.objective(), 1, path.ball())[0].strength
    strengths = top * np.geomspace(0.9, 0.01, count)
    return arcs.penalty_path(path.objective(), strengths, path.ball(), **settings)


def check(path, results, tol=1e-6):
    for result in results:
        value, gap = path.value_and_gap(result, result.strength)
        assert result.success
        assert result.fun == pytest.approx(value, rel=1e-11)
        assert gap <= 1.01 * tol * value


@pytest.mark.parametrize("case", CASES, ids=str)
def test_every_point_has_a_small_duality_gap(case):
    path = draw(CASES.index(case), *case)
    check(path, follow(path))


@pytest.mark.parametrize("case", CASES[::7], ids=str)
def test_a_path_of_radii_meets_that_of_penalties(case):
    path = draw(CASES.index(case), *case)
    penalised = follow(path, tol=1e-9)
    check(path, penalised, 1e-9)
    radii = [path.norms(result.x).sum() for result in penalised]
    constrained = arcs.radius_path(path.objective(), radii, path.ball)
    for one, other in zip(penalised, constrained, strict=True):
        assert other.success
        assert other.fun == pytest.approx(one.fun - one.strength * other.radius, rel=2e-6)


@pytest.mark.parametrize("case", CASES[::11], ids=str)
def test_threads_change_no_bit(case):
    loss, (rows, columns), *rest = case
    path = draw(0, loss, (2 * rows, columns), *rest)
    one, three = (follow(path, 12, n_threads=count) for count in (1, 3))
    assert all(np.array_equal(a.x, b.x) for a, b in zip(one, three, strict=True))


def test_unequal_weights_on_binary_rows_are_not_rounded():
    """Counting bits rounds them, which only a metric can afford."""
    path = draw(0, "squared", (600, 40), "binary")._replace(weights=np.linspace(1, 3, 600))
    check(path, follow(path))


def test_tall_least_squares_makes_one_gram_matrix():
    results = follow(draw(0, "squared", TALL, "C"), 50)
    assert sum(result.nhev for result in results) == TALL[0]
    assert sum(result.nit for result in results) <= 55


def test_the_last_answers_foretell_the_next():
    """From the last answer alone, a level takes two epochs or more."""
    results = follow(draw(1, "logistic", (4000, 30), "F"), 100, tol=1e-5)
    assert sum(result.nit for result in results) <= 140


def test_a_level_that_takes_no_step_has_its_own_ridge_term():
    path = draw(0, "squared", TALL, "C")._replace(intercept=False)
    results = arcs.penalty_path(path.objective(), [0.1, 0.0999999], l1_ratio=0.5)
    x, strength = results[1].x, results[1].strength
    loss = np.average((path.X @ x - path.y) ** 2, weights=path.weights) / 2
    assert results[1].nit == 0
    assert results[1].fun == pytest.approx(loss + strength * (abs(x).sum() + x @ x / 2) / 2, 1e-12)


def test_a_loose_tolerance_repeats_no_answer():
    results = follow(draw(0, "squared", TALL, "C"), 60, tol=0.1)
    assert (np.diff([abs(result.x).sum() for result in results[1:]]) > 0).all()


@pytest.mark.parametrize("noise", [1e-3, 1e-7])
def test_a_close_fit_keeps_its_digits(noise):
    """The expansion about a far point would cancel."""
    path = draw(2, "squared", TALL, "C")
    rng = np.random.default_rng(0)
    y = path.X @ rng.standard_normal(TALL[1]) + noise * rng.standard_normal(TALL[0])
    objective = arcs.LeastSquares(path.X, y)
    results = arcs.radius_path(objective, np.linspace(10, 200, 20), tol=1e-12)
    least = np.mean((path.X @ np.linalg.lstsq(path.X, y, rcond=None)[0] - y) ** 2) / 2
    for result in results:
        assert result.fun == pytest.approx(np.mean((path.X @ result.x - y) ** 2) / 2, rel=1e-7)
    assert results[-1].success
    assert results[-1].fun == pytest.approx(least, rel=1e-4, abs=1e-15 * np.mean(y**2))


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_what_is_kept_respects_the_memory_limit(monkeypatch, loss):
    """The limit is below the whole Gram matrix, and below a copy of X."""
    path = draw(3, loss, (1500, 1000), "C")
    top = arcs.penalty_path(path.objective(), 1)[0].strength
    monkeypatch.setattr(_config, "memory_limit", lambda: 6_000_000)
    check(path, arcs.penalty_path(path.objective(), top * np.geomspace(0.9, 0.3, 100)))


def test_free_and_large_groups():
    path = draw(4, "squared", TALL, "F")._replace(intercept=False)
    for size in (5, 30):
        groups, weights = np.arange(TALL[1]) // size, 1.0 * (np.arange(TALL[1] // size) != 1)
        ball = arcs.GroupBall(groups, 1.0, weights=weights)
        for result in arcs.penalty_path(path.objective(), 12, ball, tol=1e-9):
            gradient = path.X.T @ (path.weights * (path.X @ result.x - path.y)) / path.weights.sum()
            slopes, norms = (np.sqrt(np.bincount(groups, v * v)) for v in (gradient, result.x))
            balance = gradient + result.strength * (weights / norms.clip(1e-300))[groups] * result.x
            assert result.success
            assert (slopes <= result.strength * (weights + 1e-4)).all()
            assert abs(balance[norms[groups] > 0]).max() <= 1e-3 * result.strength


@pytest.mark.parametrize("seed", [129, 184, 259, 279, 329])
def test_steps_on_the_working_set_do_not_circle_a_corner(seed):
    rng = np.random.default_rng(seed)
    X = np.cumsum(rng.standard_normal((30, 200)), axis=1)
    y = X @ rng.standard_normal(200)
    hinge = arcs.SquaredHinge(X, y > np.median(y), intercept=True)
    assert all(result.success for result in arcs.penalty_path(hinge, 10))
