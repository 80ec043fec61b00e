"""Objectives made of the user's own functions."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from .. import _stored
from .._checks import Spec, check_count, check_flag
from ._base import Job, Objective
from ._workers import open_workers


class Function(Objective):
    """A plain callable, as a sum of one term."""

    _is_black_box = True

    def __init__(self, fun: Callable[..., Any] | None, jac: Callable[..., Any] | bool | None):
        if jac is False:
            jac = None
        if fun is not None and not callable(fun):
            raise TypeError(f"fun must be an objective or a callable, not {type(fun).__name__}")
        if not (jac is None or jac is True or callable(jac)):
            raise TypeError(f"jac must be a callable, True or None, not {jac!r}")
        if fun is None and not callable(jac):
            raise TypeError("fun may be None only if jac is a callable")
        self._has_values = fun is not None
        self._has_gradients = jac is not None
        self._spec: Spec = {
            "kind": "callables",
            "fun": fun,
            "jac": None if jac is True else jac,
            "combined": jac is True,
        }

    @contextlib.contextmanager
    def _bind(self, job: Job) -> Iterator[Spec]:
        if job.vectorized and self._spec["combined"]:
            raise ValueError("vectorized=True needs fun to return values alone, not jac=True")
        if job.vectorized and job.workers not in (None, 1):
            raise ValueError("give vectorized=True or workers, not both: a stack is a single call")
        spec = {**self._spec, "shape": job.shape, "args": job.args, "vectorized": job.vectorized}
        functions, max_time = (spec["fun"], spec["jac"]), job.settings.get("max_time")
        with open_workers(job.workers, functions, job.args, max_time) as mapper:
            yield {**spec, "mapper": mapper}


class FiniteSum(Function):
    """The mean of `n` terms that you compute.

    Parameters
    ----------
    fun : callable or None
        ``fun(x, i)`` is the value of term `i`.
    n : int
        The number of terms.
    jac : callable, True or None
        ``jac(x, i)`` is the gradient of term `i`. True means that `fun` returns both.
    batched : bool
        If True, `i` is an array of indices, and the callables return one result for each along a
        first axis, or their mean. That is far quicker than a call for each term.

    Examples
    --------
    >>> import arcs
    >>> spread = arcs.FiniteSum(lambda x, i: (x[0] - i) ** 2, 3)
    >>> spread.value([1.0]) == 2 / 3
    True
    """

    def __init__(
        self,
        fun: Callable[..., Any] | None,
        n: int,
        *,
        jac: Callable[..., Any] | bool | None = None,
        batched: bool = False,
    ):
        super().__init__(fun, jac)
        self._spec.update(
            n=check_count(n, "n", least=1), indexed=True, batched=check_flag(batched, "batched")
        )

    def __reduce__(self) -> tuple[Any, ...]:
        state = {name: self._spec[name] for name in ("fun", "n", "batched")}
        state["jac"] = self._spec["combined"] or self._spec["jac"]
        state["attributes"] = {
            name: value
            for name, value in vars(self).items()
            if name not in ("_spec", "_has_values", "_has_gradients")
        }
        return _stored.reduce(self, state)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> FiniteSum:
        total = cls.__new__(cls)
        FiniteSum.__init__(
            total, state["fun"], state["n"], jac=state["jac"], batched=state["batched"]
        )
        vars(total).update(state["attributes"])
        return total
