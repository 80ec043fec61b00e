"""Tasks on Dask's scheduler: what stays on the workers, and rounds of work over it."""

from __future__ import annotations

import contextlib
import functools
import operator
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask
from dask.base import get_scheduler
from dask.optimization import cull
from dask.threaded import get as get_threaded

from . import gather

Key = Any
Tasks = dict[Key, Any]

# Answers that one task of the tree combines. They are all in one worker's memory at once.
FAN_IN = 8
# A message of more bytes goes to each worker once. A smaller one goes with each task, which then
# depends on nothing but its block, so that Dask has no reason to run it elsewhere.
_LARGE_MESSAGE = 2**16
# Dask takes a graph this large for data sent by mistake, but a very wide x is no mistake.
_LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
_CONFIG_LOCK = threading.Lock()  # Dask's configuration is one for all threads


def new_name(what: str) -> str:
    """A name for tasks, which Dask's dashboard groups under arcs-`what`."""
    return f"arcs-{what}-{uuid.uuid4().hex}"


def add(answers: list[Any]) -> Any:
    """The sum, in order. It joins lists too."""
    return functools.reduce(operator.add, answers)


class Constant:
    """A task that gives a value, which Dask therefore does not search for keys."""

    def __init__(self, value: Any):
        self.value = value

    def __call__(self) -> Any:
        return self.value


def _scheduler() -> tuple[Callable[..., Any], Any]:
    """The active scheduler, and its client if it has one."""
    get = get_scheduler() or get_threaded
    client = getattr(get, "__self__", None)
    return get, client if hasattr(client, "scheduler_info") else None


@contextlib.contextmanager
def _configured(settings: dict[str, Any]) -> Iterator[None]:
    with _CONFIG_LOCK, dask.config.set(settings):
        yield


def shuffles_in_memory() -> contextlib.AbstractContextManager[None]:
    """With no client Dask would shuffle on disk, and do so again in every round."""
    return _configured({} if _scheduler()[1] else {"dataframe.shuffle.method": "tasks"})


class Graph:
    """Tasks, of which a client's workers hold the results for `kept` until they are released.

    With no client nothing is held, so the data may be larger than memory. The tasks are kept too:
    with them the results can be made again, after a release or for another client.
    """

    def __init__(self) -> None:
        self.tasks: Tasks = {}
        self.rounds = 0
        self._kept: list[Key] = []
        self._futures: dict[Key, Any] = {}
        self._client: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_futures": {}, "_client": None}

    def add(self, what: str, tasks: Sequence[Any]) -> list[Key]:
        """Add tasks, and give their keys."""
        name = new_name(what)
        keys = [(name, i) for i in range(len(tasks))]
        self.tasks.update(zip(keys, tasks, strict=True))
        return keys

    def keep(self, keys: Sequence[Key]) -> None:
        """From the next round on, hold these results and no others."""
        self._kept = list(dict.fromkeys(keys))

    def release(self) -> None:
        """Let go of the results. Those that the user holds too stay where they are."""
        futures, self._futures = self._futures, {}
        for future in futures.values():
            future.release()

    @contextlib.contextmanager
    def releasing_on_error(self) -> Iterator[None]:
        """A traceback keeps its frames alive, and must not keep the workers' memory with them."""
        try:
            yield
        except BaseException:
            self.release()
            raise

    def _sources(self, client: Any) -> Tasks:
        """The tasks that give the kept results, which a client starts on unless it has them."""
        if client is not self._client:
            self.release()
            self._client = client
        if client is None:
            return self.tasks
        if list(self._futures) != self._kept:
            tasks, _ = cull({**self.tasks, **self._futures}, self._kept)
            futures = client.get(tasks, self._kept, sync=False)
            self.release()
            self._futures = dict(zip(self._kept, futures, strict=True))
        return self._futures

    def reduce(
        self,
        what: str,
        function: Callable[..., Any],
        message: Any,
        blocks: Sequence[Sequence[Key]],
        combine: Callable[[list[Any]], Any],
    ) -> Any:
        """One round: ``function(message, *block)`` for each block of kept keys, combined.

        The tree has a fixed shape, so the answer does not depend on which worker does what.
        """
        get, client = _scheduler()
        tasks: Tasks = {}
        head: tuple[Any, ...] = (functools.partial(function, message),)
        if client is not None and len(pickle.dumps(message)) > _LARGE_MESSAGE:
            head = (function, new_name("message"))
            tasks[head[1]] = (Constant(message),)
        level = [(*head, *block) for block in blocks]
        while True:
            name = new_name(what)
            keys = [(name, i) for i in range(len(level))]
            tasks.update(zip(keys, level, strict=True))
            if len(keys) == 1:
                break
            level = [(combine, keys[i : i + FAN_IN]) for i in range(0, len(keys), FAN_IN)]
            what = "sum"
        self.rounds += 1
        with self.releasing_on_error():
            tasks.update(self._sources(client))
            if client is None:
                return get(cull(tasks, keys)[0], keys)[0]
            with _configured({_LARGE_GRAPH: "1 TB"}):
                (future,) = client.get(tasks, keys, sync=False)
            try:
                return gather(client, future)
            finally:
                future.release()  # which cancels the tasks, if this is an interrupt
