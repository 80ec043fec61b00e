"""Dask's vectors beside a local X. Importing this module does not import Dask."""

from __future__ import annotations

from typing import Any

from . import is_dask


def check_local_order(**vectors: Any) -> None:
    """Refuse a Dask y or weights if the order of their rows depends on Dask's plan."""
    for name, value in vectors.items():
        if is_dask(value) and getattr(value, "ndim", 0) > 0:
            from ._graph import Graph
            from ._lineage import unknown_order
            from ._plan import plan

            if plan(Graph(), {name: value})[name].lineage.moves:
                raise unknown_order(name)
