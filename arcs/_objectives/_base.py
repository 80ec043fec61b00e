"""What every objective offers to users, and to `minimize`."""

from __future__ import annotations

import abc
import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from .. import _core, _stored
from .._checks import Array, Shape, Spec, check_array
from .._machine._config import machine_settings
from .._sets._base import ConvexSet

MOST_AXES = 31  # one fewer than any NumPy allows, which leaves room to stack points


@dataclass
class Job:
    """The call for which an objective is bound. The objective may adjust `settings`."""

    shape: Shape
    settings: Spec
    constraint: ConvexSet | None = None  # None outside a solve
    x0: Any = None  # as the user gave it
    args: tuple[Any, ...] = field(default=())
    vectorized: bool = False
    workers: Any = None
    euclidean: bool = False  # whether nothing holds x, or only an L2 ball
    priced: ConvexSet | None = None  # the ball of a penalty whose strength is not zero

    def __post_init__(self) -> None:
        if len(self.shape) > MOST_AXES:
            raise ValueError(f"x has {len(self.shape)} axes, but the most is {MOST_AXES}")
        if math.prod(self.shape) >= 2**62:
            raise MemoryError(f"x of shape {self.shape} has more entries than can be counted")


class Objective(abc.ABC):
    """A finite sum ``f(x) = (1/n) sum f_i(x)``."""

    _shape: Shape | None = None  # of x, if the objective knows it
    _labels: list[Any] | None = None  # of x's last axis, from a pandas object
    _has_values = True
    _has_gradients = True
    _is_black_box = False  # whether it takes args, vectorized and workers

    @abc.abstractmethod
    def _bind(self, job: Job) -> AbstractContextManager[Spec]:
        """Describe the objective to the core, holding whatever it needs while the core runs."""

    def _takes(self, shape: Shape) -> bool:
        """Whether x may have this shape."""
        return self._shape in (None, shape)

    def _read_start(self, x0: Any) -> Array | None:
        """The user's start as an array, or None if `_bind` passes it on in another form."""
        return check_array(x0, "x0")

    def _stand_in(self, job: Job) -> ConvexSet | None:
        """A set for the core to take in place of the job's own, if there is a lighter one."""
        return None

    def _present(self, fields: Spec, job: Job) -> Spec:
        """Give the core's flat x, and its intercept, the form that the user expects."""
        return {**fields, "x": fields["x"].reshape(job.shape)}

    def __getstate__(self) -> Spec:
        return vars(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return *_stored.reduce(self, {}), self.__getstate__()

    @classmethod
    def _from_state(cls, _: Spec) -> Any:
        return cls.__new__(cls)  # `__setstate__` fills it, as it does for older pickles

    def value(self, x: ArrayLike) -> float:
        """The objective at `x`; with an intercept, at the best intercept for `x`."""
        return float(self._evaluate(check_array(x, "x"), gradient=False)["value"])

    def gradient(self, x: ArrayLike) -> Array:
        """The gradient at `x`; with an intercept, at the best intercept for `x`."""
        point = check_array(x, "x")
        gradient: Array = self._evaluate(point, gradient=True)["gradient"]
        return gradient.reshape(point.shape)

    def _evaluate(self, x: Array, gradient: bool) -> Spec:
        if not self._takes(x.shape):
            raise ValueError(f"x has shape {x.shape}, but the objective needs {self._shape}")
        job = Job(x.shape, {**machine_settings(), "x": x, "gradient": gradient})
        with self._bind(job) as spec:
            return _core.evaluate(spec, job.settings)
