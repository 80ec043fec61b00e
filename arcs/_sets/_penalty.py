"""A norm that is added to the objective."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _stored
from .._checks import Shape, Spec, check_array, check_number
from ._balls import L2Ball
from ._base import ConvexSet, broadcast
from ._box import Box
from ._groups import GroupBall
from ._l1 import L1Ball, OrderedL1Ball
from ._spectral import NuclearBall

UNIT_L1_BALL = L1Ball(1.0)


@dataclass(frozen=True)
class NormPenalty:
    """`strength` times the norm whose unit ball is `ball`, for ``minimize(..., penalty=)``.

    Parameters
    ----------
    strength : float
        Not negative.
    ball : L1Ball, OrderedL1Ball, GroupBall, L2Ball or NuclearBall
        It has no centre, and its radius divides the norm. A weight of zero leaves its coordinate
        unpenalised, and ``positive=True`` keeps x from being negative. The L2 norm is not squared:
        ridge is an objective's ``l2``.

    Examples
    --------
    >>> import arcs
    >>> loss = arcs.Quadratic([[1.0, 0.0], [0.0, 1.0]], [-3.0, 0.5])
    >>> arcs.minimize(loss, penalty=arcs.NormPenalty(1.0)).x.round(6)
    array([2., 0.])
    >>> arcs.NormPenalty(2.0, arcs.L2Ball(1.0)).value([3.0, 4.0])
    10.0
    """

    strength: float
    ball: ConvexSet = UNIT_L1_BALL

    def __post_init__(self) -> None:
        object.__setattr__(self, "strength", check_number(self.strength, "strength"))
        ball = self.ball
        if not isinstance(ball, L1Ball | OrderedL1Ball | GroupBall | L2Ball | NuclearBall):
            raise TypeError(
                "ball must be an L1Ball, OrderedL1Ball, GroupBall, L2Ball or NuclearBall, such as "
                f"arcs.L2Ball(1.0), not {ball!r}"
            )
        if ball._parameters.get("center") is not None and ball.center.any():
            raise ValueError("the ball of a penalty must have no center, or it is not a norm's")
        if ball.radius == 0 or math.isinf(self._level):
            raise ValueError(f"the radius of a penalty's ball is too small: {ball.radius}")

    def value(self, x: Any) -> float:
        """The penalty at `x`. Signs are not checked against ``positive``."""
        point = check_array(np.asarray(x), "x")
        spec, flat = self._spec(point.shape), np.abs(point).ravel()
        if spec is None:
            return 0.0
        if spec["kind"] == "spectral":
            norm = np.linalg.norm(point, "nuc")
        elif spec["kind"] == "ordered_ball":
            norm = spec["weights"] @ np.sort(flat)[::-1]
        elif spec["kind"] == "group_ball":
            norms = np.zeros(spec["groups"])
            np.hypot.at(norms, spec["labels"], flat)
            norm = spec["prices"] @ norms
        else:
            norm = flat.sum() if spec["weights"] is None else spec["weights"].ravel() @ flat
        return self._level * float(norm)

    @property
    def _level(self) -> float:
        """The strength on the ball of radius 1, which is the one that the core takes."""
        return float(self.strength / self.ball.radius)

    def _spec(self, shape: Shape) -> Spec | None:
        """The penalty for the core, or None if it is zero everywhere."""
        spec = self.ball._describe(shape)
        if self._level == 0 or spec["kind"] == "box":
            return None
        if spec["kind"] == "l2_ball":  # the faces of one group are those of the norm itself
            labels = np.zeros(math.prod(shape), np.int64)
            spec.update(kind="group_ball", labels=labels, groups=1, prices=np.ones(1))
        return {**spec, "center": None, "radius": 1.0, "strength": self._level}

    def _free(self, shape: Shape) -> NDArray[np.bool_]:
        """Which coordinates the norm ignores."""
        ball = self.ball
        if isinstance(ball, GroupBall):
            return np.reshape(ball._prices[ball._labels(shape)] == 0, shape)
        weights = ball.weights if isinstance(ball, L1Ball) else None
        return broadcast(np.asarray(weights is not None and weights == 0), shape, "weights")

    def _domain(self, constraint: ConvexSet, shape: Shape) -> Box:
        """The box in which both the constraint holds and the penalty is finite."""
        box = constraint if isinstance(constraint, Box) else _as_box(constraint, shape)
        if not isinstance(self.ball, L1Ball):
            if np.isfinite(box.lower).any() or np.isfinite(box.upper).any():
                raise ValueError(
                    f"a penalty on a {type(self.ball).__name__} cannot be combined with bounds; "
                    "only one on an L1Ball can"
                )
        elif self.ball.positive:
            if (box.upper < 0).any():
                raise ValueError("the penalty's ball is positive, but an upper bound is negative")
            return Box(np.maximum(box.lower, 0.0), box.upper)
        return box

    def __reduce__(self) -> tuple[Any, ...]:
        return _stored.reduce(self, {"strength": self.strength, "ball": self.ball})

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> NormPenalty:
        return cls(**state)


def _as_box(constraint: ConvexSet, shape: Shape) -> Box:
    spec = constraint._describe(shape)
    if spec["kind"] != "box":
        raise ValueError(
            f"a penalty cannot be combined with this constraint ({type(constraint).__name__}): it "
            "goes only with a Box or bounds, and then its ball must be an L1Ball"
        )
    return Box(np.reshape(spec["lower"], shape), np.reshape(spec["upper"], shape))


def check_penalty(penalty: Any, method: str) -> NormPenalty | None:
    """None, or a penalty that the method can take."""
    if penalty is not None and not isinstance(penalty, NormPenalty):
        raise TypeError(
            f"penalty must be a NormPenalty, such as arcs.NormPenalty(0.01), not {penalty!r}"
        )
    if penalty is not None and method != "arcs":
        raise ValueError(
            f"method {method!r} takes no penalty, as the published methods need a bounded set; "
            'use method="arcs", or a ball as the constraint'
        )
    return penalty
