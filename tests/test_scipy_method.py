"""`scipy_method`, on the problems of SciPy's tutorial, against SciPy's own methods."""

import math

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import arcs

BOUNDS = Bounds([0, -0.5], [1.0, 2.0])
PAIRS = [
    {"type": "ineq", "fun": lambda x: x[0] - 2 * x[1] + 2},
    {"type": "ineq", "fun": lambda x: -x[0] - 2 * x[1] + 6},
    {"type": "ineq", "fun": lambda x, k: -x[0] + k * x[1] + 2, "args": (2,)},
]
PROBLEMS = {
    "free": (rosen, [1.3, 0.7, 0.8, 1.9, 1.2], {}),
    "args": (lambda x, a: rosen(x) + a, [1.3, 0.7], {"args": (1.0,), "jac": "3-point"}),
    "jac=True": (lambda x: (rosen(x), rosen_der(x)), [1.3, 0.7, 0.8], {"jac": True}),
    "start outside": (rosen, [3.0, 3.0], {"bounds": [(None, 0.5), (0, None)]}),
    "rows": (rosen, [0.5, 0], {
        "jac": rosen_der, "bounds": BOUNDS,
        "constraints": [LinearConstraint([1, 2], ub=1), LinearConstraint([2, 1], 1, 1)],
    }),
    "dicts": (lambda x: (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2, (2, 0), {
        "bounds": ((0, None), (0, None)), "constraints": tuple(PAIRS),
    }),
    "one dict": (rosen, [0.5, 0], {
        "bounds": BOUNDS,
        "constraints": {"type": "eq", "fun": lambda x: np.array([2 * x[0] + x[1] - 1])},
    }),
    "linear in disguise": (rosen, [0.1, 0.1], {
        "constraints": NonlinearConstraint(lambda x: [x.sum(), 0.1 * x[0]], -1, [0.7, 0.1]),
    }),
}  # fmt: skip


@pytest.mark.parametrize("name", PROBLEMS)
def test_one_changed_word(name):
    fun, x0, arguments = PROBLEMS[name]
    theirs = optimize.minimize(fun, x0, method="SLSQP", tol=1e-13, **arguments)
    ours = optimize.minimize(fun, x0, method=arcs.scipy_method, **arguments)
    assert ours.success
    assert ours.fun <= theirs.fun + 1e-6 * abs(theirs.fun) + 1e-10
    assert np.allclose(ours.x, theirs.x, atol=3e-3)


@pytest.mark.parametrize("hess", [optimize.rosen_hess, optimize.SR1(), "2-point"])
def test_every_form_of_hess(hess):
    res = optimize.minimize(rosen, [0.5, 0], jac=rosen_der, hess=hess, method=arcs.scipy_method)
    assert np.allclose(res.x, 1)
    assert (res.nhev > 0) == callable(hess)


def test_basinhopping():
    def fun(x):
        return np.cos(14.5 * x[0] - 0.3) + (x[1] + 0.2) * x[1] + (x[0] + 0.2) * x[0]

    local = {"method": arcs.scipy_method, "bounds": [(-1, 1), (0, 1)]}
    res = optimize.basinhopping(fun, [1.0, 1.0], niter=40, minimizer_kwargs=local, seed=0)
    assert np.allclose(res.x, [-0.1951, 0.0], atol=1e-3)


def test_options_and_callbacks(capsys):
    def run(**arguments):
        return optimize.minimize(rosen, [-1.0, 2.0], method=arcs.scipy_method, **arguments)

    seen = []
    assert run(options={"maxiter": 3}, callback=seen.append).nit == len(seen) == 3
    assert run(options={"maxfev": 5e1}).nfev <= 50
    assert run(options={"max_time": 0}).status == arcs.Status.MAX_TIME
    assert run(bounds=[(None, 0)] * 2, tol=0.5).nfev <= run(bounds=[(None, 0)] * 2, tol=1e-9).nfev
    assert capsys.readouterr().out == ""
    with pytest.warns(optimize.OptimizeWarning, match="ftol"):
        run(options={"ftol": 1e-9, "disp": True})
    assert "success" in capsys.readouterr().out


def disc(x):
    return 1 - x @ x


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        ({"type": "ineq", "fun": disc}, r"constraints\[1\] \(disc\) is not linear"),
        ({"type": "ineq", "fun": lambda x: 1 - abs(x).sum()}, "not linear"),
        ({"type": "ineq", "fun": lambda x: 1 - x[0] * x[1]}, "not linear"),
        ({"type": "ineq", "fun": lambda x: math.log(x[0])}, "not linear"),
        (NonlinearConstraint(lambda x: np.exp(x[0]), 0, 2), "not linear"),
        ({"type": "ineq", "fun": lambda x: x[0] - 9 * (abs(x - 1).max() < 0.01)}, "not linear"),
        ({"type": "less", "fun": disc}, "needs a 'type'"),
    ],
)
def test_other_constraints_are_refused_by_name(constraint, cause):
    with pytest.raises(ValueError, match=cause):
        optimize.minimize(
            rosen, [0.5, 0.5], constraints=[PAIRS[0], constraint], method=arcs.scipy_method
        )
