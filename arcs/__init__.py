"""Minimise a finite sum over a convex set without projecting onto it. Start with `minimize`."""

from . import _sets
from ._callables import FiniteSum
from ._config import show_config
from ._linear import Huber, LeastSquares, Logistic, Multinomial, SquaredHinge
from ._minimize import minimize
from ._result import Result, Status
from ._sets import *  # noqa: F403
from ._version import __version__

__all__ = [
    "FiniteSum",
    "Huber",
    "LeastSquares",
    "Logistic",
    "Multinomial",
    "Result",
    "SquaredHinge",
    "Status",
    "__version__",
    "minimize",
    "show_config",
]
__all__ += _sets.__all__
