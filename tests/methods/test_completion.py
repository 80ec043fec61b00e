"""The default method for completion on the nuclear ball, judged by a full SVD."""

import lzma
from unittest import mock

import numpy as np
import pytest
from scipy import linalg, sparse
from support.completion_problems import (
    assert_solved,
    nuclear_norm,
    onto_ball,
    planted,
    stored,
    value_and_gap,
)
from support.shared_data import FOLDER, needs_data, optima

import arcs
from arcs._objectives import _completion

both_forms = pytest.mark.parametrize("form", [np.asarray, stored], ids=["dense", "sparse"])


def solve(Y, radius, x0=None, l2=0.0, **arguments):
    """Sparse input takes the steps on the factors here, however many of its cells are observed."""
    objective = arcs.MatrixCompletion(Y, l2)
    share = np.inf if sparse.issparse(Y) else _completion._DENSE_SHARE
    with mock.patch.object(_completion, "_DENSE_SHARE", share):
        return arcs.minimize(objective, x0, constraint=arcs.NuclearBall(radius), **arguments)


def real_matrix(name):
    if name == "filmtrust":
        with lzma.open(FOLDER / "ratings" / "filmtrust.xz") as file:
            users, items, ratings = np.loadtxt(file, unpack=True)
        Y = np.full((1508, 2071), np.nan)
        Y[users.astype(int) - 1, items.astype(int) - 1] = ratings - 3
        return Y
    image = np.asarray(pytest.importorskip("PIL.Image").open(FOLDER / "images" / f"{name}.png"))
    return np.where(np.random.default_rng(0).random(image.shape) >= 0.3, image / 255, np.nan)


@needs_data
@pytest.mark.parametrize(("name", "radius", "optimum"), optima("completion"))
def test_reaches_the_certified_optimum(name, radius, optimum):
    Y = real_matrix(name)
    res = solve(stored(Y) if name == "filmtrust" else Y, radius, tol=1e-4)
    assert_solved(res, Y, radius, 1e-4)
    assert -1e-7 * optimum <= res.fun - optimum <= res.gap


@both_forms
@pytest.mark.parametrize("shape", [(60, 45), (30, 90), (50, 50), (400, 6), (1, 9), (9, 1), (2, 2)])
@pytest.mark.parametrize("share_of_norm", [1e-9, 0.3, 0.9, 1.1, 1e3])
def test_every_shape_and_radius(form, shape, share_of_norm):
    Y, truth = planted(*shape, seed=1)
    radius = share_of_norm * nuclear_norm(truth)
    assert_solved(solve(form(Y), radius), Y, radius, 1e-6)


@both_forms
@pytest.mark.parametrize("l2", [1e-4, 10.0])
@pytest.mark.parametrize("radius", [20.0, 1e4])
def test_ridge(form, l2, radius):
    Y, _ = planted(40, 30)
    assert_solved(solve(form(Y), radius, l2=l2), Y, radius, 1e-6, l2)


@both_forms
@pytest.mark.parametrize("shape", [(300, 200), (150, 400)])
def test_few_observed_entries(form, shape):
    Y, truth = planted(*shape, share=0.1)
    radius = 0.9 * nuclear_norm(truth)
    res = solve(form(Y), radius)
    assert_solved(res, Y, radius, 1e-6)
    assert np.linalg.norm(res.x - truth) < 0.3 * np.linalg.norm(truth)


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_the_format_does_not_choose_the_method(share):
    Y, _ = planted(40, 30, share=share)
    dense, sparse_form = (
        arcs.minimize(arcs.MatrixCompletion(given), constraint=arcs.NuclearBall(50.0))
        for given in (Y, stored(Y))
    )
    assert np.array_equal(dense.x, sparse_form.x.toarray())


@pytest.mark.parametrize("shape", [(500, 120), (120, 500)])
def test_uneven_counts_take_few_gradients(shape):
    rng = np.random.default_rng(0)
    shares = 0.02 * rng.lognormal(size=(shape[0], 1)) * rng.lognormal(sigma=1.5, size=shape[1])
    Y, truth = planted(*shape, share=shares, noise=1.0, seed=1)
    radius = 0.4 * nuclear_norm(truth)
    res = solve(stored(Y), radius)
    assert_solved(res, Y, radius, 1e-6)
    assert res.njev < 250 * stored(Y).nnz


def test_a_ball_that_fits_every_cell_does_not_fill_the_rank():
    Y, truth = planted(300, 200, share=0.05)
    radius = 3 * nuclear_norm(truth)
    res = solve(stored(Y), radius)
    assert_solved(res, Y, radius, 1e-6)
    assert res.x.rank < 60


