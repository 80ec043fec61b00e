"""Finds each solver's best variant and matrix format, and its loosest sufficient tolerance."""

from __future__ import annotations

import contextlib
import functools
import math
import multiprocessing
import signal
import time
from collections.abc import Callable
from typing import Any

from .. import harness
from .entrants import Entrant
from .problem import ACCURACY, Data

MOST_EFFORT = 32
# A solver is cut short once it has spent this many times the best peer's time and is not done.
PATIENCE = 3.0
# A peer whose search took this many times as long as the best one's is not timed again.
CONTENDER = 1.6
# Runs shorter than this many seconds are repeated, since a new process starts with cold pages.
BRIEF = 0.05

# One of: {"variant", "layout", "effort", "seconds"}; {"behind": seconds}; {"failed": the reason}.
Setting = dict[str, Any]


def runner(problem: Data, entrant: Entrant, setting: Setting, threads: int = 1) -> Any:
    X = problem.matrix(setting["layout"])
    return functools.partial(entrant.solve, problem, X, setting["effort"], threads)


def warm_up(problem: Data, entrant: Entrant, layout: str) -> None:
    """Let a solver import and compile."""
    runner(problem.miniature(), entrant, {"layout": layout, "effort": 2})()


def _expire(*_: Any) -> None:
    raise TimeoutError


def _in_a_child(measure: Callable[[], Any], seconds: float) -> Any:
    """Compiled code cannot be interrupted, so it runs in a process that the timer ends."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work() -> None:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            sender.send(measure())
        except Exception as error:
            sender.send(RuntimeError(f"{type(error).__name__}: {error}"))

    child = context.Process(target=work)
    child.start()
    sender.close()
    with receiver, contextlib.suppress(EOFError):
        found = receiver.recv()
        child.join()
        if isinstance(found, Exception):
            raise found
        return found
    child.join()
    if child.exitcode == -signal.SIGPROF:
        raise TimeoutError
    raise RuntimeError(f"it crashed with the code {child.exitcode}")


def attempt(problem: Data, entrant: Entrant, setting: Setting, limit: float) -> tuple[float, float]:
    """A run's processor seconds and its error. Both are infinite if it was cut short."""
    run = runner(problem, entrant, setting)

    def measure() -> tuple[float, float]:
        seconds, answer = harness.median_time(run, 3, BRIEF, time.process_time)
        signal.setitimer(signal.ITIMER_REAL if entrant.remote else signal.ITIMER_PROF, 0)
        error = problem.error(answer, entrant.penalised)
        return seconds, math.inf if math.isnan(error) else error

    try:
        if not entrant.remote:
            return _in_a_child(measure, limit + 2 * BRIEF)
        signal.signal(signal.SIGALRM, _expire)
        signal.setitimer(signal.ITIMER_REAL, 2 * limit + 3)  # it may wait, and must load the data
        return measure()
    except TimeoutError:
        return math.inf, math.inf
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def search(problem: Data, entrant: Entrant, layout: str, start: Any, limit: float) -> Setting:
    """Bracket the least sufficient effort, from `start`, and bisect."""
    found: Setting = {"behind": limit}
    too_low, high, effort, stride = -1, MOST_EFFORT, start or 0, 1
    while too_low + 1 < high:
        seconds, error = attempt(problem, entrant, {"layout": layout, "effort": effort}, limit)
        if error <= ACCURACY:
            found, high = {"layout": layout, "effort": effort, "seconds": seconds}, effort
        elif seconds <= limit:
            too_low = effort
        elif too_low < 0 and "effort" not in found:
            break
        elif math.isfinite(seconds):
            too_low = effort
            if "effort" not in found:
                break
        else:
            high = effort
        if start is None:
            return found if "effort" in found else {"failed": f"its error is {error:.0e}"}
        if too_low < 0:
            effort, stride = max(effort - stride, 0), 2 * stride
        elif high < MOST_EFFORT:
            effort = (too_low + high) // 2
        else:  # an effort divides the error by ten at best
            effort = min(effort + math.ceil(min(math.log10(error / ACCURACY), 3)), high - 1)
    if too_low == MOST_EFFORT - 1:
        return {"failed": f"its error stays at {error:.0e}"}
    return found


def _rank(setting: Setting) -> tuple[float, float]:
    return setting.get("seconds", math.inf), setting.get("behind", math.inf)


def tune(
    problem: Data, entrants: list[Entrant], longest: float = 120.0, fastest: float = math.inf
) -> dict[str, Setting]:
    """The best setting of each solver that takes this loss, within `longest` seconds a run.

    A setting's "variant" counts among the entrants of its name.
    """
    settings: dict[str, Setting] = {}
    for position, entrant in enumerate(entrants):
        variant = sum(other.name == entrant.name for other in entrants[:position])
        start = entrant.start
        for layout in problem.layouts(entrant.by_rows) if problem.loss in entrant.losses else []:
            if not entrant.suits(problem.matrix(layout)):
                continue
            known = settings.get(entrant.name)
            limit = min(PATIENCE * fastest, (known or {}).get("seconds", longest))
            try:
                warm_up(problem, entrant, layout)
                found = search(problem, entrant, layout, start, limit) | {"variant": variant}
            except Exception as error:  # a peer may be missing, or broken by another's release
                found = {"failed": f"{type(error).__name__}: {error}"}
            if known is None or _rank(found) < _rank(known):
                settings[entrant.name] = found
            if "effort" in found:
                fastest = min(found["seconds"], fastest)
                start = start and found["effort"]
    return settings


def chosen(entrants: list[Entrant], name: str, setting: Setting) -> Entrant:
    return [entrant for entrant in entrants if entrant.name == name][setting["variant"]]


def contenders(settings: dict[str, Setting]) -> dict[str, Setting]:
    """The solvers that are near enough to the fastest to be timed again."""
    finished = {name: setting for name, setting in settings.items() if "effort" in setting}
    least = min((setting["seconds"] for setting in finished.values()), default=0.0)
    return {name: s for name, s in finished.items() if s["seconds"] <= CONTENDER * least}


def milliseconds(setting: Setting) -> float | str:
    """A table's cell for what the search found."""
    if "seconds" in setting:
        return float(1e3 * setting["seconds"])
    if "behind" in setting:
        return f">{1e3 * setting['behind']:,.0f}"
    return "failed" if setting else ""
