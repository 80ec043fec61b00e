"""Each oracle and each `contains` against brute force, linprog or a dual norm."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from support.set_references import FAMILIES

import arcs

BUILT_IN = [name for name in FAMILIES if "oracle" not in name]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=20)
# Whole numbers bring ties and zeros.
entries = st.integers(-2, 2).map(float) | st.floats(-10, 10).map(lambda x: round(x, 6))
directions = st.sampled_from([1, 4, 9, 16]).flatmap(
    lambda d: st.lists(entries, min_size=d, max_size=d).map(np.array)
)


@pytest.mark.parametrize("family", BUILT_IN)
@seeded
@given(directions, st.integers(0, 2**32), st.sampled_from([1.0, 2.0**-900, 2.0**900]))
def test_oracle_finds_a_lowest_point_of_the_set(family, direction, seed, scale):
    reference = FAMILIES[family](np.random.default_rng(seed), direction.size)
    vertex = reference.set.lmo(scale * direction)
    assert direction @ vertex == pytest.approx(reference.lowest(direction), abs=1e-8)
    assert reference.violation(vertex) <= 1e-9
    assert reference.set.contains(vertex)


@pytest.mark.parametrize("family", BUILT_IN)
def test_zero_direction_gives_a_point_of_the_set(family):
    reference = FAMILIES[family](np.random.default_rng(0), 9)
    first = reference.set.lmo(np.zeros(9))
    reference.set.lmo(np.arange(9.0))[:] = np.nan
    assert reference.violation(first) <= 1e-9
    assert np.array_equal(reference.set.lmo(np.zeros(9)), first)


@pytest.mark.parametrize("family", BUILT_IN)
def test_contains_accepts_means_and_refuses_points_past_a_supporting_plane(family):
    rng = np.random.default_rng(1)
    constraint = FAMILIES[family](rng, 9).set
    normals = rng.normal(size=(5, 9))
    vertices = np.array([constraint.lmo(normal) for normal in normals])
    assert constraint.contains(rng.dirichlet(np.ones(5)) @ vertices)
    assert not any(map(constraint.contains, vertices - 1e-6 * normals))
    assert not constraint.contains(np.full(9, np.nan))
    assert not constraint.contains(np.full(9, 1e30))


@pytest.mark.parametrize("n", [7, 40, 120])
@pytest.mark.parametrize("kind", ["generic", "ties", "rank one"])
def test_large_assignments_match_scipy(n, kind):
    rng = np.random.default_rng(n)
    costs = rng.normal(size=(n, n))
    costs = {"generic": costs, "ties": costs.round(), "rank one": np.outer(*costs[:2])}[kind]
    vertex = arcs.Birkhoff().lmo(costs)
    assert np.array_equal(vertex @ vertex.T, np.eye(n))
    assert (vertex * costs).sum() == pytest.approx(costs[linear_sum_assignment(costs)].sum())


@pytest.mark.parametrize("units", [1e-12, 1e12, [1e-9, 1.0, 1e9]])
def test_polytope_of_any_scale_has_the_right_vertices(units):
    units = np.broadcast_to(units, 3)
    corner = arcs.Polytope(A_ub=[1 / units], b_ub=[1.0])
    for vertex in np.diag(units):
        np.testing.assert_allclose(corner.lmo(-(1 + vertex / units) / units), vertex, rtol=1e-12)


@pytest.mark.parametrize("family", BUILT_IN)
def test_sets_are_immutable_values(family):
    constraint = FAMILIES[family](np.random.default_rng(0), 9).set
    direction = np.cos(np.arange(9.0))
    for twin in pickle.loads(pickle.dumps(constraint)), copy.deepcopy(constraint):
        assert twin == constraint
        assert hash(twin) == hash(constraint)
        assert np.array_equal(twin.lmo(direction), constraint.lmo(direction))
    other = FAMILIES[family](np.random.default_rng(1), 9).set
    assert (other == constraint) == (family == "birkhoff")
    with pytest.raises(AttributeError, match="cannot be changed"):
        constraint.radius = 2.0


def test_group_labels_and_index_lists_describe_the_same_ball():
    direction = np.random.default_rng(0).normal(size=(3, 4))
    by_column = arcs.GroupBall([0, 1, 0, 2], 1.0).lmo(direction)
    flat = [[0, 2, 4, 6, 8, 10], [1, 5, 9], [3, 7, 11]]
    for groups in [[0, 2], [1], [3]], flat, np.tile(["a", "b", "a", "c"], (3, 1)):
        assert np.array_equal(arcs.GroupBall(groups, 1.0).lmo(direction), by_column)