@pytest.mark.parametrize("l2", [0.0, 0.01])
@pytest.mark.parametrize("share_of_norm", [0.1, 0.7, 100.0])
@pytest.mark.parametrize("side", [1, 2, 5, 12])
def test_cells_that_share_no_line_are_shrunk_one_by_one(side, share_of_norm, l2):
    """Each atom is exact as it comes in, so the gradient in the factors is only rounding."""
    values = np.random.default_rng(side).uniform(1, 4, size=side)
    radius = share_of_norm * values.sum()
    res = solve(sparse.diags_array(values).tocoo(), radius, l2=l2, tol=1e-8)
    best = np.diag(onto_ball(np.diag(values / (1 + l2 * side / 2)), radius))
    assert res.success
    np.testing.assert_allclose(np.diag(res.x.toarray()), best, atol=1e-3)


@both_forms
@pytest.mark.parametrize("seed", range(8))
def test_the_error_of_the_gap_covers_the_rounding_in_a_tiny_ball(form, seed):
    Y, truth = planted(20, 15, seed=seed)
    radius = 1e-6 * nuclear_norm(truth)
    assert_solved(solve(form(Y), radius), Y, radius, 1e-6)


@both_forms
@pytest.mark.parametrize("scale", [1e-100, 1e-12, 1e12, 1e100])
def test_scale_changes_neither_the_answer_nor_the_work(form, scale):
    Y, _ = planted(50, 40)
    plain, scaled = solve(form(Y), 90.0), solve(form(scale * Y), scale * 90.0)
    assert_solved(scaled, scale * Y, scale * 90.0, 1e-6)
    assert scaled.nlo <= 1.5 * plain.nlo


@both_forms
def test_a_large_offset_does_not_drown_the_small_singular_values(form):
    Y, truth = planted(50, 40)
    radius = nuclear_norm(truth + 1e5) - 10
    res = solve(form(Y + 1e5), radius, tol=0, atol=1e-4)
    assert res.success
    assert value_and_gap(Y + 1e5, np.asarray(res.x), radius)[1] <= 2e-4


@both_forms
def test_zero_tolerance_ends_at_the_limit_of_precision(form):
    Y, _ = planted(40, 30)
    res = solve(form(Y), 70.0, tol=0)
    assert res.success
    assert value_and_gap(Y, np.asarray(res.x), 70.0)[1] < 1e-12


@both_forms
@pytest.mark.parametrize(("values", "radius"), [(0.0, 5.0), (1.0, 0.0)])
def test_zero_values_or_radius_need_no_epoch(form, values, radius):
    Y, _ = planted(8, 6)
    res = solve(form(values * Y), radius)
    assert (res.success, res.nit, res.gap) == (True, 0, 0)
    assert np.array_equal(res.x, np.zeros((8, 6)))


@both_forms
@pytest.mark.parametrize(
    "Y", [planted(30, 20, share=1)[0], np.eye(50), linalg.hadamard(64) * 1.0], ids=range(3)
)
def test_nothing_missing_gives_the_projection_even_with_ties(form, Y):
    radius = nuclear_norm(Y) / 2
    res = solve(form(Y), radius, tol=1e-10)
    assert res.success
    np.testing.assert_allclose(res.x, onto_ball(Y, radius), atol=1e-7)


@both_forms
def test_groups_that_share_no_row_or_column(form):
    Y = np.full((160, 120), np.nan)
    for group in range(8):
        block = planted(20, 15, seed=group)[0] * 0.7**group
        Y[20 * group : 20 * group + 20, 15 * group : 15 * group + 15] = block
    assert_solved(solve(form(Y), 130.0), Y, 130.0, 1e-6)


@both_forms
def test_lines_with_no_observation_are_zero(form):
    Y, _ = planted(60, 50)
    Y[3], Y[:, 7] = np.nan, np.nan
    X = np.asarray(solve(form(Y), 100.0).x)
    assert np.abs(X[3]).max() < 1e-12
    assert np.abs(X[:, 7]).max() < 1e-12


def test_sparse_answer_is_a_singular_value_decomposition():
    x = solve(stored(planted(60, 80)[0]), 150.0).x
    assert isinstance(x, arcs.LowRank)
    np.testing.assert_allclose(x.U.T @ x.U, np.eye(x.rank), atol=1e-8)
    np.testing.assert_allclose(x.s, np.linalg.svd(x.toarray(), compute_uv=False)[: x.rank])


