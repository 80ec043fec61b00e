"""Keeps the paths that older pickles name importable.

A pickle names a class or a function by the module that defined it. When one that a pickle can hold
moves, its old path goes here.
"""

from __future__ import annotations

import pkgutil
import sys
from types import ModuleType
from typing import Any


def _public(*names: str) -> dict[str, str]:
    return {name: f"arcs:{name}" for name in names}


# Each former module, with what pickles take from it and where that is now.
HOMES = {
    "arcs._callables": _public("FiniteSum"),
    "arcs._completion": _public("MatrixCompletion"),
    "arcs._config": _public("show_config"),
    "arcs._dask._estimators": {"_predict": "arcs._estimators._on_dask:_predict"},
    "arcs._dask._spread": {"SpreadData": "arcs._dask._distributed:DistributedData"},
    "arcs._data": {"Data": "arcs._matrices._data:Data"},
    "arcs._estimators._imputer": _public("LowRankImputer"),
    "arcs._linear": _public("Huber", "LeastSquares", "Logistic", "Multinomial", "SquaredHinge"),
    "arcs._low_rank": _public("LowRank"),
    "arcs._observed": {"Observed": "arcs._matrices._observed:Observed"},
    "arcs._sets._coordinate": _public("Box", "KSparsePolytope", "L1Ball", "Simplex"),
    "arcs._sets._polytope": _public("Polytope"),
}


def _former_module(name: str, homes: dict[str, str]) -> ModuleType:
    """A module that offers only the names in `homes`, and imports each when it is asked for."""

    def find(attribute: str) -> Any:
        if attribute not in homes:
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        return pkgutil.resolve_name(homes[attribute])

    module = ModuleType(name)
    vars(module)["__getattr__"] = find
    return module


sys.modules.update({name: _former_module(name, homes) for name, homes in HOMES.items()})
