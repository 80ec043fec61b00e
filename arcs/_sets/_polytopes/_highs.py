"""One HiGHS model whose costs and bounds change, so that each run starts from the last basis."""

from __future__ import annotations

import enum
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..._checks import Array
from ..._machine._waiting import ends_by

# HiGHS's tolerances are absolute. Its caller scales the numbers to suit them.
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-10
OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_strategy": 1,  # dual
    "presolve": "off",  # it cannot be interrupted, nor always tell empty from unbounded
    "primal_feasibility_tolerance": PRIMAL_TOLERANCE,
    "dual_feasibility_tolerance": DUAL_TOLERANCE,
    "small_matrix_value": 1e-12,
}
# With fewer entries than this, a run ends too soon for Ctrl-C to be worth a look.
BRIEF = 2000
# HiGHS can go round for ever without a pivot, on a program that is unbounded. A run has failed
# after this many looks at one iteration or, if it should be brief, after this many seconds.
MOST_IDLE_LOOKS, BRIEF_SECONDS = 10_000, 1.0


class Verdict(enum.Enum):
    """How a run ended."""

    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    FAILED = enum.auto()


class OutOfTime(Exception):
    """The deadline passed during a linear program."""


class Model:
    """Minimises ``cost @ z`` subject to bounds on ``z`` and on ``matrix @ z``. For one thread."""

    def __init__(self, matrix: Any):
        import highspy

        self._highspy: Any = highspy
        self._highs = highs = self._highspy.Highs()
        for name, value in OPTIONS.items():
            highs.setOptionValue(name, value)
        rows, columns = matrix.shape
        self._rows, self._columns = (np.arange(n, dtype=np.int32) for n in matrix.shape)
        # The simplex method can cycle. It ordinarily takes a small multiple of this sum.
        highs.setOptionValue("simplex_iteration_limit", min(200 * (rows + columns), 2**31 - 1))
        highs.addVars(columns, np.zeros(columns), np.zeros(columns))
        sides = np.zeros(rows)
        highs.addRows(rows, sides, sides, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        self._stop = stop = threading.Event()

        self._looks = looks = [-1, 0]  # the last iteration seen, and how often

        def look(_kind: Any, _message: Any, state: Any, reply: Any, _data: Any) -> None:
            iteration = state.simplex_iteration_count
            looks[:] = iteration, looks[1] + 1 if iteration == looks[0] else 0
            reply.user_interrupt = stop.is_set() or looks[1] > MOST_IDLE_LOOKS

        highs.setCallback(look, None)
        # Only the main thread acts on signals.
        main = threading.current_thread() is threading.main_thread()
        self._brief = matrix.nnz < BRIEF
        self._watched = main and not self._brief
        if not self._brief:
            highs.startCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)

    def run(self, cost: Array, lower: Array, upper: Array, deadline: float) -> Verdict:
        """The bounds are those of z followed by those of the rows."""
        highs, n = self._highs, len(cost)
        highs.changeColsCost(n, self._columns, cost)
        highs.changeColsBounds(n, self._columns, lower[:n], upper[:n])
        highs.changeRowsBounds(len(self._rows), self._rows, lower[n:], upper[n:])
        left = deadline - time.monotonic()
        if left <= 0:
            raise OutOfTime
        seconds = min(left, BRIEF_SECONDS) if self._brief else left
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # its clock spans all runs
        self._looks[1] = 0
        if self._watched:
            self._run_interruptibly()
        else:
            self._run_on_this_thread()
        status, statuses = highs.getModelStatus(), self._highspy.HighsModelStatus
        if status == statuses.kTimeLimit and seconds == left:
            raise OutOfTime
        return {
            statuses.kOptimal: Verdict.OPTIMAL,
            statuses.kInfeasible: Verdict.INFEASIBLE,
            statuses.kUnbounded: Verdict.UNBOUNDED,
        }.get(status, Verdict.FAILED)

    def solution(self) -> tuple[Array, Array]:
        """The last run's z, and the multipliers of the rows."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def forget(self) -> None:
        """Makes the next run start from no basis."""
        self._highs.clearSolver()

    def _run_interruptibly(self) -> None:
        """An exception that is raised inside a callback corrupts HiGHS. So it runs on another
        thread, and is asked to stop if this one is interrupted while it waits."""
        with ThreadPoolExecutor(1) as pool:
            try:
                running = pool.submit(self._run_on_this_thread)
                ends_by(running)
                running.result()
            except BaseException:
                self._stop.set()
                raise

    def _run_on_this_thread(self) -> None:
        """HiGHS keeps a pool for each calling thread, and refuses a run that asks for another size.
        So start no workers, leave no pool behind, and use the caller's own if there is one."""
        highs = self._highs
        highs.setOptionValue("threads", 1)
        refused = False
        try:
            refused = highs.run() == self._highspy.HighsStatus.kError
        finally:
            if not refused:
                highs.resetGlobalScheduler(False)
        if refused:
            highs.setOptionValue("threads", 0)
            highs.run()