def test_sparse_path_never_forms_the_matrix():
    side = 100_000  # 80 GB if dense
    block = stored(planted(30, 20, rank=2)[0])
    Y = sparse.coo_array((block.data, (block.row * 3333, block.col * 3333)), shape=(side, side))
    res = solve(Y, 10.0, tol=1e-2)
    assert res.success
    assert res.x.shape == (side, side)
    assert res.fun == pytest.approx(solve(block, 10.0).fun, rel=1e-2)
    with pytest.raises(MemoryError, match="100000"):
        solve(Y, 10.0, method="arcs-theory")


@both_forms
def test_an_answer_passed_back_needs_no_epoch(form):
    Y, _ = planted(50, 40)
    first = solve(form(Y), 90.0, tol=1e-8)
    again = solve(form(Y), 90.0, first.x)
    assert (again.success, again.nit) == (True, 0)


@both_forms
@pytest.mark.parametrize("factored", [False, True])
def test_a_start_outside_is_moved_with_a_warning(form, factored):
    Y, _ = planted(20, 15)
    rng = np.random.default_rng(0)
    x0 = arcs.LowRank(rng.normal(size=(20, 17)), rng.normal(size=17), rng.normal(size=(17, 15)))
    with pytest.warns(UserWarning, match="outside") as caught:
        res = solve(form(Y), 30.0, x0 if factored else x0.toarray(), max_iter=0)
    assert caught[0].filename == __file__
    np.testing.assert_allclose(res.x, onto_ball(x0.toarray(), 30.0), atol=1e-10)


@both_forms
@pytest.mark.parametrize("passes", [0, 1, 2, 3, 7])
@pytest.mark.parametrize("budget", ["njev", "nfev", "nlo"])
def test_budgets_hold_and_the_gap_stays_true(form, budget, passes):
    Y, _ = planted(50, 40)
    limit = passes * (1 if budget == "nlo" else np.count_nonzero(~np.isnan(Y)))
    res = solve(form(Y), 110.0, tol=1e-10, **{f"max_{budget}": limit})
    assert res[budget] <= limit
    assert res.success or res.status.name == f"MAX_{budget.upper()}"
    value, gap = value_and_gap(Y, np.asarray(res.x), 110.0)
    assert res.gap >= gap - res.gap_error
    assert passes < 7 or res.fun == pytest.approx(value) != np.nanmean(Y**2)


@both_forms
def test_every_epoch_reports_a_true_gap(form):
    Y, _ = planted(150, 120, rank=12, share=0.4)
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)

    res = solve(form(Y), 1200.0, tol=1e-9, callback=callback)
    assert len(seen) == res.nit > 1
    for point in seen:
        gap = value_and_gap(Y, np.asarray(point.x), 1200.0)[1]
        assert gap - point.gap_error <= point.gap <= 1.001 * gap + point.gap_error


@both_forms
def test_an_exception_carries_the_best_point(form):
    def interrupt(_):
        raise KeyboardInterrupt

    Y, _ = planted(50, 40)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(form(Y), 110.0, tol=1e-12, callback=interrupt)
    res = caught.value.arcs_result
    assert res.fun == pytest.approx(value_and_gap(Y, np.asarray(res.x), 110.0)[0])


@pytest.mark.parametrize("shape", [(30_000, 40), (40, 30_000)])
def test_threads_do_not_change_the_bits(shape):
    Y, truth = planted(*shape, rank=6, share=0.2)
    radius = nuclear_norm(truth) / 4
    one, three = (solve(stored(Y), radius, tol=1e-2, n_threads=n).x for n in (1, 3))
    assert np.array_equal(one.U, three.U)


@pytest.mark.parametrize("isa", ["baseline", "avx2", "avx512"])
def test_each_instruction_set(isa, monkeypatch):
    monkeypatch.setenv("ARCS_ISA", isa)
    Y, truth = planted(60, 27, rank=19, share=0.8)
    radius = 0.8 * nuclear_norm(truth)
    assert_solved(solve(stored(Y), radius), Y, radius, 1e-6)


@both_forms
def test_any_allocation_may_fail(form, monkeypatch):
    Y = form(planted(40, 30)[0])
    settings = arcs._minimize.machine_settings()
    monkeypatch.setattr(arcs._minimize, "machine_settings", lambda _: settings)
    for settings["allocations"] in range(70):
        with pytest.raises(MemoryError):
            solve(Y, 70.0)
