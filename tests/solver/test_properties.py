"""What must hold for any objective, set, method and order.

For a long campaign, set ARCS_EXAMPLES to the number of examples for each property, and ARCS_SEED
to draw other ones.
"""

import os

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse
from support.linear_problems import LOSSES, dense, make
from support.set_references import FAMILIES, Reference

import arcs
from arcs._methods import METHODS, VALUES_ONLY

SETTINGS = hypothesis.settings(
    max_examples=int(os.environ.get("ARCS_EXAMPLES", "100")),
    deadline=None,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]
TIED_TO_VECTORS = {"l1", "positive l1", "box", "groups", "birkhoff", "hull", "transport"}
TIED_TO_VECTORS |= {"capped simplex", "box with two rows"}
SLOW = {"polytope", "degenerate polytope", "hull", "k-sparse"}  # they, or their checks, solve LPs


def for_any(**strategies):
    def decorate(test):
        test = hypothesis.given(**strategies)(test)
        return hypothesis.seed(int(os.environ.get("ARCS_SEED", "0")))(SETTINGS(test))

    return decorate


def nuclear_ball(rng, shape):
    radius = rng.uniform(0.5, 3.0)
    return Reference(
        arcs.NuclearBall(radius),
        lambda g: -radius * np.linalg.norm(g.reshape(shape), 2),
        lambda x: np.linalg.norm(x.reshape(shape), "nuc") - radius,
    )


@st.composite
def cases(draw, losses=LOSSES, rows=(3, 10, 60, 500, 6400), columns=(1, 4, 9, 36, 144)):
    """A problem and a set. The columns are a square number, as Birkhoff's polytope needs."""
    family = draw(st.sampled_from([*FAMILIES, "l1", "l1", "nuclear"]))
    loss = "Multinomial" if family == "nuclear" else draw(st.sampled_from(losses))
    hypothesis.assume(loss in losses)
    if loss == "Multinomial" and (family in TIED_TO_VECTORS or "polytope" in family):
        family = "p=1"
    n, d = draw(st.sampled_from(rows)), draw(st.sampled_from(columns))
    d = min(d, 9 if family in SLOW else 36 if n > 500 or "oracle" in family else d)
    seed = draw(st.integers(0, 2**16))
    rng = np.random.default_rng(seed)
    P = make((n, d, draw(st.sampled_from([None, 0.5, 0.1]))), loss, seed=seed)
    X = dense(P.X)
    kind = draw(st.sampled_from(["plain", "flags", "collinear", "unscaled", "shifted"]))
    if kind == "flags":
        X = 1.0 * (X > 0)
    elif kind == "collinear":
        X = X[:, rng.integers(d, size=d)] + draw(st.sampled_from([0.0, 1e-6, 1e-2])) * X
    elif kind == "unscaled":
        X *= 10 ** rng.uniform(-2, 2, d)
    elif kind == "shifted":
        X += 10.0
    weights = rng.integers(4, size=n) * 10 ** rng.uniform(-1, 1, n)
    P.y[:3], weights[:3] = np.arange(3) % (3 if loss == "Multinomial" else 2), 1.0
    P = P.but(
        X=draw(st.sampled_from(LAYOUTS))(X * draw(st.sampled_from([1.0, 0.03, 10.0]))),
        sample_weight=weights if draw(st.booleans()) else None,
        l2=draw(st.sampled_from([0.0, 0.0, 1e-3, 1.0])),
        intercept=draw(st.booleans()),
    )
    hypothesis.note(f"{loss}, {family}, {kind}, {n} x {d}, seed {seed}")
    if family == "nuclear":
        return P, nuclear_ball(rng, P.x_shape)
    return P, FAMILIES[family](rng, int(np.prod(P.x_shape)))


def verify(P, reference, result, tol):
    """That the point is feasible, its value and gap are NumPy's, and success is deserved."""
    value, gradient, _ = P.evaluate(result.x, result.get("intercept", 0.0))
    scale = P.scale(value)
    gap = np.vdot(gradient, result.x) - reference.lowest(gradient.ravel())
    error = 10 * result.gap_error + 1e-9 * np.abs(gradient).sum() + 1e-14 * scale
    error += 1e-14 * abs(P.X).max() * (1 + np.abs(result.x).sum())  # NumPy's margins round too
    assert reference.violation(result.x.ravel()) <= 1e-9
    assert result.fun == pytest.approx(value, rel=0, abs=1e-9 * scale)
    if result.certified:
        assert result.gap == pytest.approx(gap, rel=1e-6, abs=error)
    if result.status == arcs.Status.CONVERGED:
        assert result.gap <= tol * scale * (1 + 1e-9)
        assert gap <= 1.01 * tol * scale + (error if result.certified else 0.5 * tol * scale)
    elif result.success:
        assert result.gap <= result.gap_error
        assert gap <= error


