"""`hess` and `hessp`."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import arcs

FORMS = {
    "dense": lambda hess: {"hess": hess},
    "sparse": lambda hess: {"hess": lambda x: sparse.csr_array(hess(x))},
    "operator": lambda hess: {"hess": lambda x: aslinearoperator(hess(x))},
    "hessp": lambda hess: {"hessp": lambda x, p: hess(x) @ p},
}


def mixture(components, seed=0, n=1000):
    """The weights of normal densities on a grid, whose likelihood is nearly singular."""
    rng = np.random.default_rng(seed)
    sample = rng.normal(size=n) + rng.choice([-2.0, 0.0, 3.0], n) + 0.3 * rng.standard_t(4, n)
    L = np.exp(-((sample[:, None] - np.linspace(sample.min(), sample.max(), components)) ** 2) / 2)

    def fun(w):
        with np.errstate(divide="ignore"):
            return -np.log(L @ w).mean()

    def hess(w):
        rows = L / (L @ w)[:, None]
        return rows.T @ rows / n

    return fun, lambda w: -(L.T @ (1 / (L @ w))) / n, hess, np.full(components, 1 / components)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("components", "seed"), [(10, 0), (25, 1), (100, 2), (300, 3)])
def test_mixture_weights_take_few_epochs(form, components, seed):
    fun, jac, hess, start = mixture(components, seed)
    last = {}

    def cached(w):
        if w.tobytes() not in last:
            last[w.tobytes()] = hess(w)
        return last[w.tobytes()]

    res = arcs.minimize(fun, start, jac=jac, constraint=arcs.Simplex(), **FORMS[form](cached))
    assert res.success
    assert res.nit <= 20
    assert -jac(res.x).min() - 1 <= 1e-6 * res.fun  # Kiefer and Wolfowitz's condition


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [5, 40])
def test_an_indefinite_hessian_leads_down_rosenbrocks_valley(form, size):
    start = np.resize([1.3, 0.7, 0.8, 1.9, 1.2], size)
    res = arcs.minimize(
        optimize.rosen, start, jac=optimize.rosen_der, **FORMS[form](optimize.rosen_hess)
    )
    assert res.success
    assert np.allclose(res.x, 1)


def test_it_serves_values_alone_and_a_matrix_with_args():
    target = np.arange(6.0).reshape(2, 3) / 5
    res = arcs.minimize(
        lambda x, t: np.cosh(x - t).sum(),
        np.zeros((2, 3)),
        args=(target,),
        hessp=lambda x, p, t: np.cosh(x - t) * p,
    )
    assert res.success
    assert np.allclose(res.x, target, atol=1e-3)
    assert res.nhev > 0


WRONG = {
    "vast": lambda H, rng: 1e12 * H,
    "tiny": lambda H, rng: 1e-12 * H,
    "thrice": lambda H, rng: 3 * H,
    "negated": lambda H, rng: -H,
    "zero": lambda H, rng: 0 * H,
    "identity": lambda H, rng: np.eye(len(H)),
    "NaN": lambda H, rng: np.nan * H,
    "infinite": lambda H, rng: np.full(H.shape, np.inf),
    "random": lambda H, rng: rng.normal(size=H.shape) * 10.0 ** rng.integers(-3, 6),
}


@pytest.mark.parametrize("bounds", [None, (-0.3, 0.3)])
@pytest.mark.parametrize(("form", "size"), [("dense", 8), ("hessp", 35)])
@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_hessian_costs_only_time(fault, form, size, bounds):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(80, size)) * np.logspace(0, 1, size), 3 * rng.normal(size=80)
    best = optimize.lsq_linear(A, b, bounds or (-np.inf, np.inf), method="bvls").cost
    wrong = FORMS[form](lambda x: WRONG[fault](A.T @ A, rng))
    with np.errstate(all="ignore"):
        res = arcs.minimize(
            lambda x: np.sum((A @ x - b) ** 2) / 2,
            np.zeros(size),
            jac=lambda x: A.T @ (A @ x - b),
            bounds=bounds,
            **wrong,
        )
    assert res.success
    assert res.fun == pytest.approx(best, rel=1e-6)
    assert res.nit < 250


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"hess": np.eye(2)}, TypeError, "hess must be a callable"),
        ({"hess": lambda x: np.eye(3)}, ValueError, r"shape \(2, 2\)"),
        ({"hessp": lambda x, p: np.ones(3)}, ValueError, "x's shape"),
        ({"hess": lambda x: None}, (TypeError, ValueError), "hess"),
        ({"hess": optimize.rosen_hess, "method": "fw"}, ValueError, "hess and hessp apply only"),
    ],
)
def test_a_malformed_one_is_named(arguments, error, cause):
    with pytest.raises(error, match=cause):
        arcs.minimize(optimize.rosen, [0.0, 0.0], jac=optimize.rosen_der, **arguments)
