"""Pickles of estimators that hold none of scikit-learn's own objects."""

from __future__ import annotations

import re
from typing import Any

from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest

from .. import _stored


class StoredEstimator(BaseEstimator):
    """An estimator stored as its parameters, its other attributes and its metadata requests.

    It is rebuilt through ``__init__``, so a parameter that an old pickle lacks gets its default.
    Subclasses must keep only arrays and plain values in their fitted attributes.
    """

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep each argument of ``__init__`` as it is, under its own name, as scikit-learn asks."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        parameters = self.get_params(deep=False)
        attributes = {name: value for name, value in vars(self).items() if name not in parameters}
        requests = {}
        for name in [name for name in attributes if isinstance(attributes[name], MetadataRequest)]:
            routing = attributes.pop(name)
            for method in re.findall(r"\bset_(\w+)_request\b", " ".join(dir(type(self)))):
                requests[method] = dict(getattr(routing, method).requests)
        state = {"parameters": parameters, "attributes": attributes, "requests": requests}
        return _stored.reduce(self, state)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> StoredEstimator:
        estimator = cls(**state["parameters"])
        estimator.__dict__.update(state["attributes"])
        with config_context(enable_metadata_routing=True):
            for method, requests in state["requests"].items():
                getattr(estimator, f"set_{method}_request")(**requests)
        return estimator
