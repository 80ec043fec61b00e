"""Pickles hold only arrays and plain values, and those of every format keep opening.

Running this file stores the current format's fixtures. Those of a released format never change.
"""

import copy
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from support.offset_problems import OFFSETS, moved

import arcs
from arcs import _stored

FIXTURES = Path(__file__).with_name("fixtures")
X = np.cos(np.outer(np.arange(1, 31), [1.0, 2.3, 3.7]))
Y = X @ [2.0, -1.0, 0.0] + 0.3 * np.sin(np.arange(30))
LABELS = np.array(["low", "middle", "high"])[np.digitize(Y, [-0.7, 0.7])]
MAKERS = {
    "ARCSClassifier": lambda: arcs.ARCSClassifier(5.0).fit(X, LABELS),
    "ARCSClassifierCV": lambda: arcs.ARCSClassifierCV([0.1, 5.0], cv=2).fit(X, LABELS),
    "ARCSRegressor": lambda: arcs.ARCSRegressor(constraint=arcs.L1Ball(2.0)).fit(X, Y),
    "ARCSRegressorCV": lambda: arcs.ARCSRegressorCV([0.1, 2.0], cv=2).fit(X, Y),
    "Result": lambda: arcs.minimize(arcs.LeastSquares(X, Y), constraint=arcs.L1Ball(2.0)),
}


def load(name):
    return pickle.loads((FIXTURES / f"{name}.pickle").read_bytes())


class Plain(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.startswith("numpy") or (module, name) == ("arcs._stored", "restore")
        return super().find_class(module, name)


class Subclass(arcs.ARCSRegressor):
    pass


@pytest.mark.parametrize("version", range(1, _stored.FORMAT_VERSION + 1))
@pytest.mark.parametrize("name", MAKERS)
def test_stored_pickles_open_and_work(name, version):
    stored = load(f"{name}-{version}")
    fresh = MAKERS[name]()
    assert type(stored) is getattr(arcs, name)
    if name == "Result":
        assert stored.status is arcs.Status.CONVERGED
        assert stored.history["gap"][-1] == stored.gap
        np.testing.assert_allclose(stored.x, fresh.x, atol=1e-4)
    else:
        method = "predict_proba" if "Classifier" in name else "predict"
        np.testing.assert_allclose(getattr(stored, method)(X), getattr(fresh, method)(X), atol=1e-4)
        assert stored.get_params() == fresh.get_params()
        for model in (clone(stored), stored):
            model.fit(X, LABELS if "Classifier" in name else Y)
            np.testing.assert_array_equal(model.coef_, fresh.coef_)


@pytest.mark.parametrize("name", MAKERS)
def test_pickles_name_nothing_but_numpy_and_restore(name):
    original = MAKERS[name]()
    data = pickle.dumps(original)
    assert type(Plain(io.BytesIO(data)).load()) is type(original)
    assert X[:2].tobytes() not in data


@pytest.mark.parametrize("kind", [arcs.ARCSRegressor, arcs.ARCSRegressorCV])
@pytest.mark.parametrize(
    "duplicate", [clone, copy.deepcopy, lambda model: Plain(io.BytesIO(pickle.dumps(model))).load()]
)
def test_metadata_requests_survive(kind, duplicate):
    with sklearn.config_context(enable_metadata_routing=True):
        model = kind().set_fit_request(sample_weight="importance")
    routing = duplicate(model).get_metadata_routing()
    assert routing.consumes("fit", ["importance", "other"]) == {"importance"}


def test_a_subclass_keeps_its_type():
    model = copy.deepcopy(Subclass(2.0).fit(X, Y))
    assert (type(model), model.radius_) == (Subclass, 2.0)


def test_a_parameter_that_an_old_pickle_lacks_gets_its_default():
    restore, (name, version, state) = MAKERS["ARCSRegressor"]().__reduce__()
    del state["parameters"]["delta"]
    assert restore(name, version, state).delta == 1.0
    with pytest.raises(ValueError, match="upgrade arcs"):
        restore(name, version + 1, state)


def test_a_stored_imputer_still_opens():
    """It was fitted to the multiplication table of 1..20 by 1..10, less the cell (4, 2)."""
    imputer = load("LowRankImputer-1")
    row = 7.5 * np.arange(1.0, 11.0)
    np.testing.assert_allclose(
        imputer.transform([np.where(row > 40, np.nan, row)]), [row], rtol=1e-2
    )
    assert imputer.predict_entries(4, 2) == pytest.approx(16.01705556)  # as when it was stored
    table = np.outer(np.arange(1.0, 21.0), 10.0 ** np.arange(10))
    assert imputer.scale is False
    assert (clone(imputer).fit(table).scale_ == 1).all()


def test_stored_factors_still_open():
    x = load("LowRank-1")
    assert np.array_equal(pickle.loads(pickle.dumps(x)).toarray(), [[3, 0, -3], [6, 0, -6]])


def test_a_stored_polytope_opens_and_solves():
    """It is ``Polytope([[1, 1, 0]], [1], [[0, 1, 1]], [1], bounds=(0, 2))``."""
    res = arcs.minimize(
        lambda x: np.sum((x - 1) ** 2), jac=lambda x: 2 * (x - 1), constraint=load("Polytope-1")
    )
    np.testing.assert_allclose(res.x, [2 / 3, 1 / 3, 2 / 3], atol=1e-5)


def test_objectives_pickled_before_anything_was_centred_are_centred_too():
    problems = [
        moved((30, 5, None), "LeastSquares", weighted=True),
        moved((30, 5, None), "Multinomial", layout=sparse.csc_array),
        moved((30, 5, None), "Huber", OFFSETS[:1], sparse.csr_array),
    ]
    for M, objective in zip(problems, load("uncentred_objectives"), strict=True):
        for each in (objective, copy.copy(objective), pickle.loads(pickle.dumps(objective))):
            M.certify(arcs.minimize(each, constraint=arcs.L1Ball(2.0)))


if __name__ == "__main__":
    for name, make in MAKERS.items():
        path = FIXTURES / f"{name}-{_stored.FORMAT_VERSION}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(make(), protocol=4))
