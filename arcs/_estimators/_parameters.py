"""What each parameter of an estimator may be. scikit-learn has no public way to say it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np


class InvalidParameterError(ValueError, TypeError):
    """Either kind, as the error of scikit-learn's own estimators is."""


@dataclass(frozen=True)
class Rule:
    """A test of a value, and its words in a message. ``a | b`` accepts what either does."""

    accepts: Callable[[Any], bool]
    words: str

    def __or__(self, other: Rule) -> Rule:
        return Rule(
            lambda value: self.accepts(value) or other.accepts(value),
            f"{self.words}, or {other.words}",
        )


Rules = dict[str, Rule]


def one_of(*options: str) -> Rule:
    """One of some strings."""
    listed = ", ".join(map(repr, options))
    words = f"one of {listed}" if len(options) > 1 else listed
    return Rule(lambda value: isinstance(value, str) and value in options, words)


def instance_of(kinds: Any, words: str) -> Rule:
    """Any value of these types."""
    return Rule(lambda value: isinstance(value, kinds), words)


def integer(least: float = -math.inf) -> Rule:
    """An integer of at least `least`."""
    words = "an integer" if math.isinf(least) else f"an integer of at least {least}"
    return Rule(lambda value: isinstance(value, Integral) and int(value) >= least, words)


def _is_size(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf


NONE = instance_of(type(None), "None")
FLAG = instance_of(bool | np.bool_, "True or False")
CALLABLE = Rule(callable, "a callable")
NOT_NEGATIVE = Rule(_is_size, "a finite number that is not negative")
POSITIVE = Rule(lambda value: _is_size(value) and value > 0, "a finite positive number")
SHARE = Rule(lambda value: _is_size(value) and value <= 1, "a number from 0 to 1")
ARRAY = Rule(
    lambda value: not np.isscalar(value) and any(hasattr(value, n) for n in ("__len__", "shape")),
    "an array",
)
SPLITS = Rule(
    lambda value: (
        not isinstance(value, str) and (hasattr(value, "split") or isinstance(value, Iterable))
    ),
    "a splitter or an iterable of splits",
)
RADIUS = NOT_NEGATIVE | one_of("auto")
_GENERATOR = instance_of(np.random.RandomState | np.random.Generator, "a NumPy generator")
SOLVER_RULES: Rules = {
    "tol": NOT_NEGATIVE,
    "max_iter": integer(least=0) | NONE,
    "n_threads": integer() | NONE,
    "random_state": integer(least=0) | _GENERATOR | NONE,
}


def check_parameters(estimator: Any, rules: Rules) -> None:
    """Raise for the first parameter that breaks its rule."""
    given = vars(estimator)  # `get_params` reads the signature of ``__init__`` each time
    for name in sorted(rules.keys() & given.keys()):
        if not rules[name].accepts(value := given[name]):
            raise InvalidParameterError(
                f"The {name!r} parameter of {type(estimator).__name__} must be "
                f"{rules[name].words}. Got {value!r} instead."
            )
