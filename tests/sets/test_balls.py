"""Balls with a centre or with free coordinates, alone, in lists and along paths."""

import pickle

import numpy as np
import pytest
from scipy import optimize

import arcs
from arcs import _stored

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 6)) + 0.5 * RNG.normal(size=(40, 1))
Y = X @ [3.0, -2.0, 0.0, 1.0, 0.0, -1.0] + RNG.normal(size=40)
CENTER = RNG.normal(size=6)
WEIGHTS = np.array([0.0, 1.0, 2.0, 0.0, 1.0, 0.5])
SQUARES = arcs.LeastSquares(X, Y)

OBJECTIVES = {
    "squares": SQUARES,
    "logistic": arcs.Logistic(X, RNG.normal(Y, 4) > 0, intercept=True),
    "huber": arcs.Huber(X, Y),
    "hinge": arcs.SquaredHinge(X, RNG.normal(Y, 4) > 0),
    "quadratic": arcs.Quadratic(X.T @ X, -X.T @ Y),
}
OPEN_BALLS = {
    "l1": lambda r: arcs.L1Ball(r, weights=WEIGHTS),
    "centred l1": lambda r: arcs.L1Ball(r, weights=WEIGHTS, center=CENTER),
    "groups": lambda r: arcs.GroupBall([0, 1, 1, 0, 2, 2], r, weights=[0.0, 1.0, 2.0]),
}
CENTRED_BALLS = {
    "l1": lambda r, **center: arcs.L1Ball(r, **center),
    "positive": lambda r, **center: arcs.L1Ball(r, positive=True, **center),
    "l2": lambda r, **center: arcs.L2Ball(r, **center),
    "p=3": lambda r, **center: arcs.LpBall(3, r, **center),
    "box": lambda r, **center: arcs.LpBall(np.inf, r, **center),
}


def by_slsqp(model, to_x, size, constraints, bounds):
    """The minimum of the model over variables that map linearly to x."""
    scale = 1 + abs(model.value(to_x(np.ones(size))))
    found = optimize.minimize(
        lambda z: model.value(to_x(z)) / scale,
        np.zeros(size),
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        tol=1e-13,
    )
    return found.fun * scale


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("name", CENTRED_BALLS)
def test_a_centre_is_the_same_as_moving_the_data(name, order):
    make = CENTRED_BALLS[name]
    moved = arcs.minimize(arcs.LeastSquares(X, Y - X @ CENTER), constraint=make(1.5), tol=1e-10)
    res = arcs.minimize(SQUARES, constraint=make(1.5, center=CENTER), order=order)
    assert res.success
    assert make(1.5).contains(res.x - CENTER)
    assert res.fun == pytest.approx(moved.fun, rel=1e-6)


def test_entries_that_do_not_move_are_exactly_the_centres():
    center = np.array([1e8 + 0.1, 0.3, -7.7])
    res = arcs.minimize(
        lambda x: np.sum((x - center - [0.1, 3.0, -0.2]) ** 2),
        constraint=arcs.L1Ball(1.0, center=center),
    )
    assert res.x[[0, 2]].tolist() == center[[0, 2]].tolist()
    assert res.x[1] == pytest.approx(1.3)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_free_coordinates_with_every_objective(name, order):
    model = OBJECTIVES[name]
    budget = optimize.LinearConstraint(np.tile(WEIGHTS, 2), ub=0.4)
    least = by_slsqp(model, lambda z: z[:6] - z[6:], 12, budget, [(0, None)] * 12)
    res = arcs.minimize(model, constraint=arcs.L1Ball(0.4, weights=WEIGHTS), order=order)
    assert res.success
    assert WEIGHTS @ abs(res.x) <= 0.4 * (1 + 1e-12)
    assert res.fun == pytest.approx(least, rel=2e-6)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("radius", [0.0, 1.0])
def test_a_free_group_is_the_same_as_projecting_it_out(radius, order):
    free, held = X[:, [0, 3]], X[:, [1, 2, 4, 5]]
    rest = np.eye(40) - free @ np.linalg.pinv(free)
    ball = arcs.GroupBall([0, 0, 1, 1], radius, weights=[1.0, 2.0])
    known = arcs.minimize(arcs.LeastSquares(rest @ held, rest @ Y), constraint=ball, tol=1e-10)
    res = arcs.minimize(SQUARES, constraint=OPEN_BALLS["groups"](radius), order=order)
    assert res.success
    assert res.fun == pytest.approx(known.fun, rel=1e-6)


@pytest.mark.parametrize("name", OPEN_BALLS)
def test_a_ridge_keeps_the_gap_a_bound(name):
    model, ball = arcs.LeastSquares(X, Y, l2=0.1), OPEN_BALLS[name](1.0)
    res = arcs.minimize(model, constraint=ball, tol=1e-4)
    assert res.certified
    assert res.fun - res.gap <= arcs.minimize(model, constraint=ball, tol=1e-12).fun + 1e-12


