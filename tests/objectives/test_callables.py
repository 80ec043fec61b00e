"""Plain callables and FiniteSum: their forms, their answers and their failures."""

import decimal
import fractions
import pickle

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from support.black_box_cases import (
    BOX,
    CENTRE,
    SOLUTION,
    LogisticTerms,
    Recorder,
    bowl,
    bowl_gradient,
    gap_of,
)

import arcs
from arcs import Status

BALL = arcs.L1Ball(2.0)
X0 = np.zeros(5)
ORACLES = {
    "values": (bowl, None),
    "both": (bowl, bowl_gradient),
    "combined": (lambda x: (bowl(x), bowl_gradient(x)), True),
    "gradients": (None, bowl_gradient),
}


@pytest.mark.parametrize("oracles", ORACLES)
def test_each_kind_of_oracle_finds_the_solution(oracles):
    fun, jac = ORACLES[oracles]
    res = arcs.minimize(fun, X0, jac=jac, constraint=BOX)
    assert res.status == Status.CONVERGED
    assert res.certified == (jac is not None)
    assert np.isnan(res.fun) if fun is None else res.fun == bowl(res.x)
    np.testing.assert_allclose(res.x, SOLUTION, atol=1e-5)


def sum_of(terms, oracles, form):
    """A FiniteSum, and the recorders of its values and of its gradients."""

    def shaped(function):
        return (lambda x, i: function(x, i).mean(axis=0)) if form == "mean" else function

    fun, jac = Recorder(shaped(terms.values)), Recorder(shaped(terms.gradients))
    given = {
        "values": (fun, None),
        "both": (fun, jac),
        "combined": (lambda x, i: (fun(x, i), jac(x, i)), True),
        "gradients": (None, jac),
    }[oracles]
    return arcs.FiniteSum(given[0], terms.n, jac=given[1], batched=form != "single"), fun, jac


@pytest.mark.parametrize("form", ["single", "each", "mean"])
@pytest.mark.parametrize("oracles", ORACLES)
def test_a_sum_converges_and_is_asked_nothing_twice(oracles, form):
    terms = LogisticTerms(150, 6)
    total, fun, jac = sum_of(terms, oracles, form)
    res = arcs.minimize(total, terms.x0, constraint=BALL)
    assert res.status == Status.CONVERGED
    assert terms.gap(res.x, BALL) <= 1e-6
    assert res.nfev == len(fun.calls) == len(set(fun.calls))
    assert res.njev == len(jac.calls) == len(set(jac.calls))


@pytest.mark.parametrize("order", [0, 1])
def test_batches_save_passes(order):
    terms = LogisticTerms(3000, 12)
    terms.rows = terms.rows @ (np.random.default_rng(0).normal(size=(12, 12)) / 3)  # correlated
    total = arcs.FiniteSum(terms.values, terms.n, jac=terms.gradients, batched=True)
    ours, whole = (
        arcs.minimize(
            total, terms.x0, constraint=arcs.L2Ball(50.0), order=order, tol=1e-3, options=options
        )
        for options in (None, {"batch_size": terms.n})
    )
    assert ours.success
    assert ours["njev" if order else "nfev"] < whole["njev" if order else "nfev"]


@pytest.mark.parametrize("oracles", ORACLES)
@pytest.mark.parametrize("batch_size", [1, 2, 7, 40, 100])
def test_any_batch_size_converges(batch_size, oracles):
    terms = LogisticTerms(40, 5)
    total = sum_of(terms, oracles, "each")[0]
    res = arcs.minimize(total, terms.x0, constraint=BALL, options={"batch_size": batch_size})
    assert res.success
    assert terms.gap(res.x, BALL) <= 1e-6


@pytest.mark.parametrize("oracles", ORACLES)
@pytest.mark.parametrize("budget", [0, 149, 150, 700, 2000])
def test_budgets_are_never_exceeded(budget, oracles):
    terms = LogisticTerms(150, 6)
    total, fun, jac = sum_of(terms, oracles, "each")
    res = arcs.minimize(total, terms.x0, constraint=BALL, max_nfev=budget, max_njev=budget, tol=0)
    assert res.nfev == len(fun.calls) <= budget
    assert res.njev == len(jac.calls) <= budget
    assert res.success or res.status in (Status.MAX_NFEV, Status.MAX_NJEV)


def test_callables_see_the_shape_of_x_and_the_args():
    centre = np.arange(6.0).reshape(2, 3) / 4

    def fun(x, i, target, floor):
        return np.sum((x - target) ** 2) + floor + i

    for jac in (None, lambda x, i, target, floor: 2 * (x - target)):
        total = arcs.FiniteSum(fun, 3, jac=jac)
        res = arcs.minimize(total, np.zeros((2, 3)), constraint=BOX, args=(centre, 1.0))
        np.testing.assert_allclose(res.x, np.minimum(centre, 1), atol=1e-5)


