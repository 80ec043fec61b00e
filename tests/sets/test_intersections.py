"""Lists of constraints, SciPy's constraint classes, and ``bounds``."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import arcs

D = 5
RNG = np.random.default_rng(0)
ROOT = RNG.normal(size=(8, D))
Q, C, MU = ROOT.T @ ROOT, 3 * RNG.normal(size=D), np.linspace(-1, 1, D)
SIGNS = np.array(list(itertools.product([-1.0, 1.0], repeat=D)))
ONES = np.ones((1, D))


def f(x):
    return x @ Q @ x / 2 + C @ x


def by_slsqp(rows, bounds):
    found = optimize.minimize(
        f, np.zeros(D), jac=lambda x: Q @ x + C, constraints=rows, bounds=bounds, tol=1e-13
    )
    assert found.success
    return found.fun


BUDGET = LinearConstraint(ONES, 1, 1)
TARGET = LinearConstraint(MU, 0.3, np.inf)
WEIGHTS, CENTRE = np.linspace(1, 2, D), np.linspace(0, 0.4, D)
# What arcs is given, and the same points as rows and bounds.
CASES = {
    "bounds as pairs": ({"bounds": [(0, None), (None, 0.1)] + [(None, None)] * 3}, [], None),
    "open Bounds": ({"constraint": Bounds(-0.1, np.inf)}, [], Bounds(-0.1, np.inf)),
    "rows alone": ({"constraint": [BUDGET, TARGET]}, [BUDGET, TARGET], None),
    "sparse rows": ({"constraint": LinearConstraint(sparse.csr_array(ONES), 1, 1)}, [BUDGET], None),
    "simplex and a row": ({"constraint": [arcs.Simplex(), TARGET]}, [BUDGET, TARGET], Bounds(0, 1)),
    "simplex and bounds": ({"constraint": arcs.Simplex(), "bounds": (0, 0.3)},
                           [BUDGET], Bounds(0, 0.3)),
    "leverage": (
        {"constraint": [arcs.L1Ball(1.3), BUDGET], "bounds": (-0.1, 0.6)},
        [BUDGET, LinearConstraint(SIGNS, ub=1.3)],
        Bounds(-0.1, 0.6),
    ),
    "turnover": (
        {"constraint": [arcs.Simplex(), arcs.L1Ball(0.4, weights=WEIGHTS, center=CENTRE)]},
        [BUDGET, LinearConstraint(SIGNS * WEIGHTS, ub=0.4 + SIGNS @ (WEIGHTS * CENTRE))],
        Bounds(0, 1),
    ),
    "k-sparse and a row": (
        {"constraint": [arcs.KSparsePolytope(2, 0.25), TARGET]},
        [TARGET, LinearConstraint(SIGNS, ub=0.5)],
        Bounds(-0.25, 0.25),
    ),
    "hull and a row": (
        {"constraint": [arcs.ConvexHull(np.eye(D)), TARGET], "bounds": (None, 0.5)},
        [BUDGET, TARGET],
        Bounds(0, 0.5),
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", ["Quadratic", "gradient", "values"])
@pytest.mark.parametrize("name", CASES)
def test_a_list_means_the_intersection(name, form):
    given, rows, bounds = CASES[name]
    best = by_slsqp(rows, bounds or given.get("bounds"))
    fun = arcs.Quadratic(Q, C) if form == "Quadratic" else f
    start = (
        {} if form == "Quadratic" else {"x0": arcs.minimize(arcs.Quadratic(np.eye(D)), **given).x}
    )
    res = arcs.minimize(
        fun, jac=(lambda x: Q @ x + C) if form == "gradient" else None, **start, **given
    )
    assert res.success
    assert res.fun == pytest.approx(best, rel=2e-6)
    assert all(min(map(np.min, row.residual(res.x))) > -1e-9 for row in rows)


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ([arcs.Simplex(), LinearConstraint(ONES, 2, 3)], ValueError, "intersection is empty"),
        ([arcs.L1Ball(0.5), BUDGET], ValueError, "intersection is empty"),
        ([arcs.Box(0, 1), Bounds(2, 3)], ValueError, "intersection is empty"),
        ([arcs.L2Ball(1.0), BUDGET], ValueError, "L2Ball cannot be intersected"),
        ([arcs.L1Ball(1.0), arcs.L1Ball(2.0)], ValueError, "L1Ball and L1Ball cannot"),
        (LinearConstraint(np.ones(D + 1), 0, 1), ValueError, "shape"),
        (LinearConstraint(ONES * np.nan, 0, 1), ValueError, "NaN"),
        (NonlinearConstraint(np.sum, 0, 1), TypeError, "NonlinearConstraint is not supported"),
    ],
)
def test_what_cannot_be_joined_is_named(given, error, cause):
    with pytest.raises(error, match=cause):
        arcs.minimize(arcs.Quadratic(Q, C), constraint=given)


def test_bounds_that_bound_nothing_go_with_any_set():
    plain = arcs.minimize(arcs.Quadratic(Q, C), constraint=arcs.L2Ball(0.1))
    both = arcs.minimize(arcs.Quadratic(Q, C), constraint=arcs.L2Ball(0.1), bounds=(None, None))
    assert np.array_equal(plain.x, both.x)


def test_labels_come_back_and_survive_a_pickle():
    pd = pytest.importorskip("pandas")
    names = list("abcde")
    frame = pd.DataFrame(Q, index=names, columns=names)
    res = arcs.minimize(arcs.Quadratic(frame), constraint=arcs.Simplex())
    series = pickle.loads(pickle.dumps(res)).to_series()
    assert list(series.index) == names
    assert np.array_equal(series, res.x)
    start = pd.Series(0.0, index=names)
    assert list(arcs.minimize(f, start).to_series().index) == names
