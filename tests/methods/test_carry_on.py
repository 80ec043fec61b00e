"""A solve goes on from a Result, with what that had learned of a black box."""

import pickle

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen, rosen_der

import arcs

BOX = arcs.Box(-1, 1)


class Bowl:
    """Least squares of condition 1000, whose minimum on the box SciPy finds."""

    def __init__(self, dim=12, seed=0, size=1.0):
        rng = np.random.default_rng(seed)
        rotation = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
        self.A = np.sqrt(size * np.geomspace(1, 1e3, dim))[:, None] * rotation
        self.b = self.A @ rng.normal(size=dim)
        self.start = np.zeros(dim)
        self.optimum = lsq_linear(self.A, self.b, (-1, 1), method="bvls").cost

    def value(self, x):
        return 0.5 * np.sum((self.A @ x - self.b) ** 2)

    def gradient(self, x):
        return self.A.T @ (self.A @ x - self.b)

    def solve(self, order, x0=None, **settings):
        x0 = self.start if x0 is None else x0
        settings = {"constraint": BOX, "jac": self.gradient, "order": order, **settings}
        return arcs.minimize(self.value, x0, **settings)


def calls(*results):
    return sum(result.nfev + result.njev for result in results)


def halfway(how, whole):
    if how != "callback":
        return {how: whole.nfev // 2 if how == "max_nfev" else whole.nit // 2}

    def callback(intermediate_result):
        if intermediate_result.nit >= whole.nit // 2:
            raise StopIteration

    return {"callback": callback}


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("how", ["max_nfev", "max_iter", "callback"])
@pytest.mark.parametrize("dim", [12, 30])
def test_a_break_costs_at_most_a_tenth(order, how, dim):
    bowl = Bowl(dim)
    whole = bowl.solve(order)
    first = bowl.solve(order, **halfway(how, whole))
    second = bowl.solve(order, pickle.loads(pickle.dumps(first)))
    assert not first.success
    assert second.success
    assert second.fun == pytest.approx(bowl.optimum, rel=1e-6)
    assert calls(first, second) <= 1.1 * calls(whole) < calls(first, bowl.solve(order, first.x))


@pytest.mark.parametrize("order", [0, 1])
def test_a_break_in_a_curved_valley(order):
    settings = {"bounds": [(-2, 2)] * 6, "jac": rosen_der, "order": order}
    whole = arcs.minimize(rosen, np.full(6, -1.0), **settings)
    first = arcs.minimize(rosen, np.full(6, -1.0), max_nfev=whole.nfev // 2, **settings)
    second = arcs.minimize(rosen, first, **settings)
    assert second.success
    assert second.x == pytest.approx(1, abs=1e-5)
    assert calls(first, second) <= 1.1 * calls(whole)


@pytest.mark.parametrize("order", [0, 1])
def test_a_start_that_the_oracle_has_to_find_again(order):
    bowl, cube = Bowl(), arcs.LinearOracle(lambda g: -np.sign(g))
    whole = bowl.solve(order, constraint=cube)
    first = bowl.solve(order, constraint=cube, max_iter=whole.nit // 2)
    second = bowl.solve(order, first, constraint=cube)
    assert second.fun == pytest.approx(bowl.optimum, rel=1e-6)
    assert calls(first, second) <= 1.1 * calls(whole)


def test_a_sum_keeps_the_metric_that_its_batches_taught():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(1000, 15)) * np.geomspace(1, 10, 15)
    b = A @ rng.normal(size=15) / 5 + rng.normal(size=1000)
    loss = arcs.FiniteSum(lambda x, i: np.hypot(1, A[i] @ x - b[i]), 1000, batched=True)
    settings = {"constraint": arcs.L1Ball(2)}
    whole = arcs.minimize(loss, np.zeros(15), **settings)
    first = arcs.minimize(loss, np.zeros(15), max_iter=whole.nit // 2, **settings)
    assert calls(first, arcs.minimize(loss, first, **settings)) <= 1.1 * calls(whole)


def test_a_large_box_keeps_its_pairs():
    target = np.random.default_rng(0).normal(size=1500)

    def both(x):
        image = 2.1 * x - np.roll(x, 1) - np.roll(x, -1)
        return x @ (0.5 * image - target), image - target

    settings = {"jac": True, "constraint": arcs.Box(-3, 3)}
    whole = arcs.minimize(both, np.zeros(1500), **settings)
    first = arcs.minimize(both, np.zeros(1500), max_iter=whole.nit // 2, **settings)
    second = arcs.minimize(both, first, **settings)
    assert second.success
    assert second.history["gap"][:8] == pytest.approx(whole.history["gap"][first.nit :][:8], 1e-3)


@pytest.mark.parametrize("order", [0, 1])
def test_a_break_may_come_at_any_call(order):
    bowl = Bowl(4)
    for budget in range(bowl.solve(order).nfev):
        first = bowl.solve(order, max_nfev=budget)
        second = bowl.solve(order, first)
        assert second.success
        assert second.fun == pytest.approx(bowl.optimum, rel=1e-6)


@pytest.mark.parametrize("order", [0, 1])
def test_an_exception_leaves_a_result_to_carry_on_from(order):
    bowl = Bowl()
    whole = bowl.solve(order)
    left = iter(range(whole.nfev // 2))

    def failing(x):
        if next(left, None) is None:
            raise OSError("the simulator is down")
        return bowl.value(x)

    with pytest.raises(OSError, match="down") as caught:
        arcs.minimize(failing, bowl.start, jac=bowl.gradient, order=order, constraint=BOX)
    second = bowl.solve(order, caught.value.arcs_result)
    assert second.success
    assert whole.nfev // 2 + second.nfev <= 1.1 * whole.nfev


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("other", ["problem", "order", "x"])
def test_a_result_that_does_not_fit_is_only_a_start(order, other):
    bowl = Bowl()
    source = Bowl(seed=1, size=1e8) if other == "problem" else bowl
    earlier = source.solve(1 - order if other == "order" else order, max_iter=6)
    if other == "x":
        earlier.x *= 0.5
    carried, plain = bowl.solve(order, earlier), bowl.solve(order, earlier.x)
    assert carried.success
    assert carried.fun == pytest.approx(bowl.optimum, rel=1e-6)
    assert calls(carried) <= 1.1 * calls(plain)


@pytest.mark.parametrize("order", [0, 1])
def test_a_function_with_the_same_value_is_not_taken_for_solved(order):
    bowl, other = Bowl(), Bowl(seed=1)
    solved = bowl.solve(order)
    shift = solved.learned["value"][0] - other.value(solved.learned["start"])
    res = arcs.minimize(
        lambda x: other.value(x) + shift, solved, jac=other.gradient, order=order, constraint=BOX
    )
    assert res.success
    assert res.fun == pytest.approx(other.optimum + shift, rel=1e-6)


def test_probes_keep_the_bounds_of_a_smaller_set():
    bowl = Bowl(5)
    for epochs in range(1, 12):
        earlier = bowl.solve(0, max_iter=epochs)
        upper = earlier.learned["start"]

        def guarded(x, upper=upper):
            assert (x <= upper).all()
            return bowl.value(x)

        res = arcs.minimize(guarded, earlier, constraint=arcs.Box(-2, upper))
        optimum = lsq_linear(bowl.A, bowl.b, (-2, upper), method="bvls").cost
        assert res.success
        assert res.fun == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("damage", ["nan", "negative", "short", "text", "missing"])
def test_damaged_entries_do_no_harm(order, damage):
    bowl = Bowl(4)
    earlier = bowl.solve(order, max_iter=4)
    for name, array in earlier.learned.items():
        spoilt = {"nan": array * np.nan, "negative": -array, "short": array[1:], "text": "?"}
        learned = {**earlier.learned, name: spoilt.get(damage)}
        res = bowl.solve(order, arcs.Result(earlier, learned=learned))
        assert (res.success, res.fun) == (True, pytest.approx(bowl.optimum, rel=1e-6)), name


def test_a_result_of_another_shape_is_refused():
    earlier = Bowl(4).solve(1, max_iter=2)
    with pytest.raises(ValueError, match=r"x0 has shape \(4,\)"):
        arcs.minimize(arcs.Quadratic(np.eye(3)), earlier, constraint=BOX)


def test_a_matrix_keeps_its_shape():
    target = np.arange(6.0).reshape(2, 3)

    def value(x):
        return np.cosh(x - target).sum()

    res = arcs.minimize(value, arcs.minimize(value, np.zeros((2, 3)), max_iter=3))
    assert res.success
    assert res.x == pytest.approx(target, abs=1e-2)


def test_only_black_boxes_have_the_field_and_it_is_not_shown():
    res = Bowl(4).solve(1)
    assert "learned" in res
    assert "learned" not in repr(res)
    assert "learned" not in arcs.minimize(arcs.Quadratic(np.eye(3)), constraint=arcs.Simplex())
