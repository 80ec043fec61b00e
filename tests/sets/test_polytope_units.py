"""Right sides and bounds that mislead about the size of a polytope's variables."""

import numpy as np
import pytest
from scipy.optimize import linprog

import arcs

D = 8
RESIDUES = [1e-6, 1e-12, 0.1 + 0.2 - 0.3, 1e-25, 1e-300]


def ordered(rng, residue, outer, loose=None):
    """Three rows x[i] - x[j] <= residue inside an outer set of size 1."""
    A = np.zeros((3, D))
    for row in A:
        row[rng.choice(D - 1, 2, replace=False)] = [1, -1]
    extra, bounds = {
        "box": (np.empty((0, D)), (0, 1)),
        "budget": (np.ones((1, D)), (0, loose)),
        "signed": (np.vstack([np.eye(D), -np.eye(D)]), (loose and -loose, loose)),
    }[outer]
    b = np.r_[np.full(3, residue), np.ones(len(extra))]
    return {"A_ub": np.vstack([A, extra]), "b_ub": b, "bounds": bounds}


@pytest.mark.parametrize("residue", RESIDUES)
@pytest.mark.parametrize(
    ("outer", "loose"),
    [("box", None), ("budget", None), ("signed", None), ("signed", 1e9), ("signed", 1e30)],
)
def test_tiny_right_sides_do_not_hide_costs(residue, outer, loose):
    rng = np.random.default_rng(0)
    for _ in range(2):
        program = ordered(rng, residue, outer, loose)
        polytope = arcs.Polytope(**program)
        for cost in rng.normal(size=(3, D)):
            lowest = linprog(cost, **program).fun
            assert cost @ polytope.lmo(cost) == pytest.approx(lowest, abs=1e-8)


@pytest.mark.parametrize("outer", ["box", "budget", "signed"])
def test_a_residue_of_rounding_leaves_the_gap_true(outer):
    rng = np.random.default_rng(1)
    program = ordered(rng, 0.1 + 0.2 - 0.3, outer)
    target = 2 * rng.normal(size=D)
    result = arcs.minimize(
        lambda x: np.sum((x - target) ** 2),
        np.zeros(D),
        jac=lambda x: 2 * (x - target),
        constraint=arcs.Polytope(**program),
    )
    gradient = 2 * (result.x - target)
    assert result.success
    assert gradient @ result.x - linprog(gradient, **program).fun <= result.gap + 1e-9


@pytest.mark.parametrize("far", [1e6, 1e12])
def test_a_small_side_of_a_vast_polytope_still_binds(far):
    polytope = arcs.Polytope(A_ub=[[-1.0, -1.0]], b_ub=[-1.0], bounds=(0, far))
    np.testing.assert_allclose(polytope.lmo([1.0, 2.0]), [1.0, 0.0], atol=1e-9)
    np.testing.assert_allclose(polytope.lmo([-1.0, 2.0]), [far, 0.0], atol=1e-9)


def test_variables_pinned_at_zero_may_share_a_tiny_side():
    rows = [[0, -1, 1, 0], [1, 1, 1, 0], [1, 1, 1, 1]]
    polytope = arcs.Polytope(A_ub=rows, b_ub=[1e-30, 0, 1])
    np.testing.assert_allclose(polytope.lmo([-2, -3, -4, -1]), [0, 0, 0, 1], atol=1e-12)


def test_a_pinned_variable_does_not_dwarf_a_tiny_one():
    rows = [[1, 1, 0, 0], [1, -1, 1, 0]]
    polytope = arcs.Polytope(A_ub=rows, b_ub=[0, 1e-13], bounds=(0, 1))
    np.testing.assert_allclose(polytope.lmo([-1, -1, -1, -1]), [0, 0, 0, 1], atol=1e-12)
