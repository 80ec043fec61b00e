"""The methods, and the options that each takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ._checks import check_count, check_number

_OPTIONS: dict[str, tuple[str, ...]] = {
    "arcs": ("batch_size", "smoothing"),
    "arcs-theory": (
        "batch_size",
        "condg",
        "d0",
        "diameter",
        "lipschitz",
        "smoothing",
        "strong_convexity",
    ),
}


def check_method(method: Any) -> str:
    """The method's name, in lower case."""
    if not isinstance(method, str):
        raise TypeError(f"method must be a string, not {method!r}")
    if method.lower() not in _OPTIONS:
        raise ValueError(f"unknown method {method!r}; the methods are {', '.join(_OPTIONS)}")
    return method.lower()


def _check_option(name: str, value: Any) -> tuple[str, float]:
    if name == "condg":
        if value not in ("plain", "corrective"):
            raise ValueError(f"condg must be 'plain' or 'corrective', not {value!r}")
        return "corrective", float(value == "corrective")
    if name == "batch_size":
        return name, float(check_count(value, name, least=1))
    return name, check_number(value, name, positive=name != "strong_convexity")


def check_options(method: str, options: Any) -> dict[str, float]:
    """The options as the core takes them. One set to None keeps its default."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    for name in options:
        if name not in _OPTIONS[method]:
            raise ValueError(
                f"unknown option {name!r} for method {method!r}; its options are "
                + ", ".join(_OPTIONS[method])
            )
    return dict(_check_option(*option) for option in options.items() if option[1] is not None)