def test_vectorized_stacks_the_same_points_on_a_last_axis():
    shapes = []

    def stacked(points):
        shapes.append(points.shape)
        return [bowl(x) for x in points.T]

    res = arcs.minimize(stacked, X0, constraint=BOX, vectorized=True)
    plain = arcs.minimize(bowl, X0, constraint=BOX)
    assert np.array_equal(res.x, plain.x)
    assert (5, 5) in shapes
    assert sum(count for _, count in shapes) == res.nfev == plain.nfev


@pytest.mark.parametrize("form", ["single", "each", "mean"])
def test_a_sum_can_be_vectorized(form):
    terms = LogisticTerms(120, 6)
    fun = (lambda x, i: terms.values(x, i).mean(axis=0)) if form == "mean" else terms.values
    total = arcs.FiniteSum(fun, terms.n, batched=form != "single")
    res = arcs.minimize(total, terms.x0, constraint=BALL, vectorized=True)
    assert terms.gap(res.x, BALL) <= 1e-6


@pytest.mark.parametrize("jac", [None, bowl_gradient])
def test_editing_or_keeping_the_argument_changes_nothing(jac):
    kept = []

    def vandal(x):
        value = bowl(x)
        kept.append(x)
        x[:] = len(kept)
        return value

    res = arcs.minimize(vandal, X0, jac=jac, constraint=BOX, callback=lambda x: x.fill(9))
    assert np.array_equal(res.x, arcs.minimize(bowl, X0, jac=jac, constraint=BOX).x)
    assert [x[0] for x in kept] == list(range(1, res.nfev + 1))


@pytest.mark.parametrize(
    "wrap", [np.array, np.atleast_1d, np.atleast_2d, np.longdouble, lambda v: [v]]
)
def test_one_number_in_any_wrapping_is_accepted(wrap):
    res = arcs.minimize(lambda x: wrap(bowl(x)), X0, constraint=BOX)
    assert np.array_equal(res.x, arcs.minimize(bowl, X0, constraint=BOX).x)


@pytest.mark.parametrize(
    ("fun", "arguments", "error", "words"),
    [
        (lambda x: x, {}, ValueError, r"one number.*shape \(5,\)"),
        (lambda x: None, {}, TypeError, "returned None"),
        (lambda x: 1j, {}, TypeError, "real numbers"),
        (bowl, {"jac": True}, TypeError, r"\(value, gradient\)"),
        (bowl, {"jac": lambda x: x[:2]}, ValueError, r"jac must.*shape \(2,\)"),
        (np.sum, {"vectorized": True}, ValueError, "each of the 5 stacked points"),
        (bowl, {"vectorized": True, "jac": True}, ValueError, "values alone"),
        (arcs.FiniteSum(lambda x, i: x, 3, batched=True), {}, ValueError, "each of the 3 indices"),
        (
            arcs.FiniteSum(None, 3, jac=lambda x, i: np.ones((5, 3)), batched=True),
            {},
            ValueError,
            r"first axis.*shape \(5, 3\)",
        ),
    ],
)
def test_a_wrong_answer_is_described(fun, arguments, error, words):
    with pytest.raises(error, match=words):
        arcs.minimize(fun, X0, constraint=BOX, **arguments)


@pytest.mark.parametrize("jac", [None, bowl_gradient])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_backed_away_from(bad, jac):
    fun = Recorder(lambda x: bowl(x) if x[0] < 0.3001 and x[3] > 0.09 else bad)
    res = arcs.minimize(fun, [-1.0, 1, 1, 1, -1], jac=jac, constraint=BOX)
    assert res.status == Status.CONVERGED
    np.testing.assert_allclose(res.x, SOLUTION, atol=1e-5)


@pytest.mark.parametrize("jac", [None, bowl_gradient])
def test_an_optimum_behind_a_wall_of_nan_ends_at_the_last_finite_point(jac):
    res = arcs.minimize(lambda x: bowl(x) if x[2] < 0.5 else np.nan, X0, jac=jac, constraint=BOX)
    assert (res.status, res.success) == (Status.NON_FINITE, False)
    assert res.fun == bowl(res.x) < bowl(X0)


def test_a_start_that_is_not_finite_has_its_own_status():
    assert arcs.minimize(lambda x: np.nan, X0, constraint=BOX).status == Status.NON_FINITE


