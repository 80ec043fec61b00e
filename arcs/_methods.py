"""The methods, and the options that each takes."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from ._checks import Spec, check_count, check_number

_CONSTANTS = ("diameter", "lipschitz", "smoothing")
_SLIDING = ("condg", *_CONSTANTS)
_STEPPING = ("lipschitz", "smoothing", "step")

_OPTIONS: dict[str, tuple[str, ...]] = {
    "arcs": ("batch_size", "directions", "smoothing"),
    "arcs-theory": (*_SLIDING, "batch_size", "d0", "strong_convexity"),
    "cgs": (*_SLIDING, "initial_error", "strong_convexity"),
    "scgs": (*_SLIDING, "batch_size", "initial_error", "strong_convexity", "variance"),
    "storc": (*_SLIDING, "batch_size", "strong_convexity"),
    "spider-cgs": (*_SLIDING, "batch_size"),
    "fw": _STEPPING,
    "away-fw": _STEPPING,
    "bpcg": _STEPPING,
    "sfw": (*_CONSTANTS, "batch_size", "variance"),
    "svrf": (*_CONSTANTS, "batch_size"),
    "asfw": ("batch_size", "lipschitz", "smoothing"),
    "varag": ("batch_size", "lipschitz", "smoothing", "strong_convexity"),
    "zo-fw": ("batch_size", "directions", "smoothing"),
    "zo-cgs": (*_SLIDING, "batch_size", "directions", "variance"),
}
_SWITCHES = ("_without_blends", "_without_growth")  # for benchmarks/sums, and not public
METHODS = tuple(_OPTIONS)
VALUES_ONLY = ("zo-fw", "zo-cgs")
IN_FACTORS = "arcs-low-rank"  # the default method, as it runs on a completion
_CORE_METHODS = (*METHODS, IN_FACTORS)  # in the order of the core's Method

_STEP_RULES = ("open-loop", "short", "line-search")  # the core's StepRule, from 1 on


def check_method(method: Any) -> str:
    """The method's name, in lower case."""
    if not isinstance(method, str):
        raise TypeError(f"method must be a string, not {method!r}")
    if method.lower() not in _OPTIONS:
        raise ValueError(f"unknown method {method!r}; the methods are {', '.join(_OPTIONS)}")
    return method.lower()


def default_order(method: str, order: Any) -> Any:
    """The order that was asked for, or else the only one that the method has, or else None."""
    return 0 if order is None and method in VALUES_ONLY else order


def core_settings(settings: Spec) -> Spec:
    """The settings as the core takes them: the options among the rest, the method as a number."""
    options = {"corrective": "d0" not in settings["options"], **settings["options"]}
    return {**settings, **options, "method": _CORE_METHODS.index(settings["method"])}


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """One of some strings."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return value


def _check_option(method: str, name: str, value: Any) -> tuple[str, float]:
    if name == "condg":
        choice = check_choice(value, name, ("plain", "corrective"))
        return "corrective", choice == "corrective"
    if name == "step":
        choice = check_choice(value, name, _STEP_RULES if method == "fw" else _STEP_RULES[1:])
        return name, 1 + _STEP_RULES.index(choice)
    if name in _SWITCHES:
        return name, bool(value)
    if name in ("batch_size", "directions"):
        return name, float(check_count(value, name, least=1))
    return name, check_number(value, name, positive=name not in ("strong_convexity", "variance"))


def check_options(method: str, options: Any) -> dict[str, float]:
    """The options as the core takes them. One set to None keeps its default."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    for name in options:
        if name not in _OPTIONS[method] and not (method == "arcs" and name in _SWITCHES):
            raise ValueError(
                f"unknown option {name!r} for method {method!r}; its options are "
                + ", ".join(sorted(_OPTIONS[method]))
            )
    given = {name: value for name, value in options.items() if value is not None}
    return dict(_check_option(method, name, value) for name, value in given.items())
