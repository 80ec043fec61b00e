"""Runs folds side by side in threads, which the core allows by releasing the GIL.

Five folds on two processors would leave one idle for a fifth of the work. So the last folds, which
do not fill a round, take turns with those of the round before. The one that is furthest behind goes
next, so all end at about the same time.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError

from sklearn import config_context, get_config

from ..._minimize import ThreadShare

# Seconds: the least turn, and the least that a fold and each of its levels must take before the
# others join it. Threads whose levels are quicker than that mostly wait for the GIL.
_TURN, _LEAST_FOLD, _LEAST_LEVEL = 2e-3, 1e-3, 1e-4
_TURN_SHARE = 0.02  # of the time so far, since a new turn finds the caches cold


class Turns:
    """Lets up to `places` tasks run at a time. They share `threads`, and each takes at most `most`.

    A task solves with ``n_threads=share``, and calls `pause` between its levels.
    """

    def __init__(self, places: int, threads: int, most: int):
        self.share = ThreadShare(most)
        self.alone = threading.Lock()  # for what is not safe in two threads at once
        self._places, self._threads, self._most = places, threads, most
        self._lock, self._over = threading.Lock(), threading.Event()
        self._ahead: deque[Callable[[], object]] = deque()
        self._waiting: dict[threading.Event, int] = {}  # with the levels that each has done
        self._running, self._began = 0, time.perf_counter()
        self._turn = threading.local()
        self._config = get_config()  # which is the calling thread's own
        self._error: BaseException | None = None

    def run(self, tasks: Sequence[Callable[[], object]], at_once: bool) -> None:
        """Run them all. Unless `at_once`, this thread begins alone, and others join if it pays."""
        self._ahead.extend(tasks)
        try:
            if at_once:
                with self._lock:
                    self._fill()
            else:
                self._running = 1
                self._work(self._ahead.popleft())
            self._over.wait()
        except BaseException as error:  # only the main thread receives signals
            self._abandon(error)
            raise
        if self._error is not None:
            raise self._error

    def pause(self) -> None:
        """Let another task have this one's place for a while, if it is that one's turn."""
        if self._error is not None:
            raise CancelledError
        if self._places == 1:
            return
        now = time.perf_counter()
        seconds, levels = now - self._turn.began, self._turn.levels + 1
        self._turn.levels = levels
        with self._lock:
            if self._running < self._places:
                if seconds > _LEAST_FOLD + _LEAST_LEVEL * levels:
                    self._fill()
                return
            if self._ahead:
                is_due = len(self._ahead) < self._places
            else:
                is_due = min(self._waiting.values(), default=levels) < levels
            if not is_due or seconds < max(_TURN, _TURN_SHARE * (now - self._began)):
                return
            self._hand_over()
            self._waiting[woken := threading.Event()] = levels
        woken.wait()
        self._turn.began = time.perf_counter()

    def _fill(self) -> None:
        while self._ahead and self._running < self._places:
            self._count(self._running + 1)
            self._hand_over()

    def _hand_over(self) -> bool:
        """Start a task, or else wake the one that is furthest behind, if there is any."""
        if self._ahead:
            threading.Thread(target=self._serve, args=(self._ahead.popleft(),)).start()
        elif self._waiting:
            last = min(self._waiting, key=self._waiting.__getitem__)
            del self._waiting[last]
            last.set()
        else:
            return False
        return True

    def _count(self, running: int) -> None:
        self._running = running
        if running == 0:
            self._over.set()
        elif self._error is None:
            self.share.allow(max(min(self._threads // running, self._most), 1))

    def _serve(self, task: Callable[[], object]) -> None:
        try:
            with config_context(**self._config):
                self._work(task)
        except BaseException as error:
            self._abandon(error)

    def _work(self, task: Callable[[], object]) -> None:
        while True:
            self._turn.began, self._turn.levels = time.perf_counter(), 0
            try:
                task()
            except CancelledError:
                if self._error is None:
                    raise
            with self._lock:
                if not self._ahead:
                    if not self._hand_over():
                        self._count(self._running - 1)
                    return
                task = self._ahead.popleft()

    def _abandon(self, error: BaseException) -> None:
        """End every task within an epoch, and wait for none."""
        with self._lock:
            self._error = self._error or error
            self.share.allow(0)
            self._ahead.clear()
            while self._hand_over():
                pass
            self._over.set()
