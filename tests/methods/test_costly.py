"""A costly oracle is asked seldom, and only for gradients at points of the set."""

import numpy as np
import pytest
from scipy import optimize
from support.set_references import FAMILIES
from support.shared_data import needs_data

import arcs

# Parallel roads between two towns, with one unit of traffic.
FREE_TIMES, CAPACITIES = np.linspace(1, 3, 12), np.linspace(0.05, 0.1, 12)


def times(flows):
    return FREE_TIMES * (1 + (flows / CAPACITIES) ** 4)


def beckmann(flows):
    return FREE_TIMES @ (flows + flows * (flows / CAPACITIES) ** 4 / 5)


def quickest(costs):
    return np.eye(12)[np.argmin(costs)]


def on_the_roads(flows):
    return flows.min() >= 0 and abs(flows.sum() - 1) <= 1e-12


def equilibrium():
    """All roads in use take the same time."""

    def flows(time):
        return CAPACITIES * np.maximum(time / FREE_TIMES - 1, 0) ** 0.25

    return flows(optimize.brentq(lambda time: flows(time).sum() - 1, 1, 100, xtol=1e-14))


def roads(lmo=quickest, **arguments):
    return arcs.LinearOracle(lmo, shape=12, costly=True, **arguments)


@pytest.mark.parametrize("tol", [1e-6, 0.0])
@pytest.mark.parametrize("x0", [None, np.full(12, 1 / 12)])
def test_the_oracle_sees_only_gradients_at_points_of_the_set(x0, tol):
    points, asked = {}, []

    def jac(x):
        points[times(x).tobytes()] = x.copy()
        return times(x)

    def lmo(costs):
        asked.append(points[costs.tobytes()])
        return quickest(costs)

    res = arcs.minimize(
        beckmann, x0, jac=jac, constraint=roads(lmo, contains=on_the_roads), tol=tol
    )
    assert res.success
    assert res.fun == pytest.approx(beckmann(equilibrium()), rel=max(tol, 1e-13))
    assert all(map(on_the_roads, asked[x0 is None :]))
    assert res.nlo == len(asked) <= res.nit + 3
    assert tol == 0 or res.nlo <= 20


def test_values_alone_will_do():
    res = arcs.minimize(beckmann, constraint=roads())
    assert res.success
    assert res.fun == pytest.approx(beckmann(equilibrium()), rel=1e-6)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("family", ["l1", "box", "p=2", "birkhoff", "hull"])
def test_linear_models_on_any_set(family, order):
    rng = np.random.default_rng(0)
    reference, X = FAMILIES[family](rng, 9), rng.normal(size=(50, 9))
    y = X @ rng.normal(size=9) + rng.normal(size=50)
    region = arcs.LinearOracle(reference.set.lmo, costly=True)
    for model in arcs.LeastSquares(X, y), arcs.Logistic(X, y > 0, intercept=True):
        res = arcs.minimize(model, constraint=region, order=order)
        gradient = model.gradient(res.x)
        assert res.success
        assert reference.violation(res.x) <= 1e-9
        assert gradient @ res.x - reference.lowest(gradient) <= 2e-6 * res.fun


@pytest.mark.parametrize("width", [10.0, 1e10, 1e20])
def test_far_vertices_do_not_blur_the_answer(width):
    target = np.array([0.3, -1.1, 2.0])
    cube = arcs.LinearOracle(lambda g: np.where(g > 0, -width, 1.7 * width), shape=3, costly=True)
    res = arcs.minimize(
        lambda x: (1 + np.sum((x - target) ** 2), 2 * (x - target)), jac=True, constraint=cube
    )
    assert res.success
    assert res.x == pytest.approx(target, abs=1e-3)


def test_zero_is_the_start_if_contains_accepts_it():
    cube = arcs.LinearOracle(
        lambda g: -np.sign(g), shape=2, contains=lambda x: abs(x).max() <= 1, costly=True
    )
    res = arcs.minimize(lambda x: np.sum((x - 0.5) ** 2), constraint=cube, max_iter=0)
    assert res.x.tolist() == [0.0, 0.0]


@pytest.mark.parametrize("budget", [2, 5])
def test_a_budget_leaves_a_feasible_point_and_a_true_gap(budget):
    res = arcs.minimize(beckmann, jac=times, constraint=roads(), max_nlo=budget)
    assert (res.status, res.nlo) == (arcs.Status.MAX_NLO, budget)
    assert on_the_roads(res.x)
    assert res.gap == pytest.approx(times(res.x) @ res.x - times(res.x).min())


@pytest.mark.parametrize(
    ("region", "arguments", "message"),
    [
        (roads(), {"method": "fw"}, "costly=True forbids"),
        (roads(), {"max_nlo": 0}, "max_nlo must be at least 1"),
        (roads(lambda g: g * np.nan), {}, "NaN"),
        (roads(lambda g: quickest(-g), contains=on_the_roads), {"x0": equilibrium()}, "minimises"),
    ],
)
def test_bad_input_is_named(region, arguments, message):
    with pytest.raises(ValueError, match=message):
        arcs.minimize(np.sum, jac=lambda x: FREE_TIMES, constraint=region, **arguments)


def test_a_block_cannot_be_costly():
    with pytest.raises(ValueError, match="one LinearOracle for all"):
        arcs.Rows(roads())


@needs_data
@pytest.mark.parametrize(("name", "most"), [("Anaheim", 60), ("Barcelona", 250)])
def test_a_citys_traffic_takes_few_shortest_path_rounds(name, most):
    traffic = pytest.importorskip("benchmarks.constrained.traffic")
    network = traffic.read_network(name)
    flows = traffic.by_arcs(network, 1e-5)
    assert network.calls <= most
    assert network.objective(flows)[0] == pytest.approx(traffic.OPTIMA[name], rel=1e-5)
