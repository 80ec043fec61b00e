"""Minimise a finite sum over a convex set, which needs only a linear oracle. See `minimize`."""

import importlib as _importlib
import typing as _typing

from . import _moved, _sets, datasets  # noqa: F401
from ._machine._config import show_config
from ._matrices._low_rank import LowRank
from ._minimize import minimize
from ._objectives._callables import FiniteSum
from ._objectives._completion import MatrixCompletion
from ._objectives._linear import Huber, LeastSquares, Logistic, Multinomial, Poisson, SquaredHinge
from ._objectives._quadratic import Quadratic
from ._path import penalty_path, radius_path
from ._plots import plot_convergence, plot_path
from ._result import Result, Status
from ._scipy import scipy_method
from ._sets import *  # noqa: F403
from ._sets._penalty import NormPenalty
from ._version import __version__

if _typing.TYPE_CHECKING:
    from ._estimators._classifier import ARCSClassifier, ARCSClassifierCV
    from ._estimators._imputation._imputer import LowRankImputer
    from ._estimators._regressor import ARCSRegressor, ARCSRegressorCV

# Names whose modules import scikit-learn, which is slow, and so wait until they are used.
_LAZY = {
    "ARCSClassifier": "._estimators._classifier",
    "ARCSClassifierCV": "._estimators._classifier",
    "ARCSRegressor": "._estimators._regressor",
    "ARCSRegressorCV": "._estimators._regressor",
    "LowRankImputer": "._estimators._imputation._imputer",
}

__all__ = [
    "ARCSClassifier",
    "ARCSClassifierCV",
    "ARCSRegressor",
    "ARCSRegressorCV",
    "FiniteSum",
    "Huber",
    "LeastSquares",
    "Logistic",
    "LowRank",
    "LowRankImputer",
    "MatrixCompletion",
    "Multinomial",
    "NormPenalty",
    "Poisson",
    "Quadratic",
    "Result",
    "SquaredHinge",
    "Status",
    "__version__",
    "datasets",
    "minimize",
    "penalty_path",
    "plot_convergence",
    "plot_path",
    "radius_path",
    "scipy_method",
    "show_config",
]
__all__ += _sets.__all__


def __getattr__(name: str) -> _typing.Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'arcs' has no attribute {name!r}")
    return getattr(_importlib.import_module(_LAZY[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
