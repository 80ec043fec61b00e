"""Bad sets and bad oracles get errors that name the cause; sets of one point just work."""

import numpy as np
import pytest
from scipy.optimize import Bounds

import arcs

FREE = (None, None)
BY_RADIUS = [
    arcs.L1Ball,
    arcs.L2Ball,
    arcs.Simplex,
    lambda radius: arcs.LpBall(1.5, radius),
    lambda radius: arcs.LpBall(3, radius),
    lambda radius: arcs.KSparsePolytope(2, radius),
    lambda radius: arcs.GroupBall([0, 0, 1, 1], radius),
]
MODEL = arcs.LeastSquares(np.eye(4) + 0.1, [1.0, -2.0, 3.0, 0.5])


@pytest.mark.parametrize("make", BY_RADIUS)
@pytest.mark.parametrize("radius", [-1.0, np.nan, np.inf])
def test_bad_radius(make, radius):
    with pytest.raises(ValueError, match=r"(radius|total) must be finite and not negative"):
        make(radius)


@pytest.mark.parametrize("make", BY_RADIUS)
@pytest.mark.parametrize("order", [0, 1])
def test_radius_zero_gives_the_origin(make, order):
    res = arcs.minimize(MODEL, constraint=make(0.0), order=order)
    assert (res.success, res.nit, res.x.any()) == (True, 0, False)


@pytest.mark.parametrize("make", BY_RADIUS)
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_answer_scales_with_the_set(make, scale):
    y = np.array([1.0, -2.0, 3.0, 0.5])
    plain, scaled = (
        arcs.minimize(arcs.LeastSquares(np.eye(4) + 0.1, s * y), constraint=make(s), tol=1e-10)
        for s in (1.0, scale)
    )
    np.testing.assert_allclose(scaled.x / scale, plain.x, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: arcs.Box(1.0, [2.0, 0.0]), "crossed"),
        (lambda: arcs.Box(0.0, np.nan), "upper bound contains NaN"),
        (lambda: arcs.minimize(MODEL, constraint=Bounds(np.nan, 1.0)), "lower bound contains"),
        (lambda: arcs.L1Ball(1.0, weights=[1.0, -1.0]), "weights"),
        (lambda: arcs.LpBall(0.5, 1.0), "p must be at least 1"),
        (lambda: arcs.KSparsePolytope(0, 1.0), "k must be an integer of at least 1"),
        (lambda: arcs.GroupBall([[0, 1], [1, 2]], 1.0), "index 1 is given twice"),
        (lambda: arcs.GroupBall([[0], [2]], 1.0), "index 1 is in no group"),
        (lambda: arcs.GroupBall([[0], []], 1.0), r"groups\[1\]"),
        (lambda: arcs.GroupBall([0, np.nan], 1.0), "NaN"),
        (lambda: arcs.GroupBall([0, 1], 1.0, weights=[1.0]), "there are 2 groups"),
        (lambda: arcs.GroupBall([0, 1], 1.0).lmo(np.ones(3)), "group labels has shape"),
        (lambda: arcs.Birkhoff().lmo(np.ones((2, 8))), "square"),
        (lambda: arcs.ConvexHull(np.empty((0, 2))), "one or more points"),
        (lambda: arcs.ConvexHull([[0.0, np.nan]]), "points contains NaN"),
        (lambda: arcs.ConvexHull(np.eye(2)).lmo(np.ones(3)), "points of shape"),
        (lambda: arcs.Polytope([[1.0, 1.0]], [-1.0]), "empty"),
        (lambda: arcs.Polytope(A_eq=[[1.0], [1.0]], b_eq=[1.0, 2.0]), "empty"),
        (lambda: arcs.Polytope(bounds=(1.0, 0.0)), "crossed"),
        (lambda: arcs.Polytope().lmo([-1.0]), "unbounded"),
        (lambda: arcs.Polytope([[1.0, -1.0]], [1.0]).lmo([-1.0, -1.0]), "unbounded"),
        (lambda: arcs.Polytope([[1, 1], [-1, -1]], [1, 1], bounds=FREE).lmo([1, -1]), "unbounded"),
        (lambda: arcs.Polytope([[1.0, 1.0]]), "given together"),
        (lambda: arcs.Polytope([[1.0, 1.0]], [1.0, 2.0]), "a row for each"),
        (lambda: arcs.Polytope([[1.0, np.nan]], [1.0]), "A_ub contains NaN"),
        (lambda: arcs.Polytope([[1.0, 1.0]], [1.0], bounds=[(0, 1)] * 3), "variables differ"),
    ],
)
def test_bad_set_names_its_fault(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    ("lmo", "cause"),
    [
        (lambda g: np.sign(g), "maximises"),
        (lambda g: np.eye(4)[g.argmax()], "maximises"),
        (lambda g: np.zeros(3), "shape"),
        (lambda g: np.full(4, np.nan), "NaN"),
        (lambda g: None, "None"),
    ],
)
@pytest.mark.parametrize("start", [None, np.full(4, 0.25)])
@pytest.mark.parametrize("contains", [None, lambda x: True])
def test_bad_oracle_names_its_fault(lmo, cause, start, contains):
    with pytest.raises((ValueError, TypeError), match=cause):
        arcs.minimize(MODEL, start, constraint=arcs.LinearOracle(lmo, contains=contains))


def test_oracle_may_reuse_its_buffer_and_edit_its_argument():
    buffer = np.empty(4)

    def untidy(g):
        buffer[:] = g < 0
        g[:] = np.nan
        return buffer

    res = arcs.minimize(MODEL, constraint=arcs.LinearOracle(untidy), tol=1e-10)
    expected = arcs.minimize(MODEL, constraint=arcs.Box(0, 1), tol=1e-10)
    np.testing.assert_allclose(res.x, expected.x, atol=1e-5)


def test_strict_contains_takes_back_a_point_that_rounding_put_outside():
    ball = arcs.LinearOracle(lambda g: -g / np.linalg.norm(g), contains=lambda x: x @ x <= 1)
    assert arcs.minimize(MODEL, np.full(4, 0.5 + 1e-16), constraint=ball).success
    assert not ball.contains(np.full(4, 0.5001))


@pytest.mark.parametrize("bounds", [(-1, 2), [(-1, 2)] * 4, Bounds(-1, 2)])
def test_polytope_of_bounds_alone_is_a_box(bounds):
    assert arcs.Polytope(bounds=bounds).lmo([1.0, -1.0, 2.0, -3.0]).tolist() == [-1, 2, -1, 2]


def test_polytope_may_bound_free_variables_by_its_rows():
    diamond = arcs.Polytope([[1, 1], [1, -1], [-1, 1], [-1, -1]], np.ones(4), bounds=FREE)
    res = arcs.minimize(arcs.LeastSquares(np.eye(2), [-1.0, 0.5]), constraint=diamond)
    np.testing.assert_allclose(res.x, [-0.75, 0.25], atol=1e-6)