def test_a_gradient_that_is_infinite_on_the_boundary_is_backed_away_from():
    costs = np.linspace(0, 8, 5)

    def jac(x):
        with np.errstate(divide="ignore"):
            return costs + np.log(x)

    res = arcs.minimize(None, np.full(5, 0.2), jac=jac, constraint=arcs.Simplex())
    assert res.success
    np.testing.assert_allclose(res.x, np.exp(-costs) / np.exp(-costs).sum(), atol=1e-6)


WRONG = {
    "negated": lambda x: -bowl_gradient(x),
    "zero": np.zeros_like,
    "shifted": lambda x: bowl_gradient(x + 0.05),
    "one entry": lambda x: bowl_gradient(x) * [1, 0, 1, 1, 1],
    "reversed": lambda x: bowl_gradient(x)[::-1],
}


@pytest.mark.parametrize("constraint", [BOX, BALL, arcs.L2Ball(1.0)])
@pytest.mark.parametrize("wrong", WRONG)
def test_a_jac_that_disagrees_with_fun_is_named(wrong, constraint):
    res = arcs.minimize(bowl, X0, jac=WRONG[wrong], constraint=constraint)
    assert (res.status, res.success) == (Status.BAD_GRADIENT, False)
    assert "jac" in res.message


def test_a_jac_made_by_differences_is_not_blamed():
    res = arcs.minimize(
        bowl, X0, jac=lambda x: approx_fprime(x, bowl), constraint=arcs.L2Ball(5.0), tol=1e-5
    )
    assert res.success


def test_single_precision_gradients_end_at_the_noise_limit():
    def both(x):
        offset = x.astype(np.float32) - CENTRE.astype(np.float32)
        return np.cosh(offset).sum(), np.sinh(offset) + np.float32(1e-8)

    res = arcs.minimize(both, X0, jac=True, constraint=BOX, tol=1e-12)
    assert res.status == Status.NOISE_LIMIT
    np.testing.assert_allclose(res.x, SOLUTION, atol=1e-5)


def test_a_function_may_call_minimize():
    def distance(x):
        return arcs.minimize(
            lambda y: (1 + (y - x) @ (y - x), 2 * (y - x)),
            [0.0, 0],
            jac=True,
            constraint=BOX,
            tol=1e-12,
        ).fun

    res = arcs.minimize(distance, [4.0, 4.0], constraint=arcs.Box(2.0, 5.0))
    np.testing.assert_allclose([*res.x, res.fun], [2, 2, 3])


def test_an_exception_carries_the_best_result():
    def fun(x):
        if len(recorder.calls) == 50:
            raise ZeroDivisionError
        return bowl(x)

    recorder = Recorder(fun)
    with pytest.raises(ZeroDivisionError) as caught:
        arcs.minimize(recorder, X0, constraint=BOX)
    res = caught.value.arcs_result
    assert (res.status, res.nfev) == (Status.INTERRUPTED, 50)
    assert res.fun == bowl(res.x) < bowl(X0)


def test_many_variables_use_a_metric_of_products():
    rng = np.random.default_rng(0)
    weights, centre = np.geomspace(1, 1e3, 800), rng.normal(size=800)

    def both(x):
        offset = x - centre
        return (weights * offset) @ offset + offset.sum() ** 2, 2 * (
            weights * offset + offset.sum()
        )

    res = arcs.minimize(both, np.zeros(800), jac=True, constraint=BOX)
    assert gap_of(both(res.x)[1], res.x, BOX) <= 1e-6 * res.fun


def test_a_sum_is_pickled_under_its_public_name():
    terms = LogisticTerms(10, 4)
    stored = pickle.dumps(arcs.FiniteSum(terms.values, 10, jac=terms.gradients, batched=True))
    assert b"_callables" not in stored
    x = np.full(4, 0.1)
    np.testing.assert_allclose(pickle.loads(stored).gradient(x), terms.gradients(x).mean(axis=0))


def test_a_masked_answer_counts_as_nan():
    def fun(x):
        return 5 + np.ma.sqrt(x[0] - 0.5) ** 2 + x[1] ** 2

    result = arcs.minimize(fun, [0.9, 0.3], constraint=arcs.Box(0.0, 1.0))
    assert result.x[0] >= 0.5
    assert result.fun >= 5


@pytest.mark.parametrize("kind", [fractions.Fraction, decimal.Decimal])
def test_an_answer_may_be_any_kind_of_number(kind):
    result = arcs.minimize(lambda x: kind(1 + x @ x), [1.0, 0.0], constraint=arcs.Simplex())
    assert result.fun == pytest.approx(1.5)
