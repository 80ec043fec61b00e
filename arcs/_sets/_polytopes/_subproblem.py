"""Puts CondG's subproblem into units that suit PIQP, and runs it where it can be stopped."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._checks import Array
from ..._machine._waiting import ends_by
from . import _interior
from ._highs import OutOfTime
from ._interior import Entries, Subproblem
from ._scaling import power_of_two, row_of_entries
from ._system import System

# A metric with more than this share of its entries is treated as dense.
FULL = 0.25
# The answer is taken to be within this many Newton steps, however far off the limits are.
MOST_STEPS = 1e3
# PIQP cannot be interrupted. A factorisation of more multiply-adds than this, of which a solve
# takes some twenty, therefore runs in a child process. Dense ones are the second factor faster.
BRIEF_WORK = 3e8
DENSE_SPEED = 4.0


class Interior:
    """The subproblems of one solve."""

    def __init__(self, system: System):
        self.system, A = system, system.matrix
        self.rows = Entries(row_of_entries(A.indptr), A.indices.astype(np.intp), A.data, A.shape)
        self.limits = np.stack([system.lower, system.upper])
        self.limits[np.abs(self.limits) <= system.slight] = 0.0
        self._child: _Child | None = None

    def minimise(
        self, deadline: float, x: Array, gradient: Array, diagonal: Array, matrix: Any
    ) -> tuple[Array, Array, bool] | None:
        """As `_interior.solve`, but for x. `matrix` is the metric, but for its `diagonal`: an
        array, the arrays of a CSR matrix, or None."""
        system = self.system
        z, slopes, bends = x / system.units, gradient * system.units, diagonal * system.units**2
        with np.errstate(over="ignore"):
            step = MOST_STEPS * np.max(np.abs(slopes) / bends) if slopes.any() else np.inf
        reach = min(system.typical, step)
        length = power_of_two(max(np.abs(z).max(), reach if reach < np.inf else 0.0))
        slope = power_of_two(np.abs(slopes).max() or length * bends.max())
        scales = system.units * np.sqrt(length / slope)
        M = _scaled_metric(matrix, diagonal, scales)
        low, high = self.limits / length
        problem = Subproblem(
            M, slopes / slope, z / length, self.rows, low, high, system.slight / length / 4
        )
        found = self._run(problem, deadline)
        if found is None:
            return None
        return found[0] * length * system.units, found[1] * slope, found[2]

    def _run(self, problem: Subproblem, deadline: float) -> Any:
        if time.monotonic() >= deadline:
            raise OutOfTime
        if self._child is None and _may_take_long(problem):
            with contextlib.suppress(OSError):
                self._child = _Child()
        return (
            _interior.solve(problem) if self._child is None else self._child.ask(problem, deadline)
        )


def _scaled_metric(matrix: Any, diagonal: Array, scales: Array) -> Entries | Array:
    n = len(diagonal)
    own = np.arange(n)
    if isinstance(matrix, np.ndarray):
        if np.count_nonzero(matrix) > FULL * matrix.size:
            matrix *= scales
            matrix *= scales[:, None]
            return matrix
        row, column = np.nonzero(matrix)
        value = matrix[row, column]
    elif matrix is None:
        row, column, value = own, own, diagonal
    else:
        row, column, value = row_of_entries(matrix[2]), matrix[1], matrix[0]
    off = row != column
    row, column = np.concatenate([row[off], own]), np.concatenate([column[off], own])
    value = np.concatenate([value[off], diagonal]) * scales[row] * scales[column]
    order = np.argsort(row, kind="stable")
    M = Entries(row[order], column[order], value[order], (n, n))
    return M.dense() if len(value) > FULL * n * n else M


def _may_take_long(p: Subproblem) -> bool:
    """By the work within the envelope of the optimality conditions, which bounds the fill."""
    m, n = p.A.shape
    if not isinstance(p.M, Entries):
        return n * n * (n / 3 + m) > DENSE_SPEED * BRIEF_WORK
    if (m + n) ** 3 / 3 <= BRIEF_WORK:
        return False
    row = np.concatenate([p.M.row, p.A.column, p.A.row + n])
    column = np.concatenate([p.M.column, p.A.row + n, p.A.column])
    # A line with many entries is eliminated last, and widens every other by one.
    long = _interior.long_lines(row, m + n)
    kept = ~long[row] & ~long[column]
    row, column = row[kept], column[kept]
    graph = sparse.csr_array((np.ones(len(row)), (row, column)), shape=(m + n,) * 2)
    places = np.argsort(csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))
    first = places.copy()
    np.minimum.at(first, row, places[column])
    heights = np.cumsum(np.bincount(first, minlength=m + n) - 1.0) + np.count_nonzero(long)
    return bool(heights @ heights > BRIEF_WORK)


class _Child:
    """A process that runs `_interior.serve`. It is killed when it is no longer wanted."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, _interior.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # So that Ctrl-C is this process's to handle, on POSIX and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._end = weakref.finalize(self, _end, self._process, os.getpid())

    def ask(self, problem: Subproblem, deadline: float) -> Any:
        """None if the child has died, as for want of memory."""
        # Windows cannot poll a pipe, so another thread waits, until the child's end at most.
        with ThreadPoolExecutor(1) as pool:
            try:
                answer = pool.submit(self._exchange, problem)
                if not ends_by(answer, deadline):
                    raise OutOfTime
                return answer.result()
            except BaseException:
                self._end()
                raise

    def _exchange(self, problem: Subproblem) -> Any:
        questions, answers = self._process.stdin, self._process.stdout
        assert questions is not None and answers is not None  # noqa: PT018
        try:
            fields = [tuple(f) if isinstance(f, Entries) else f for f in problem]
            questions.write(pickle.dumps(fields, 5))
            questions.flush()
            return pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None


def _end(process: subprocess.Popen[bytes], parent: int) -> None:
    if os.getpid() == parent:  # and not a fork of it
        process.kill()
        with contextlib.suppress(OSError), process:
            pass
