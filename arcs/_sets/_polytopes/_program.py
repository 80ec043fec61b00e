"""Linear programs over a polytope, solved to the last digits of each row's and each cost's terms.

HiGHS has absolute tolerances, so one run resolves only numbers of about one size. Each answer is
therefore checked against the constraints, and HiGHS is asked for the correction, with the origin
moved to that answer and its errors magnified to about 1. This is iterative refinement for linear
programs, after Gleixner, Steffy and Wolter.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..._checks import Array
from ._highs import DUAL_TOLERANCE, PRIMAL_TOLERANCE, Model, Verdict
from ._scaling import power_of_two
from ._system import System

# The share of its terms by which a row may be missed: the first of these that some point achieves.
# The later ones are for equalities that are redundant only to the digits that were written down.
ACCURACIES = (2.0**-46, 2.0**-39, 2.0**-32)
# A reduced cost below this share of its terms is rounding.
COST_ACCURACY = 2.0**-42
# In a run, the largest cost is about this, whose rounding stays well below the dual tolerance.
# With a larger one the simplex method can wander for minutes among costs that tie.
COST_SIZE = 2.0**2
# In a run, a bound further off than this is left out, and a larger multiplier holds its constraint.
# The rounding of any larger number would exceed the tolerances.
FAR = 2.0**17
MAX_RUNS, MAX_COST_RUNS = 60, 8
# A program that fails is tried in other units, and in this many at most.
MAX_UNITS = 4
# Rows are widened by this many accuracies, if that may gain the next share of the cost's terms.
WIDENING = 8.0
SENSITIVE = 1e-4

Limits = tuple[Array, Array]


class Empty(ValueError):
    """No point meets the constraints."""

    def __str__(self) -> str:
        return "the polytope's linear program found no point; try putting x in more even units"


class Unsolved(ValueError):
    """Neither an answer nor the lack of one could be shown."""

    def __str__(self) -> str:
        return "the polytope's linear program could not be solved; try putting x in more even units"


class Endless(Exception):
    """The cost seems to have no minimum."""


class Program:
    """A sequence of linear programs over one system, each started from the last one's basis.

    The answers depend on that sequence, so every solve makes a program of its own.
    """

    def __init__(self, system: System, accuracy: float = ACCURACIES[0]):
        self.system, self.accuracy = system, accuracy
        self.deadline = math.inf  # by time.monotonic
        self.bounded = True  # so that HiGHS is wrong if it finds a ray
        self._last = np.zeros(system.size)  # the latest point, even of a program that failed

    @functools.cached_property
    def _model(self) -> Model:
        return Model(self.system.matrix)

    @np.errstate(over="ignore")
    def minimise(self, cost: Array, lower: Array, upper: Array, start: Array) -> Array:
        """The z that minimises ``cost @ z`` within these limits on the system's values."""
        program, factors, n = self, np.ones(len(lower)), len(cost)
        accuracy, z = self.accuracy, start
        for tries_left in reversed(range(MAX_UNITS)):
            units = factors[:n]
            try:
                z = program._refine(cost * units, lower / factors, upper / factors, z)
            except (Empty, Unsolved):
                if not tries_left:
                    raise
                # HiGHS may have been blind to an entry that matters where it had got to.
                system, z = program.system.around(program._last), program._last
                factors, z = factors * system.factors, z / system.units
                program = Program(system, accuracy)
                program.deadline, program.bounded = self.deadline, self.bounded
            else:
                break
        self.accuracy = program.accuracy
        return np.asarray(z * units)

    def _refine(self, cost: Array, lower: Array, upper: Array, start: Array) -> Array:
        system, n = self.system, len(cost)
        z = np.clip(start, lower[:n], upper[:n])
        cost = cost / power_of_two(np.abs(cost).max())
        multipliers = np.zeros(len(lower) - n)
        scale, cost_runs, widened = self._first_scale(), 0, False
        for run in range(MAX_RUNS):
            self._last = z
            least, most = system.room(z, lower, upper, self.accuracy)
            prices = self._prices(cost, multipliers)
            # A positive price belongs to a lower limit that is met, a negative one to an upper.
            slack = np.where(prices > 0, -least, np.where(prices < 0, most, 0.0))
            loose = np.where(np.isfinite(slack[n:]), slack[n:], 0.0)
            miss = max(least.max(), -most.min(), loose.max())
            wrong = np.abs(prices[slack > 0]).max(initial=0.0)
            if miss <= 0:
                spent = cost_runs > MAX_COST_RUNS
                gains = np.abs(prices[slack > 0]) @ slack[slack > 0]  # a bound on what is left
                size = np.abs(cost) @ np.abs(z)
                if gains <= ACCURACIES[2 if spent else 1] * size:
                    margins = system.margins(z, WIDENING * self.accuracy)
                    if widened or not 0 < SENSITIVE * size < np.abs(multipliers) @ margins[n:]:
                        return z
                    # The rows' last digits hold a variable, so let them miss as points may.
                    lower, upper, widened = lower - margins, upper + margins, True
                    continue
                if spent:
                    raise Unsolved
            if miss > 0:
                scale = max(power_of_two(miss), scale if run == 0 else 0.0)
            cost_runs += miss <= 0
            gain = COST_SIZE / power_of_two(wrong) if miss <= 0 or run == 0 else COST_SIZE
            # Values with large prices are held where they are, so their part of the cost goes.
            held = (np.abs(prices) * gain > FAR) & (miss <= 0)
            room = np.where(held, 0.0, least), np.where(held, 0.0, most)
            kept = np.where(held[n:], multipliers, 0.0)
            part = np.clip(gain * prices[:n], -FAR, FAR)
            part += gain * (system.transposed @ (multipliers - kept))
            scale = self._run(part, room, z, (lower, upper), scale, rough=run == 0)
            step, change = self._model.solution()
            z = _moved(z, step, scale, least[:n], most[:n], lower[:n], upper[:n])
            multipliers = _sum(kept, np.where(np.abs(change) > DUAL_TOLERANCE, change / gain, 0.0))
        raise Unsolved

    def _first_scale(self) -> float:
        levels = self.system.level[np.isfinite(self.system.level)]
        return float(power_of_two(levels.min())) if levels.size else 1.0

    def _prices(self, cost: Array, multipliers: Array) -> Array:
        """The reduced cost of each variable, and then the multipliers."""
        reduced = cost - self.system.transposed @ multipliers
        terms = np.abs(cost) + self.system.transposed_magnitudes @ np.abs(multipliers)
        reduced[np.abs(reduced) <= COST_ACCURACY * terms] = 0.0
        return np.concatenate([reduced, multipliers])

    def _run(
        self, cost: Array, room: Limits, z: Array, bounds: Limits, scale: float, rough: bool
    ) -> float:
        """Has HiGHS find the step from z, and returns the scale in which it succeeded. A `rough` z
        is no answer yet, so it does not show how large the rows' terms are."""
        least, most = room
        lenient = afresh = coarse = False
        while True:
            limits = np.stack([least, most])
            if lenient:  # dependent rows may disagree by their rounding
                low, high = self.system.leeway(z, *bounds, self.accuracy / 2)
                cap = FAR / 2 * scale
                limits = np.stack(
                    [np.clip(low, least - cap, least), np.clip(high, most, most + cap)]
                )
            far = np.abs(limits) > FAR * scale
            low, high = np.where(far, [[-np.inf], [np.inf]], limits / scale)
            verdict = self._model.run(cost, low, high, self.deadline)
            left_out = np.abs(limits[far & np.isfinite(limits)])
            if verdict is Verdict.OPTIMAL:
                return scale
            if verdict is Verdict.UNBOUNDED and left_out.size:
                scale = power_of_two(left_out.min())
            elif verdict is Verdict.UNBOUNDED and not self.bounded:
                raise Endless
            elif verdict is Verdict.INFEASIBLE and not lenient:
                lenient = True
            elif not afresh:
                afresh = True
                self._model.forget()
            elif verdict is Verdict.INFEASIBLE and not rough and self.accuracy < ACCURACIES[-1]:
                self.accuracy = ACCURACIES[ACCURACIES.index(self.accuracy) + 1]
            elif not coarse and (rough or verdict is not Verdict.INFEASIBLE):
                coarse = True
                scale *= FAR
            elif verdict is Verdict.INFEASIBLE:
                raise Empty
            else:
                raise Unsolved


def _moved(
    z: Array, step: Array, scale: float, least: Array, most: Array, lower: Array, upper: Array
) -> Array:
    """z plus the step, exactly on each bound that the step reaches."""
    moved = _sum(z, np.where(np.abs(step) > 1e-3 * PRIMAL_TOLERANCE, scale * step, 0.0))
    moved = np.where(scale * step <= least, lower, np.where(scale * step >= most, upper, moved))
    return np.clip(moved, lower, upper) + 0.0


def _sum(old: Array, change: Array) -> Array:
    """Zero where the two cancel but for rounding."""
    new = old + change
    return np.where(np.abs(new) <= COST_ACCURACY * np.abs(old), 0.0, new)
