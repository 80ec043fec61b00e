"""Pickles that name only public classes and hold only plain values, so that they keep opening.

Every pickle refers to `restore` by this module's name, so neither may ever move.
"""

from __future__ import annotations

import importlib
from typing import Any

FORMAT_VERSION = 1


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