def test_a_fall_along_a_free_coordinate_is_unbounded():
    ball = arcs.L1Ball(1.0, weights=[0.0, 1.0])
    assert arcs.minimize(lambda x: x[0] + x[1] ** 2, constraint=ball).status.name == "UNBOUNDED"
    assert ball.lmo([0.0, 2.0]).tolist() == [0.0, -1.0]
    with pytest.raises(ValueError, match="unbounded"):
        ball.lmo([1.0, 2.0])


@pytest.mark.parametrize("method", ["fw", "cgs", "bpcg", "arcs-theory"])
@pytest.mark.parametrize("name", OPEN_BALLS)
def test_published_methods_refuse_free_coordinates(name, method):
    with pytest.raises(ValueError, match="unbounded"):
        arcs.minimize(SQUARES, constraint=OPEN_BALLS[name](1.0), method=method)


@pytest.mark.parametrize(
    "make",
    [*OPEN_BALLS.values(), *(lambda r, m=m: m(r, center=CENTER) for m in CENTRED_BALLS.values())],
)
def test_a_path_agrees_with_single_solves(make):
    for res in arcs.radius_path(SQUARES, [2.0, 0.0, 0.5, 100.0], make):
        ball = make(res.radius)
        assert res.success
        assert ball.contains(res.x)
        assert res.fun == pytest.approx(arcs.minimize(SQUARES, constraint=ball).fun, rel=2e-6)


@pytest.mark.parametrize(
    ("family", "message"),
    [(arcs.Birkhoff, "no radius"), (arcs.LpBall, "needs p too"), (lambda r: None, "gave None")],
)
def test_a_path_refuses_what_has_no_radius(family, message):
    with pytest.raises(TypeError, match=message):
        arcs.radius_path(SQUARES, [1.0], family)


SIGNS = np.array([1.0, -1.0, 1.0, 1.0, 1.0, -1.0])
ORTHANT = arcs.Box(np.where(SIGNS > 0, 0, -np.inf), np.where(SIGNS > 0, np.inf, 0))


@pytest.mark.parametrize(
    ("sets", "row", "side", "lower", "upper"),
    [
        ([arcs.L1Ball(2.0, weights=WEIGHTS, positive=True)], WEIGHTS, 2.0, 0.0, np.inf),
        ([arcs.L1Ball(5.0, positive=True, center=-1.0)], np.ones(6), -1.0, -1.0, np.inf),
        ([arcs.L1Ball(2.0), ORTHANT], SIGNS, 2.0, ORTHANT.lower, ORTHANT.upper),
        ([arcs.LpBall(1, 2.0), ORTHANT], SIGNS, 2.0, ORTHANT.lower, ORTHANT.upper),
        ([arcs.KSparsePolytope(2, 0.3), arcs.Box(0, np.inf)], np.ones(6), 0.6, 0.0, 0.3),
        ([arcs.KSparsePolytope(6, 0.7)], np.ones(6), 99.0, -0.7, 0.7),
        ([arcs.LpBall(np.inf, 1.0, center=0.5)], np.ones(6), 99.0, -0.5, 1.5),
    ],
)
def test_a_ball_that_is_rows_and_bounds_joins_a_list(sets, row, side, lower, upper):
    extra = optimize.LinearConstraint([1.0, 1.0, 0.0, 2.0, 0.0, 0.0], ub=0.5)
    rows = optimize.LinearConstraint([row, extra.A[0]], ub=[side, 0.5])
    least = by_slsqp(SQUARES, np.asarray, 6, rows, optimize.Bounds(lower, upper))
    res = arcs.minimize(SQUARES, constraint=[*sets, extra])
    assert res.success
    assert all(part.contains(res.x) for part in sets)
    assert res.fun == pytest.approx(least, rel=2e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: arcs.L2Ball(1.0, center=[0.0, np.nan]), "center contains NaN"),
        (lambda: arcs.LpBall(3, 1.0, center=[0.0, 1.0]), r"center has shape \(2,\)"),
        (lambda: arcs.L1Ball(1.0, weights=[1, 2], center=[1, 2, 3]), "weights has shape"),
        (lambda: arcs.L1Ball(1.0, weights=-WEIGHTS), "must not be negative"),
        (lambda: arcs.GroupBall([0, 1] * 3, 1.0, weights=[1, -1]), "must not be negative"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        arcs.minimize(SQUARES, constraint=make())


def test_pickles_keep_the_centre():
    for make in CENTRED_BALLS.values():
        copy = pickle.loads(pickle.dumps(make(1.0, center=CENTER)))
        assert copy == make(1.0, center=CENTER) != make(1.0)


@pytest.mark.parametrize(
    ("name", "state", "expected"),
    [
        ("L1Ball", {"radius": 2.0, "weights": None, "positive": False}, arcs.L1Ball(2.0)),
        ("L2Ball", {"radius": 2.0}, arcs.L2Ball(2.0)),
        ("LpBall", {"p": 3.0, "radius": 2.0}, arcs.LpBall(3, 2.0)),
        (
            "LinearOracle",
            {"lmo": np.sign, "shape": (2,), "contains": None, "diameter": None},
            arcs.LinearOracle(np.sign, shape=2),
        ),
    ],
)
def test_released_pickles_lack_the_new_fields(name, state, expected):
    assert _stored.restore(name, 1, state) == expected
