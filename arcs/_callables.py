"""Objectives made of the user's own functions."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ._checks import Spec, check_count, check_flag
from ._objective import Job, Objective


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

    def _bind(self, job: Job) -> AbstractContextManager[Spec]:
        return nullcontext({**self._spec, "shape": job.shape, "args": job.args})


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
        first axis, or their mean.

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
