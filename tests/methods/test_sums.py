"""The default on finite sums: it saves evaluations, and its answers stay those of the whole sum."""

import numpy as np
import pytest
from scipy import optimize

import arcs

N, DIM = 3000, 12
ORDERS = pytest.mark.parametrize("order", [0, 1])


class Fit:
    """Least squares by the means of batches, whose answer SciPy finds."""

    def __init__(self, n=N, dim=DIM, tails=None, ordered=False):
        rng = np.random.default_rng(0)
        self.A = rng.normal(size=(n, dim)) + rng.normal(size=(n, 1))
        if tails:
            self.A *= rng.standard_t(tails, (n, 1))
        self.b = self.A[:, :3] @ [1.0, -0.5, 2.0] + rng.normal(size=n)
        if ordered:
            rank = np.argsort(self.b)
            self.A, self.b = self.A[rank], self.b[rank]
        self.rows, self.x0, self.spent = np.arange(n), np.zeros(dim), 0

    def fun(self, x, rows):
        self.spent += rows.size
        return np.mean((self.A[rows] @ x - self.b[rows]) ** 2) / 2

    def jac(self, x, rows):
        return (self.A[rows] @ x - self.b[rows]) @ self.A[rows] / rows.size

    def value(self, x):
        return np.mean((self.A @ x - self.b) ** 2) / 2

    def total(self, order):
        jac = self.jac if order else None
        return arcs.FiniteSum(self.fun, self.rows.size, jac=jac, batched=True)

    def solve(self, order, x0=None, **arguments):
        return arcs.minimize(self.total(order), self.x0 if x0 is None else x0, **arguments)

    def solve_whole(self, order, **arguments):
        jac = self.jac if order else None
        return arcs.minimize(self.fun, self.x0, args=(self.rows,), jac=jac, **arguments)

    def in_box(self, low, high):
        return optimize.lsq_linear(self.A, self.b, (low, high), method="bvls").x


@ORDERS
@pytest.mark.parametrize(
    "data", [{}, {"ordered": True}, {"tails": 1.5}, {"n": 130}, {"n": 7, "dim": 3}], ids=str
)
def test_the_answer_and_the_counts_are_those_of_the_whole_sum(order, data):
    fit = Fit(**data)
    res = fit.solve(order, constraint=arcs.Box(-0.3, 1.5))
    assert res.success
    assert res.nfev == fit.spent
    assert res.fun == pytest.approx(fit.value(res.x), rel=1e-13)
    assert res.fun == pytest.approx(fit.value(fit.in_box(-0.3, 1.5)), rel=1e-6)


@ORDERS
def test_the_last_gap_covers_every_term_and_coordinate(order):
    fit = Fit(dim=60)
    res = fit.solve(order, constraint=arcs.L1Ball(2.0))
    gradient = fit.jac(res.x, fit.rows)
    gap = gradient @ res.x + 2.0 * np.abs(gradient).max()
    assert res.success
    assert gap <= 1e-6 * res.fun
    assert res.gap == pytest.approx(gap, abs=res.gap_error + 1e-13)


@ORDERS
@pytest.mark.parametrize("ordered", [False, True])
def test_batches_save_evaluations(order, ordered):
    fit = Fit(n=6000, dim=40, ordered=ordered)
    ball = arcs.L1Ball(3.4)
    results = fit.solve(order, constraint=ball), fit.solve_whole(order, constraint=ball)
    near = results[1].fun * (1 + 1e-6)
    ours, whole = (res.history["nfev"][res.history["fun"] <= near][0] for res in results)
    assert ours / 6000 < 0.6 * whole


@ORDERS
@pytest.mark.parametrize("passes", [1, 1.5, 3, 8, 9, 20, 70, 150])
def test_a_budget_is_kept_and_leaves_a_true_value(order, passes):
    fit = Fit(dim=40)
    res = fit.solve(order, constraint=arcs.L1Ball(3.4), max_nfev=int(passes * N))
    assert fit.spent == res.nfev <= passes * N
    assert res.fun == pytest.approx(fit.value(res.x), rel=1e-13)
    assert res.fun <= fit.value(fit.x0) * (1 + 1e-13)


