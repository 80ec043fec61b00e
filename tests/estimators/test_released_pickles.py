"""Estimators that release d1b0f39 pickled meet the parameters that it did not have."""

import lzma
import pickle

import numpy as np
import pytest
from sklearn.base import clone
from stored import record

RELEASE = pickle.loads(lzma.decompress((record.FIXTURES / "d1b0f39.pickle.xz").read_bytes()))
TARGETS = {
    "ARCSClassifier": record.LABELS,
    "ARCSClassifierCV": record.Y > 0,
    "ARCSRegressor": record.Y,
    "ARCSRegressorCV": record.Y,
}


def stored(name):
    return pickle.loads(RELEASE["entries"][name]["pickle"])


@pytest.mark.parametrize("name", TARGETS)
def test_a_clone_refits_to_the_stored_model(name):
    old = stored(name)
    new = clone(old).fit(record.X, TARGETS[name])
    assert (old.alpha_, old.radius_) == (None, new.radius_)
    np.testing.assert_allclose(new.coef_, old.coef_, atol=2e-3)
    np.testing.assert_allclose(
        new.score(record.X, TARGETS[name]), old.score(record.X, TARGETS[name]), atol=1e-4
    )


def test_a_stored_search_can_be_plotted():
    Figure = pytest.importorskip("matplotlib.figure").Figure
    assert stored("ARCSRegressorCV").plot(ax=Figure().subplots()).get_xlabel() == "radius"


def test_a_stored_imputer_keeps_its_scaling_and_clips_nothing():
    old = stored("LowRankImputer")
    assert (old.scale, old.min_value, old.max_value) == (False, -np.inf, np.inf)
    np.testing.assert_allclose(
        clone(old).fit_transform(record.TABLE), old.transform(record.TABLE), atol=1e-2
    )
