"""Polytopes with rounding residue, redundant rows, uneven units and far bounds."""

import numpy as np
import pytest
from campaign.verdict import judge
from support import polytope_problems

import arcs

RESIDUE = 0.1 + 0.2 - 0.3
DISGUISES = [
    *((name,) for name in polytope_problems.DISGUISES),
    ("row units", "matrix residue", "side residue", "redundant"),
    ("row units", "column units", "redundant", "loose bounds"),
    ("common unit", "redundant", "far ends"),
]
every_disguise = pytest.mark.parametrize("disguises", DISGUISES, ids=", ".join)


@every_disguise
def test_oracle_gives_the_clean_answer(disguises):
    for seed in range(12):
        problem = polytope_problems.make(seed, disguises)
        polytope = arcs.Polytope(**problem.given)
        cost = np.random.default_rng(seed).normal(size=len(problem.units))
        vertex, lowest = polytope.lmo(cost / problem.units), problem.lowest(cost)
        assert polytope.contains(problem.best * problem.units)
        assert problem.violation(vertex) <= 1e-9
        if lowest is not None:
            assert cost @ (vertex / problem.units) == pytest.approx(lowest, abs=1e-7)


@every_disguise
def test_solve_finds_the_known_minimum(disguises):
    for seed in range(12):
        problem = polytope_problems.make(seed, disguises)
        polytope = arcs.Polytope(**problem.given)
        results = [arcs.minimize(problem.least_squares(), constraint=polytope)]
        if "column units" not in disguises:
            results.append(arcs.minimize(problem.fun, jac=problem.jac, constraint=polytope))
        for res in results:
            assert res.success, (seed, res.message)
            assert problem.violation(res.x) <= 1e-9
            assert problem.error(res.x) <= 2e-6


@pytest.mark.parametrize(
    ("arguments", "vertex"),
    [
        ({"A_ub": [[1, 1, 0]], "b_ub": [-RESIDUE], "bounds": (0, 1)}, [0, 0, 1]),
        ({"A_eq": [[1, 1, RESIDUE]], "b_eq": [0], "bounds": (0, 1)}, [0, 0, 1]),
        ({"A_ub": [[1, 1, 1]], "b_ub": [1], "bounds": [(0, 1), (0, 1), (RESIDUE, 0)]}, [0, 1, 0]),
        ({"bounds": [(0, 1), (0.1 + 0.2, 0.3), (RESIDUE, 0)]}, [1, 0.3, 0]),
        ({"A_eq": [[1, 1, 1], [3, 3, 3]], "b_eq": [0.33333333333, 1]}, [0, 0, 1 / 3]),
    ],
)
def test_rounding_neither_empties_nor_shrinks_a_polytope(arguments, vertex):
    answer = arcs.Polytope(**arguments).lmo([-1.0, -2.0, -3.0])
    np.testing.assert_allclose(answer, vertex, rtol=1e-9, atol=1e-15)


def test_a_tiny_entry_of_a_vast_variable_is_kept():
    polytope = arcs.Polytope([[1e9, 1e-9], [1, 1]], [1, 2e9])
    np.testing.assert_allclose(polytope.lmo([0, -1]), [0, 1e9])


@pytest.mark.parametrize("far", [1e10, 1e20, None])
@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_far_bounds_do_not_hide_that_a_polytope_is_empty(far, unit):
    with pytest.raises(ValueError, match="empty"):
        arcs.Polytope([[1, 1], [-1, -1]], [unit, -1.000001 * unit], bounds=(0, far))


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_units_do_not_hide_that_a_polytope_is_unbounded(unit):
    polytope = arcs.Polytope([[unit, -1 / unit, 0], [0, 0, 1]], [1, 1e-30])
    with pytest.raises(ValueError, match="unbounded"):
        polytope.lmo([0, -1, 0])


@pytest.mark.parametrize("far", [1e10, 1e20])
def test_contains_judges_each_row_by_its_own_terms(far):
    polytope = arcs.Polytope([[0, 1, 1], [0, 1, -1], [1, 1, 1]], [1, 0, 2 * far], bounds=(0, far))
    assert polytope.contains([far, 0.5, 0.5])
    for outside in [0.5, 0.500001], [0.200001, 0.2], [-1e-6, 0.5]:
        assert not polytope.contains([far, *outside])


@pytest.mark.parametrize("far", [1e10, 1e20])
def test_a_start_at_the_far_end_leaves_no_error_in_the_rows(far):
    polytope = arcs.Polytope(A_eq=[[1, -3, 1]], b_eq=[0.7], bounds=(-far, far))
    model = arcs.LeastSquares(np.eye(3), np.zeros(3))
    res = arcs.minimize(model, polytope.lmo([-1.0, 0.0, -1.0]), constraint=polytope, tol=1e-12)
    assert res.x @ [1, -3, 1] == pytest.approx(0.7, rel=1e-12)
    np.testing.assert_allclose(res.x, 0.7 / 11 * np.array([1, -3, 1]), rtol=1e-5)


@pytest.mark.parametrize("far", [1e10, 1e20])
def test_an_answer_on_a_slanted_face_is_a_success_between_far_bounds(far):
    normal, target = np.array([0.3, 0.7, 1.1]), np.array([1.0, 2.0, 3.0])
    polytope = arcs.Polytope([normal], [1.0], bounds=(-far, far))
    res = arcs.minimize(lambda x: np.sum((x - target) ** 2), np.zeros(3), constraint=polytope)
    assert res.success
    assert res.fun == pytest.approx((normal @ target - 1) ** 2 / (normal @ normal))


@pytest.mark.parametrize("seed", [613, 6613, 10412, 11120, 33318, 47936, 48387])
def test_residue_among_very_uneven_units_is_not_misread(seed):
    verdict = judge(seed)
    assert verdict.kind == "solved", verdict
