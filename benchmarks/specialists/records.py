"""What is kept of each case between runs: its reference, and each solver's settings and seconds."""

from __future__ import annotations

import contextlib
import functools
import json
import math
import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ..race import tuning
from ..race.entrants import Entrant
from ..race.problem import ACCURACY
from ..race.tuning import Setting
from . import peers
from .cases import Case
from .problem import UncertifiedError

# arcs may prove its gap by a better dual point than the judge's, which then needs more digits.
REFERENCE_EFFORTS = (20, 24, 28)
LONGEST = 30.0  # seconds of one run


def _file(case: Case, folder: Path, part: str) -> Path:
    name = f"{case.name} {case.points} {case.weakest:g} {part}.json"
    return folder / name.replace(" ", "_").replace(":", "_")


def has_peers(case: Case, folder: Path) -> bool:
    return _file(case, folder, "peers").exists()


class Record:
    """Finds what its folder lacks. The solvers named in `retune` are searched afresh."""

    def __init__(self, case: Case, folder: Path, retune: Collection[str] = ()):
        self.case, self._folder, self._retune = case, folder, retune
        self.problem = case.problem()
        self.problem.reference = self._kept("reference", self._solve_reference)

    def _file(self, part: str) -> Path:
        return _file(self.case, self._folder, part)

    def save(self, part: str, content: Any) -> None:
        draft = self._file(part).with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(content))
        draft.replace(self._file(part))

    def _kept(self, part: str, find: Callable[[], Any]) -> Any:
        if part in self._retune or not self._file(part).exists():
            self.save(part, find())
        return json.loads(self._file(part).read_text())

    @functools.cached_property
    def _whole_path(self) -> Record:
        return Record(self.case._replace(cv=False), self._folder, self._retune)

    def _solve_reference(self) -> Any:
        problem, solve = self.problem, self.case._replace(cv=False).ours()[0].solve
        X = problem.matrix(problem.layouts(by_rows=False)[0])
        if self.case.cv:
            return problem.certify(peers.by_folds(solve, problem, X, None, 1))
        for effort in REFERENCE_EFFORTS[:-1]:
            with contextlib.suppress(UncertifiedError):
                return problem.certify(solve(problem, X, effort, 1))
        return problem.certify(solve(problem, X, REFERENCE_EFFORTS[-1], 1))

    def _carry_over(
        self, found: dict[str, Setting], paths: list[Entrant], entrants: list[Entrant]
    ) -> dict[str, Setting]:
        """Cross-validate with the settings at which each solver's path on all the rows passes."""
        names = {path.name: entrant.name for path, entrant in zip(paths, entrants, strict=True)}
        finished = [name for name in found if "effort" in found[name]]
        settings, limit = {}, 5 * LONGEST
        for name in sorted(finished, key=lambda name: found[name]["seconds"]):
            setting, entrant = found[name], tuning.chosen(entrants, names[name], found[name])
            tuning.warm_up(self.problem, entrant, setting["layout"])
            seconds, error = tuning.attempt(self.problem, entrant, setting, limit)
            if error <= ACCURACY:
                settings[entrant.name] = setting | {"seconds": seconds}
                limit = min(limit, tuning.PATIENCE * seconds)
            elif math.isinf(seconds):
                settings[entrant.name] = {"behind": limit}
            else:
                settings[entrant.name] = {"failed": "its held-out errors differ"}
        return settings

    def _tune_ours(self) -> dict[str, Setting]:
        entrants = self.case.ours()
        if self.case.cv:
            return self._whole_path.ours()
        settings: dict[str, Setting] = {}
        for name in dict.fromkeys(entrant.name for entrant in entrants):
            settings |= tuning.tune(self.problem, [e for e in entrants if e.name == name], LONGEST)
        return settings

    def _tune_peers(self) -> dict[str, Setting]:
        if self.case.cv:
            path = self._whole_path
            return self._carry_over(path.peers(), path.case.peers(), self.case.peers())
        return tuning.tune(self.problem, self.case.peers(), LONGEST)

    def ours(self) -> dict[str, Setting]:
        return self._kept("arcs", self._tune_ours)

    def peers(self) -> dict[str, Setting]:
        settings = self._kept("peers", self._tune_peers)
        again = [entrant for entrant in self.case.peers() if entrant.name in self._retune]
        if again and self.case.cv:
            self.save("peers", settings := self._tune_peers())
        elif again:
            rest = [
                s.get("seconds", math.inf) for n, s in settings.items() if n not in self._retune
            ]
            settings |= tuning.tune(self.problem, again, LONGEST, min(rest, default=math.inf))
            self.save("peers", settings)
        return settings
