"""What `minimize` promises about budgets, callbacks, history, exceptions and arguments."""

import signal
import warnings

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult
from support.linear_problems import SHAPES, assert_identical, either_intercept, every_shape, make

import arcs

COUNTS = ("nfev", "njev", "nhev", "nlo")


@every_shape
@either_intercept
@pytest.mark.parametrize("count", ["nfev", "njev", "nlo"])
def test_no_budget_is_exceeded_and_what_it_bought_is_kept(shape, intercept, count):
    P = make(shape, intercept=intercept)
    needed = P.solve(8.0, tol=1e-12)[count]
    unit = 1 if count == "nlo" else len(P.y)
    for limit in {0, unit - 1, unit, unit + 1, 2 * unit, 8 * unit, needed // 2, needed - 1}:
        result = P.solve(8.0, tol=1e-12, **{f"max_{count}": limit})
        assert result[count] <= limit
        assert result.status.name in (f"MAX_{count.upper()}", "CONVERGED")
        assert result.success == (result.gap <= 1e-12 * result.fun)
        assert result.certified == (result.gap < np.inf) == (limit >= unit)
        if result.certified:
            P.check(result, 8.0)
        else:
            assert np.abs(result.x).sum() <= 8.0 + 1e-12


@pytest.mark.parametrize("limit", [0, 1, 119, 120, 1000, 5000, 20000])
def test_the_budget_of_values_holds_without_gradients(limit):
    result = make().solve(8.0, order=0, tol=1e-10, max_nfev=limit)
    assert (result.status, result.njev) == (arcs.Status.MAX_NFEV, 0)
    assert result.nfev <= limit


@every_shape
@pytest.mark.parametrize("epochs", [0, 1, 2])
def test_max_iter_returns_the_best_snapshot(shape, epochs):
    P = make(shape)
    result = P.solve(8.0, tol=0, max_iter=epochs)
    assert (result.success, result.status, result.nit) == (False, arcs.Status.MAX_ITER, epochs)
    assert "max_iter" in result.message
    assert result.fun == result.history["fun"].min()
    P.check(result, 8.0)


@every_shape
@either_intercept
def test_no_time_gives_a_point_of_the_set(shape, intercept):
    result = make(shape, intercept=intercept).solve(arcs.Simplex(), max_time=0)
    assert (result.success, result.status, result.nit) == (False, arcs.Status.MAX_TIME, 0)
    assert result.x.min() >= 0
    assert result.x.sum() == pytest.approx(1)


def test_atol_stops_sooner():
    P = make()
    result = P.solve(8.0, tol=0.0, atol=0.05)
    assert result.status == arcs.Status.CONVERGED
    assert result.history["gap"][-2] > 0.05 >= P.check(result, 8.0)


@every_shape
@either_intercept
def test_the_callback_and_the_history_describe_each_epoch(shape, intercept):
    P = make(shape, intercept=intercept)
    seen = []
    result = P.solve(8.0, callback=lambda intermediate_result: seen.append(intermediate_result))
    history = result.history
    assert isinstance(result, OptimizeResult)
    assert history.keys() == {"time", "fun", "gap", *COUNTS}
    assert {len(column) for column in history.values()} == {result.nit + 1}
    assert [epoch.nit for epoch in seen] == list(range(1, result.nit + 1))
    for epoch in seen:
        P.check(epoch, 8.0)
        assert all(epoch[name] == history[name][epoch.nit] for name in ("fun", "gap", *COUNTS))
    assert all(result[name] == history[name][-1] for name in ("fun", "gap", *COUNTS))
    assert all((np.diff(history[name]) >= 0).all() for name in ("time", *COUNTS))
    assert (np.diff(history["fun"]) <= 1e-14).all()


def test_the_history_makes_a_frame():
    result = make().solve()
    assert pytest.importorskip("pandas").DataFrame(result.history).shape == (result.nit + 1, 7)


@pytest.mark.parametrize("loss", ["Logistic", "Multinomial"])
def test_a_callback_may_keep_or_edit_x_and_return_anything(loss):
    P = make(loss=loss)
    kept = []
    result = P.solve(callback=kept.append)
    assert len({x.tobytes() for x in kept}) == result.nit
    np.testing.assert_array_equal(kept[-1], result.x)
    assert_identical(P.solve(callback=lambda xk: xk.fill(np.nan) or True), result)


def test_a_callback_may_solve_the_same_objective():
    objective, ball = make("tall sparse", intercept=True).objective(), arcs.L1Ball(2.0)
    result = arcs.minimize(
        objective, constraint=ball, callback=lambda x: arcs.minimize(objective, x, constraint=ball)
    )
    assert_identical(result, arcs.minimize(objective, constraint=ball))


def raise_at(epoch, error):
    def callback(intermediate_result):
        if intermediate_result.nit == epoch:
            raise error

    return callback


@every_shape
def test_stop_iteration_stops(shape):
    P = make(shape)
    result = P.solve(8.0, tol=0, callback=raise_at(2, StopIteration))
    assert (result.success, result.status, result.nit) == (False, arcs.Status.CALLBACK, 2)
    P.check(result, 8.0)


def test_stop_iteration_at_the_last_epoch_is_still_a_success():
    P = make()
    P.certify(P.solve(callback=raise_at(P.solve().nit, StopIteration)))


@either_intercept
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, SystemExit, MemoryError])
def test_an_exception_arrives_unchanged_with_the_best_result(intercept, kind):
    P, error = make(intercept=intercept), kind("mine")
    with pytest.raises(kind) as caught:
        P.solve(8.0, callback=raise_at(2, error))
    assert caught.value is error
    result = error.arcs_result
    assert (result.success, result.status, result.nit) == (False, arcs.Status.INTERRUPTED, 2)
    assert_identical(result, P.solve(8.0, max_iter=2))


