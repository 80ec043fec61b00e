"""Pickles that name only public classes and hold only plain values, so that they keep opening.

Every pickle refers to `restore` by this module's name, so neither may ever move.
"""

from __future__ import annotations

import importlib
import pkgutil
import sys
from types import ModuleType
from typing import Any

FORMAT_VERSION = 1

# The private names in pickles that did not go through `reduce`, and where each is now.
_MOVED = {
    "arcs._linear": {
        name: f"arcs:{name}"
        for name in ("Huber", "LeastSquares", "Logistic", "Multinomial", "SquaredHinge")
    },
    "arcs._data": {"Data": "arcs._matrices._data:Data"},
}


def reduce(instance: Any, state: dict[str, Any]) -> tuple[Any, ...]:
    """The answer of a ``__reduce__`` whose class rebuilds itself with ``_from_state(state)``."""
    cls = type(instance)
    ours = cls.__module__.partition(".")[0] == "arcs"
    return restore, (cls.__name__ if ours else cls, FORMAT_VERSION, state)


def restore(cls: Any, version: int, state: dict[str, Any]) -> Any:
    """Rebuild a stored object. `cls` is a public name, or a user's subclass."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this pickle has format {version}, but this version of arcs reads formats up to "
            f"{FORMAT_VERSION}; upgrade arcs to open it"
        )
    if isinstance(cls, str):
        cls = getattr(importlib.import_module("arcs"), cls)
    return cls._from_state(state)


def _former_module(name: str, homes: dict[str, str]) -> ModuleType:
    """A module that has moved. It offers only the names in `homes`, and imports them when asked."""

    def find(attribute: str) -> Any:
        if attribute not in homes:
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        return pkgutil.resolve_name(homes[attribute])

    module = ModuleType(name)
    vars(module)["__getattr__"] = find
    return module


sys.modules.update({name: _former_module(name, homes) for name, homes in _MOVED.items()})
