"""What linear programs tell of a system of constraints: a point, its rays, and its oracle."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from typing import Any

import numpy as np

from ..._checks import Array, Spec
from ._highs import OutOfTime
from ._program import Empty, Endless, Program, Unsolved
from ._subproblem import Interior
from ._system import System

# From this many variables and rows together, PIQP solves a subproblem sooner than in-face steps.
LEAST_FOR_INTERIOR = 40
# From this many rows it also projects the origin sooner than the simplex method finds any point.
LEAST_FOR_PROJECTION = 1000
# Its answer may miss a row by this share, as it does where a side is residue.
POLISHED = 1e-11


class Polyhedron:
    """A system that has a point, or else `Empty` is raised. It is never changed, so threads may
    share it."""

    def __init__(self, system: System):
        self._bounded: bool | None = None
        try:
            self._find_point(system)
        except Empty:
            # A small side is taken at its word unless that leaves no point at all.
            rounded = system.rounded()
            if rounded is None:
                raise
            self._find_point(rounded)

    def _find_point(self, system: System) -> None:
        program, origin = Program(system), np.zeros(system.size)
        start = origin
        if system.matrix.shape[0] >= LEAST_FOR_PROJECTION and system.excess(origin) > 0:
            found = Interior(system).minimise(math.inf, origin, origin, system.units**-2.0, None)
            start = found[0] / system.units if found and found[2] else origin
        self.point = program.minimise(origin, system.lower, system.upper, start)
        self.system, self.accuracy = system, program.accuracy

    def is_bounded(self, deadline: float = math.inf) -> bool:
        """Whether it holds no ray. The sizes of the sides and bounds play no part in that."""
        if self._bounded is None:
            self._bounded = self._lacks_rays(deadline)
        return self._bounded

    def _lacks_rays(self, deadline: float) -> bool:
        system, n = self.system, self.system.size
        finite = np.isfinite([system.lower, system.upper])
        if finite[:, :n].all():
            return True
        # Along a ray some slack grows and none shrinks, unless the ray is half of a line, which a
        # generic cost finds.
        signs = np.array([-1.0, 1.0]) @ finite
        costs = signs[:n] + system.transposed @ signs[n:], np.random.default_rng(0).normal(size=n)
        cone = system.directions()
        program = Program(cone)
        program.deadline = deadline
        rays = (program.minimise(cost, cone.lower, cone.upper, np.zeros(n)) for cost in costs)
        return all(np.abs(ray).max() < 0.5 for ray in rays)

    def excess(self, x: Array) -> float:
        return self.system.excess(x)

    def spec(self) -> Spec:
        """The constraints on x and a fresh oracle, for one call of the core."""
        system, oracle = self.system, _Oracle(self)
        A, n = system.matrix, system.size
        values = A.data / system.units[A.indices]
        pattern = {"starts": A.indptr, "indices": A.indices, "by_rows": True}
        pattern.update(rows=A.shape[0], columns=n)
        endless = np.isinf([system.lower[:n], system.upper[:n]])
        return {
            "kind": "polytope",
            "lmo": oracle.lmo,
            "minimise": oracle.minimise if sum(A.shape) >= LEAST_FOR_INTERIOR else None,
            "open": bool(endless.any()),
            "may_enclose": bool(0 < np.count_nonzero(endless.all(axis=0)) < system.inequalities),
            "mend": oracle.mend,
            "rows": {"values": values, **pattern},
            "magnitudes": {"values": np.abs(values), **pattern},
            "inequalities": system.inequalities,
            "sides": system.upper[n:],
            "lower": system.lower[:n] * system.units,
            "upper": system.upper[:n] * system.units,
            "point": self.point * system.units,
            "units": system.units,
        }


class _Oracle:
    """The core's questions. Each has the seconds that are left, and gets None if they run out."""

    def __init__(self, polyhedron: Polyhedron):
        self.system, self.accuracy = polyhedron.system, polyhedron.accuracy
        self.polyhedron, self.program = polyhedron, Program(self.system, self.accuracy)
        self.program.bounded = False  # until it is known to be

    @functools.cached_property
    def interior(self) -> Interior:
        return Interior(self.system)

    def lmo(
        self, seconds: float, direction: Array, low: Array | None = None, high: Array | None = None
    ) -> Array | bool | None:
        """The oracle of the polytope, or of its part between `low` and `high`. False if the
        direction has no minimum."""
        self.program.deadline = time.monotonic() + seconds
        cost = direction / (np.abs(direction).max() or 1.0) * self.system.units
        origin = np.zeros(len(cost))
        with contextlib.suppress(OutOfTime):
            if low is not None and high is not None:
                with contextlib.suppress(Empty):
                    return self._minimise(cost, origin, low, high)
            try:
                return self._minimise(cost, origin, -np.inf, np.inf)
            except Endless:
                return False
        return None

    def minimise(
        self, seconds: float, x: Array, gradient: Array, diagonal: Array, matrix: Any = None
    ) -> Array | bool | None:
        """The answer to CondG's subproblem and then the rows' multipliers, or False."""
        deadline = time.monotonic() + seconds
        try:
            found = self.interior.minimise(deadline, x, gradient, diagonal, matrix)
        except OutOfTime:
            return None
        if found is None:
            return False
        point, multipliers, polished = found
        if not polished or self.system.excess(point) > POLISHED:
            try:
                mended = self.mend(deadline - time.monotonic(), point)
            except (Empty, Unsolved):
                return False
            return None if mended is None else np.concatenate([mended, multipliers])
        return np.concatenate([point, multipliers])

    def mend(self, seconds: float, x: Array) -> Array | None:
        """A point of the polytope close to x, which rounding may have taken out of it."""
        self.program.deadline = time.monotonic() + seconds
        system, z = self.system, x / self.system.units
        least, most = system.room(z, system.lower, system.upper, 64 * self.accuracy)
        radius = 4 * max(least.max(), -most.min()) * system.units
        if not radius.max() > 0:
            return x
        with contextlib.suppress(OutOfTime):
            for growth in 1.0, 1e2, 1e4, 1e8:
                with contextlib.suppress(Empty):
                    return self._minimise(0 * z, z, x - growth * radius, x + growth * radius)
            return self._minimise(0 * z, z, -np.inf, np.inf)
        return None

    @np.errstate(over="ignore")
    def _minimise(
        self, cost: Array, start: Array, low: Array | float, high: Array | float
    ) -> Array:
        system, n = self.system, len(cost)
        lower, upper = system.lower.copy(), system.upper.copy()
        lower[:n] = np.clip(low / system.units, system.lower[:n], system.upper[:n])
        upper[:n] = np.clip(high / system.units, system.lower[:n], system.upper[:n])
        self.program.accuracy = self.accuracy
        try:
            return system.units * self.program.minimise(cost, lower, upper, start)
        except Endless:
            if not self.polyhedron.is_bounded(self.program.deadline):
                raise
        self.program.bounded = True
        return system.units * self.program.minimise(cost, lower, upper, start)