def test_an_oracle_that_raises_leaves_the_best_result():
    P, budget = make(), iter(range(25))

    def lmo(direction):
        return arcs.L1Ball(8.0).lmo(direction) if next(budget, None) is not None else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        P.solve(arcs.LinearOracle(lmo), tol=1e-12)
    P.check(caught.value.arcs_result, 8.0)


@pytest.fixture
def interrupt_soon():
    """A function that has Ctrl-C's handler called after 20 ms of processor time."""
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    yield lambda: signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, previous)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "arcs"},
        {"method": "arcs", "order": 0},
        {"method": "arcs-theory", "options": {"condg": "plain"}},
        {"method": "fw"},
        {"method": "storc"},
    ],
    ids=str,
)
def test_ctrl_c_ends_a_long_native_solve_with_the_best_point(settings, interrupt_soon):
    P = make((3000, 3000, 0.05))
    objective, ball = P.objective(), arcs.L1Ball(1e3)
    arcs.minimize(objective, constraint=ball, max_iter=0, **settings)  # which lays out the data
    with pytest.raises(KeyboardInterrupt) as caught:  # noqa: PT012
        interrupt_soon()
        arcs.minimize(objective, constraint=ball, tol=0.0, max_time=60, **settings)
    result = caught.value.arcs_result
    assert result.status == arcs.Status.INTERRUPTED
    assert result.fun == pytest.approx(P.evaluate(result.x)[0])
    assert ball.contains(result.x)


@pytest.mark.parametrize("shape", list(SHAPES)[1:])
def test_a_seed_fixes_the_bits_and_any_seed_converges(shape):
    P = make(shape)
    for seed in (lambda: 7, lambda: 2**70, lambda: np.random.default_rng(7)):
        assert_identical(P.solve(8.0, rng=seed()), P.solve(8.0, rng=seed()))
    P.certify(P.solve(8.0, rng=None), 8.0)


def test_seeds_differ():
    P = make("tall")
    assert P.solve(rng=1).history["fun"][0] != P.solve(rng=2).history["fun"][0]


@pytest.mark.parametrize("bounds", [Bounds(-0.1, 0.2), Bounds(np.full(8, -0.1), np.full(8, 0.2))])
def test_scipy_bounds_are_a_box(bounds):
    assert_identical(make().solve(bounds), make().solve(arcs.Box(-0.1, 0.2)))


