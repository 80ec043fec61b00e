"""The first seeds of the campaign, and those that once went wrong."""

import numpy as np
import pytest
from campaign.objectives import MILLION, SERIES, draw_problem
from campaign.verdict import judge

import arcs

SEEDS = [seed for seed in range(500) if seed != 389]  # which is below
FORMER_FAULTS = [
    532, 1696, 4819, 7614, 7703, 8335, 12738, 39267, 134310, 139825, 140653, 165956, 294781,
    1797, 1804, 2476, 22003, 34912, 1000050, 301651, 302371,
]  # fmt: skip


@pytest.mark.parametrize("seed", [*SEEDS, *FORMER_FAULTS])
def test_a_problem_with_a_known_answer_is_solved(seed):
    verdict = judge(seed)
    allowed = ("solved", "failed") if "lopsided" in verdict.name else ("solved",)
    assert verdict.kind in allowed, verdict


@pytest.mark.parametrize("seed", [*range(150), 230, 441, 580, 8333, 13597])
def test_so_is_one_at_the_end_of_a_path(seed):
    verdict = judge(seed, warm=True)
    allowed = ("solved", "failed") if "lopsided" in verdict.name else ("solved",)
    assert verdict.kind in allowed, verdict


@pytest.mark.parametrize(("count", "warm"), [(300, False), (100, True)])
@pytest.mark.parametrize("series", list(SERIES)[1:])
def test_a_later_series_has_no_false_claim_and_few_failures(series, count, warm):
    verdicts = [judge(series * MILLION + seed, warm=warm) for seed in range(count)]
    assert [verdict for verdict in verdicts if verdict.kind == "false"] == []
    failures = [verdict for verdict in verdicts if verdict.kind == "failed"]
    assert len(failures) <= 0.03 * count, failures


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(389, id="a minimum of zero, in the rounding of terms that cancel"),
        pytest.param(6324, id="a polytope of one point"),
        pytest.param(3301722, id="a start at which the margins have no digits"),
    ],
)
def test_what_may_go_unsolved_draws_no_false_claim(seed):
    assert judge(seed, max_time=1.0).kind != "false"


def test_a_zero_that_passes_for_noise_is_estimated_within_the_stated_error():
    assert judge(2300626, warm=True).kind != "false"


@pytest.mark.parametrize("rng", range(12))
def test_first_probes_that_overflow_do_not_end_the_solve(rng):
    """It starts at zero, with units that differ by 22 orders, under an exponential."""
    problem = draw_problem(1819)
    with np.errstate(all="ignore"):
        res = arcs.minimize(
            problem.fun, constraint=problem.region.set, rng=rng, **problem.arguments
        )
    error, value = problem.error(res)
    assert res.success
    assert error <= 1e-6 * value