def solve(P, reference, tol=1e-7):
    result = P.solve(reference.set, tol=tol, max_iter=500)
    # A mean of vertices cannot always be placed finely enough for the tightest tolerance.
    near = result.status == arcs.Status.STALLED and result.gap <= 1e-7 * P.scale(result.fun)
    assert result.success or near, result
    verify(P, reference, result, tol)
    return result


def assert_same_minimum(first, second, factor=1.0):
    """Each gap bounds its own distance from the minimum."""
    slack = 1e-11 * (1 + first.fun) + first.gap_error + second.gap_error / factor
    assert -second.gap / factor - slack <= first.fun - second.fun / factor <= first.gap + slack


@for_any(case=cases(), tol=st.sampled_from([1e-3, 1e-6, 1e-10]))
def test_the_default_method_converges_to_a_true_gap(case, tol):
    solve(*case, tol)


@for_any(
    case=cases(rows=(3, 10, 60), columns=(1, 4, 9)),
    method=st.sampled_from(["arcs"] * 3 + list(METHODS)),
    order=st.sampled_from([1, 0]),
    tol=st.sampled_from([1e-1, 1e-3, 1e-6]),
    epochs=st.sampled_from([30, 0, 1, 5]),
)
def test_every_method_reports_truly_wherever_it_stops(case, method, order, tol, epochs):
    P, reference = case
    budgets = {"max_nfev": 200_000, "max_njev": 20_000, "max_nlo": 300}
    budgets_and_order = {**budgets, "order": 0 if method in VALUES_ONLY else order}
    try:
        result = P.solve(
            reference.set, method=method, tol=tol, max_iter=epochs, **budgets_and_order
        )
    except ValueError as error:
        if method == "varag" and "a set that can project" in str(error):
            return
        raise
    assert result.nit <= epochs
    assert all(result[name.removeprefix("max_")] <= limit for name, limit in budgets.items())
    if np.isnan(result.fun):  # entering the set took every call of its oracle
        assert result.status == arcs.Status.MAX_NLO
    else:
        verify(P, reference, result, tol)


@for_any(case=cases(rows=(10, 60), columns=(1, 4, 9)), order=st.sampled_from([1, 0]))
def test_a_black_box_reaches_the_minimum_of_the_built_in_loss(case, order):
    P, reference = case
    P = P.but(intercept=False, l2=P.l2 + 1e-3)
    known = solve(P, reference)
    result = arcs.minimize(
        lambda x: P.evaluate(x)[:2] if order else P.evaluate(x)[0],
        reference.set.lmo(np.ones(P.x_shape)),
        jac=bool(order),
        constraint=reference.set,
        tol=1e-4,
        max_nfev=3000,
    )
    verify(P, reference, result, 1e-4)
    assert result.fun >= known.fun - known.gap - 1e-12 * (1 + known.fun)
    assert not result.success or result.fun - known.fun <= 1e-4 * P.scale(result.fun)


@for_any(case=cases(), layout=st.sampled_from(LAYOUTS[2:]))
def test_dense_equals_sparse(case, layout):
    P, reference = case
    X = dense(P.X)
    assert_same_minimum(solve(P.but(X=X), reference), solve(P.but(X=layout(X)), reference))


@for_any(case=cases())
def test_the_order_of_the_rows_does_not_matter(case):
    P, reference = case
    order = np.random.default_rng(0).permutation(len(P.y))
    weights = None if P.sample_weight is None else P.sample_weight[order]
    permuted = P.but(X=P.X[order], y=P.y[order], sample_weight=weights)
    assert_same_minimum(solve(P, reference), solve(permuted, reference))


@for_any(case=cases(losses=["LeastSquares"]), power=st.integers(-12, 12))
def test_the_unit_of_f_does_not_matter(case, power):
    P, reference = case
    unit = 10.0**power
    scaled = P.but(X=unit * P.X, y=unit * P.y, l2=unit**2 * P.l2)
    assert_same_minimum(solve(P, reference), solve(scaled, reference), unit**2)