@ORDERS
@pytest.mark.parametrize("max_iter", [0, 1, 2])
def test_the_last_epoch_has_a_gap(order, max_iter):
    res = Fit(dim=60).solve(order, constraint=arcs.L1Ball(3.4), max_iter=max_iter)
    assert res.nit == max_iter
    assert np.isfinite(res.gap)


@ORDERS
def test_a_start_at_the_answer_is_kept(order):
    fit = Fit()
    answer = fit.in_box(-0.3, 1.5)
    res = fit.solve(order, answer, constraint=arcs.Box(-0.3, 1.5))
    assert res.success
    np.testing.assert_array_equal(res.x, answer)


@ORDERS
def test_a_term_that_no_batch_holds_may_bound_the_domain(order):
    fit = Fit(dim=3)

    def fun(x, rows):
        wall = -np.log(0.5 - x[0]) if x[0] < 0.5 else np.inf
        return fit.fun(x, rows) + (100 * wall / rows.size if 17 in rows else 0)

    def jac(x, rows):
        return fit.jac(x, rows) + np.eye(3)[0] * (17 in rows) * 100 / (0.5 - x[0]) / rows.size

    total = arcs.FiniteSum(fun, N, jac=jac if order else None, batched=True)
    res = arcs.minimize(total, fit.x0, constraint=arcs.Box(-5, 5))
    bounds = [(-5, 0.499), (-5, 5), (-5, 5)]
    peer = optimize.minimize(fun, fit.x0, (fit.rows,), jac=jac, bounds=bounds, tol=1e-14)
    assert res.success
    assert res.fun == pytest.approx(peer.fun, rel=1e-6)


def test_gradients_alone_will_do():
    fit = Fit()
    total = arcs.FiniteSum(None, N, jac=fit.jac, batched=True)
    res = arcs.minimize(total, fit.x0, constraint=arcs.Box(-0.3, 1.5))
    assert res.success
    np.testing.assert_allclose(res.x, fit.in_box(-0.3, 1.5), atol=1e-5)


def test_probes_of_batches_keep_to_the_bounds():
    fit = Fit()

    def fun(x, rows):
        assert x.min() >= 0
        assert x.max() <= 1
        return fit.fun(x, rows)

    res = arcs.minimize(arcs.FiniteSum(fun, N, batched=True), fit.x0, constraint=arcs.Box(0, 1))
    assert res.fun == pytest.approx(fit.value(fit.in_box(0, 1)), rel=1e-6)


@ORDERS
def test_a_penalty_meets_its_optimality_conditions(order):
    fit = Fit(dim=40)
    res = fit.solve(order, penalty=arcs.NormPenalty(0.2))
    gradient, used = fit.jac(res.x, fit.rows), res.x != 0
    assert res.success
    assert np.abs(gradient).max() <= 0.2 + 1e-5
    np.testing.assert_allclose(gradient[used], -0.2 * np.sign(res.x[used]), atol=1e-5)


@ORDERS
@pytest.mark.parametrize(
    "options",
    [{"batch_size": 1}, {"batch_size": N - 1}, {"_without_blends": 1}, {"_without_growth": 1}],
    ids=str,
)
def test_every_batch_and_switch_gives_the_same_answer(order, options):
    fit = Fit()
    res = fit.solve(order, constraint=arcs.Box(-0.3, 1.5), options=options)
    assert res.success
    assert res.fun == pytest.approx(fit.value(fit.in_box(-0.3, 1.5)), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_means_in_single_precision_give_no_false_success(seed):
    fit = Fit(n=90, dim=3)
    total = arcs.FiniteSum(lambda x, rows: np.float32(1e3 + fit.fun(x, rows)), 90, batched=True)
    res = arcs.minimize(total, fit.x0, constraint=arcs.Box(-3, 3), rng=seed)
    assert not res.success or fit.value(res.x) <= fit.value(fit.in_box(-3, 3)) + 1e-3
