"""Completion under a nuclear penalty, which is Soft-Impute's problem, against NumPy's own dual."""

import numpy as np
import pytest
from scipy import sparse

import arcs

BALL = arcs.NuclearBall(1.0)
each_share = pytest.mark.parametrize("share", [0.15, 0.7])  # on the factors, and written out


def table(share, shape=(40, 30), seed=0):
    rng = np.random.default_rng(seed)
    full = rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1]))
    hidden = rng.random(shape) > share
    hidden.flat[0] = False
    return np.where(hidden, np.nan, full + 0.1 * rng.normal(size=shape))


def largest_strength(Y):
    return 2 * np.linalg.norm(np.nan_to_num(Y), 2) / np.isfinite(Y).sum()


def check(Y, strength, res, l2=0.0):
    """Fenchel's dual of the misfit and the ridge term, at the best feasible multiple on a grid."""
    x, count = np.asarray(res.x), np.isfinite(Y).sum()
    misfit = np.nan_to_num(x - Y)
    loss = np.sum(misfit**2) / count + l2 / 2 * np.sum(x * x)
    total = loss + strength * np.linalg.norm(x, "nuc")
    pull = np.linalg.norm(2 * misfit / count + l2 * x, 2)
    t = np.minimum(np.linspace(0, 2, 2001), strength / max(pull, strength / 2))
    dual = np.max(-2 * t * np.nansum(misfit * Y) / count - t * t * loss)
    scale = max(total, 1e-3 * np.nanmean(Y**2))
    assert res.success
    assert res.certified
    assert res.fun == pytest.approx(total, rel=0, abs=1e-10 * scale)
    assert total - dual <= 1.01e-6 * scale
    assert np.all(res.history["gap"] >= res.history["fun"] - total - 1e-10 * scale)


def solve(Y, strength, x0=None, l2=0.0, **arguments):
    penalty = arcs.NormPenalty(strength, BALL)
    return arcs.minimize(arcs.MatrixCompletion(Y, l2), x0, penalty=penalty, **arguments)


@each_share
@pytest.mark.parametrize("shape", [(40, 30), (12, 50), (1, 9), (9, 1), (1, 1)], ids=str)
@pytest.mark.parametrize("l2", [0, 1e-3])
@pytest.mark.parametrize("factor", [1e200, 1.01, 0.99, 0.3, 0.01, 1e-300])
def test_any_strength_is_solved(share, shape, l2, factor):
    Y = table(share, shape)
    res = solve(Y, factor * largest_strength(Y), l2=l2)
    if l2 and factor < 1e-200:  # no dual point shows that, but ridge alone has a closed form
        assert res.success
        ridge = l2 * np.isfinite(Y).sum() / 2
        assert res.fun == pytest.approx(np.nanmean(Y**2) * ridge / (1 + ridge), rel=1e-6)
    else:
        check(Y, factor * largest_strength(Y), res, l2)
    assert res.x.any() == (factor < 1)


@each_share
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_unit_does_not_matter(share, unit):
    Y = unit * table(share)
    check(Y, 0.1 * largest_strength(Y), solve(Y, 0.1 * largest_strength(Y)))


@each_share
@pytest.mark.parametrize("size", [1e-9, 1, 1e3])
@pytest.mark.parametrize("factor", [5, 0.1])
def test_any_start_is_fair(share, size, factor):
    Y, start = table(share), size * np.random.default_rng(1).normal(size=(40, 30))
    check(Y, factor * largest_strength(Y), solve(Y, factor * largest_strength(Y), start))


@each_share
def test_few_decompositions_are_needed(share):
    Y = table(share)
    assert solve(Y, 0.05 * largest_strength(Y)).nlo < 200


@each_share
def test_a_path_starts_at_the_least_strength_that_gives_zero(share):
    Y = table(share)
    path = arcs.penalty_path(arcs.MatrixCompletion(Y), 6, arcs.NuclearBall(2.0))
    assert path[0].strength == pytest.approx(2 * largest_strength(Y), rel=1e-10)
    for res in path:
        check(Y, res.strength / 2, res)


def test_a_matrix_too_large_to_write_out_stays_in_factors():
    small = table(0.5)
    rows, columns = np.nonzero(np.isfinite(small))
    Y = sparse.coo_array((small[rows, columns], (rows, columns)), shape=(60_000, 50_000))
    strength = 0.5 * largest_strength(small)
    res = solve(Y, strength)
    assert res.success
    assert res.fun == pytest.approx(solve(small, strength).fun, rel=2e-6)