def test_the_warning_about_x0_points_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        arcs.minimize(make().objective(), np.ones(8), constraint=arcs.L1Ball(1.0))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"constraint": (0, 1)}, TypeError, "constraint must be a set"),
        ({"constraint": arcs.L1Ball}, TypeError, "constraint must be a set"),
        ({"constraint": Bounds(0, np.nan)}, ValueError, "upper bound"),
        ({"constraint": arcs.Box(0, np.ones(7))}, ValueError, "shape"),
        ({"x0": np.zeros(7)}, ValueError, r"x0 has shape \(7,\)"),
        ({"x0": np.full(8, np.nan)}, ValueError, "x0 contains NaN"),
        ({"x0": np.full(8, 1j)}, ValueError, "x0 has complex"),
        ({"x0": "zeros"}, ValueError, "x0 must hold real numbers"),
        ({"jac": np.sin}, ValueError, "jac is for plain callables"),
        ({"args": (1,)}, ValueError, "only to callables"),
        ({"vectorized": True}, ValueError, "only to callables"),
        ({"workers": 2}, ValueError, "only to callables"),
        ({"method": "newton"}, ValueError, "unknown method 'newton'.*arcs-theory"),
        ({"method": None}, TypeError, "method must be a string"),
        ({"order": 2}, ValueError, "order must be"),
        ({"order": np.ones(2)}, ValueError, "order must be"),
        ({"tol": -1e-6}, ValueError, "tol must be"),
        ({"tol": np.nan}, ValueError, "tol must be"),
        ({"tol": 10**400}, ValueError, "tol must be"),
        ({"tol": "1e-6"}, TypeError, "tol must be"),
        ({"atol": np.inf}, ValueError, "atol must be"),
        ({"max_iter": -1}, ValueError, "max_iter must be"),
        ({"max_iter": 1.5}, ValueError, "max_iter must be"),
        ({"max_iter": True}, TypeError, "max_iter must be"),
        ({"max_njev": np.nan}, ValueError, "max_njev must be"),
        ({"max_time": -1}, ValueError, "max_time must be"),
        ({"n_threads": 0}, ValueError, "n_threads must be"),
        ({"n_threads": np.ones(2)}, TypeError, "n_threads must be"),
        ({"callback": 3}, TypeError, "callback must be"),
        ({"progress": "yes"}, TypeError, "progress must be"),
        ({"rng": -1}, ValueError, "rng must be"),
        ({"rng": "seed"}, TypeError, "rng must be"),
        ({"options": [1]}, TypeError, "options must be a dict"),
        ({"options": {"maxiter": 5}}, ValueError, "unknown option 'maxiter'.*batch_size"),
        ({"options": {"batch_size": 0}}, ValueError, "batch_size must be"),
        ({"fun": 3.0}, TypeError, "fun must be"),
        ({"fun": np.sum}, ValueError, "x0 is needed"),
        ({"fun": np.sum, "x0": []}, ValueError, "x0 is empty"),
        ({"fun": np.sum, "x0": [0.0], "order": 1}, ValueError, "needs a gradient"),
        ({"fun": None, "jac": np.sin, "x0": [0.0], "order": 0}, ValueError, "needs function"),
    ],
)
def test_bad_arguments_are_named_before_any_work(arguments, error, message):
    with pytest.raises(error, match=message) as caught:
        arcs.minimize(**{"fun": make().objective(), "constraint": arcs.L1Ball(1.0), **arguments})
    assert not hasattr(caught.value, "arcs_result")


@pytest.mark.parametrize(
    "huge", [1e6, 10**30, 10**400, np.inf], ids=["1e6", "1e30", "1e400", "inf"]
)
def test_huge_budgets_are_no_budgets(huge):
    names = ("max_iter", "max_time", "max_nfev", "max_njev", "max_nlo")
    assert_identical(make().solve(**dict.fromkeys(names, huge)), make().solve())
