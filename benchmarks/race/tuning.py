"""Finds each solver's best variant and matrix format, and its loosest sufficient tolerance."""

from __future__ import annotations

import math
import time
from typing import Any

from .entrants import Entrant
from .problem import Problem

MOST_EFFORT = 28
# A solver is cut short once it has spent this many times the best peer's time and is not done.
PATIENCE = 3.0

# One of: {"variant", "layout", "effort", "seconds"}; {"behind": seconds}; {"failed": the reason}.
Setting = dict[str, Any]


def _climb(problem: Problem, entrant: Entrant, layout: str, limit: float) -> Setting:
    X = problem.matrix(layout)
    seconds = 0.0
    if entrant.compiles:
        entrant.solve(problem, X, 0, 1)
    for effort in range(MOST_EFFORT):
        start = time.process_time()
        x = entrant.solve(problem, X, effort, 1)
        seconds = time.process_time() - start
        if problem.is_solved(x, entrant.penalised):
            return {"layout": layout, "effort": effort, "seconds": seconds}
        if seconds > limit:
            break
    return {"behind": seconds}


def tune(problem: Problem, entrants: list[Entrant]) -> dict[str, Setting]:
    """The best setting of each solver that takes this loss."""
    settings: dict[str, Setting] = {}
    fastest = math.inf
    for variant, entrant in enumerate(entrants):
        for layout in problem.layouts(entrant.by_rows) if problem.loss in entrant.losses else []:
            known = settings.get(entrant.name, {})
            limit = min(PATIENCE * fastest, known.get("seconds", 120.0))
            try:
                found = _climb(problem, entrant, layout, limit) | {"variant": variant}
            except Exception as error:  # a peer may be missing, or broken by another's release
                found = {"failed": f"{type(error).__name__}: {error}"}
            if found.get("seconds", math.inf) < known.get("seconds", math.inf):
                settings[entrant.name] = found
                fastest = min(found["seconds"], fastest)
            elif not known or "failed" in known:
                settings[entrant.name] = found
    return settings
