"""scikit-learn's own checks, with no expected failures."""

import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import arcs

# Weights must equal repeated rows to seven digits on wide data: that takes a tight tolerance, and
# a radius small enough for the minimiser to be unique. On a curved boundary a gap bounds the
# coefficients only to its square root, so the round ball has its answer inside.
ESTIMATORS = [
    arcs.ARCSClassifier(radius=3.0, tol=1e-13),
    arcs.ARCSClassifier(radius=10.0, loss="squared_hinge", constraint="l2", l2=0.5, tol=1e-13),
    arcs.ARCSRegressor(radius=1.0, tol=1e-13),
    arcs.ARCSRegressor(loss="huber", l2=0.01, tol=1e-13),
    arcs.ARCSClassifierCV(radii=[1.0, 3.0], cv=3, tol=1e-13),
    arcs.ARCSRegressorCV(radii=[0.5, 1.0], cv=3, tol=1e-13),
    arcs.ARCSClassifier(C=1.0, l1_ratio=0.5, tol=0.0),
    arcs.ARCSRegressor(alpha=0.01, l1_ratio=0.5, standardize=True, positive=True, tol=1e-13),
    arcs.ARCSRegressor(loss="poisson", constraint=None, l2=0.1, tol=1e-13),
    arcs.ARCSRegressorCV(alphas=[0.1, 0.03], constraint="group", select="1se", cv=3, tol=1e-13),
]


# The checks feed in tiny classes and odd targets on purpose.
@pytest.mark.filterwarnings("ignore:The least populated class:UserWarning")
@parametrize_with_checks(ESTIMATORS)
def test_passes_the_check(estimator, check):
    check(estimator)
