"""Polytopes whose subproblems go to the interior-point method."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint
from support.shared_data import needs_data

import arcs
from arcs._sets._polytopes import _subproblem


def isotonic(n):
    """Noisy targets, the rows that keep a fit ascending, and the fit by pooling."""
    y = np.linspace(0, 1, n) + np.random.default_rng(n).normal(0, 0.2, n)
    rows = LinearConstraint(sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)), 0, np.inf)
    return y, rows, pytest.importorskip("sklearn.isotonic").isotonic_regression(y)


def distance_to(y):
    return arcs.Quadratic(sparse.identity(len(y)), -y, y @ y / 2)


@pytest.mark.parametrize("form", ["Quadratic", "LeastSquares", "gradient", "values"])
def test_isotonic_regression_by_every_kind_of_objective(form):
    y, rows, fit = isotonic(30)
    if form in ("Quadratic", "LeastSquares"):
        objective = distance_to(y) if form == "Quadratic" else arcs.LeastSquares(np.eye(30), y)
        res = arcs.minimize(objective, constraint=rows)
    else:
        jac = (lambda x: 2 * (x - y)) if form == "gradient" else None
        res = arcs.minimize(lambda x: np.sum((x - y) ** 2), 0 * y, jac=jac, constraint=rows)
    assert res.success
    assert np.allclose(res.x, fit, atol=1e-4)
    assert np.diff(res.x).min() > -1e-13


def test_a_dominant_diagonal_gives_a_true_gap_on_an_open_set():
    y, rows, fit = isotonic(200)
    for epochs in 0, 1:
        res = arcs.minimize(distance_to(y), constraint=rows, max_iter=epochs)
        assert res.certified
        assert res.fun - np.sum((fit - y) ** 2) / 2 <= res.gap + 1e-12
    assert res.success


def test_a_large_polytope_that_misses_the_origin():
    y, rows, fit = isotonic(1500)
    res = arcs.minimize(distance_to(y + 5), constraint=rows, bounds=(1, None))
    steep = LinearConstraint(rows.A, 1e-3, np.inf)
    ramp = 1e-3 * np.arange(len(y))
    assert np.allclose(res.x, fit + 5, atol=1e-6)
    assert np.allclose(
        arcs.minimize(distance_to(y + ramp), constraint=steep).x, fit + ramp, atol=1e-6
    )
    with pytest.raises(ValueError, match="empty"):
        arcs.minimize(distance_to(y), constraint=steep, bounds=(0, 1))


def test_long_rows_whose_entries_span_many_orders():
    """The least norm with two moments given, whose answer is a clipped polynomial."""
    edges = np.linspace(0, 1, 2001)
    A, b = np.diff([edges**3 / 3, edges**5 / 5]), np.array([1835.2, 909.8])
    start = np.linalg.solve(A @ A.T, b)
    y = optimize.fsolve(lambda y: A @ np.maximum(y @ A, 0) - b, start, xtol=1e-12)
    res = arcs.minimize(distance_to(np.zeros(2000)), constraint=arcs.Polytope(A_eq=A, b_eq=b))
    assert res.success
    assert res.fun == pytest.approx(np.sum(np.maximum(y @ A, 0) ** 2) / 2, rel=1e-6)


def test_a_child_process_gives_the_same_answer_and_keeps_to_the_time(monkeypatch):
    y, rows, fit = isotonic(100)
    monkeypatch.setattr(_subproblem, "_may_take_long", lambda problem: True)
    assert np.allclose(arcs.minimize(distance_to(y), constraint=rows).x, fit, atol=1e-8)
    cut = arcs.minimize(distance_to(y), constraint=rows, max_time=0.02)  # the child cannot start
    assert cut.status == arcs.Status.MAX_TIME
    assert np.diff(cut.x).min() >= 0


@needs_data
def test_the_quadratic_programs_of_maros_and_meszaros():
    programs = pytest.importorskip("benchmarks.constrained.quadratic_programs")
    for name, optimum in programs.optima().items():
        program = programs.load(name)
        res = programs.by_arcs(program)
        assert res.success, name
        assert program.is_right(res.x, optimum), name
