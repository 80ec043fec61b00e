"""Time arcs and the specialists to 1e-6 at every strength: ``python -m benchmarks.specialists``.

Times are processor seconds on one thread, and a ratio is the fastest peer's time over that of arcs.
"""

from __future__ import annotations

import argparse
import collections
import logging
import math
import statistics
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from .. import harness
from ..race import tuning
from ..race.entrants import Entrant, tolerance
from ..race.problem import ACCURACY
from ..race.tuning import Setting
from .cases import Case, cases
from .problem import Problem
from .records import Record, has_peers

COLUMNS = (
    *("case", "support", "format", "tol", "arcs, ms", "default tol, ms", "fastest peer", "its ms"),
    *("ratio", "default tol"),
)


class Row(NamedTuple):
    family: str
    ratio: float
    default_ratio: float


def _time(problem: Problem, entrant: Entrant, setting: Setting) -> float:
    """The median seconds of an answer that the judge accepts, or infinity."""
    tuning.warm_up(problem, entrant, setting["layout"])
    run = tuning.runner(problem, entrant, setting)
    seconds, answer = harness.median_time(run, 7, 0.4, time.process_time)
    return seconds if problem.error(answer) <= ACCURACY else math.inf


def _fastest_peer(record: Record, settings: dict[str, Setting], alone: bool) -> tuple[str, float]:
    close = tuning.contenders(settings)
    times = {name: setting["seconds"] for name, setting in close.items()}
    if not alone:
        for name, setting in close.items():
            entrant = tuning.chosen(record.case.peers(), name, setting)
            times[name] = _time(record.problem, entrant, setting)
            if math.isfinite(times[name]):
                setting["seconds"] = times[name]
        record.save("peers", settings)
    return min(times.items(), key=lambda item: item[1], default=("none", math.nan))


def _time_ours(record: Record, name: str, setting: Setting) -> tuple[float, float, float]:
    """The loosest sufficient tolerance, from the kept one on; its seconds; and the default's."""
    if "effort" not in setting:
        return math.nan, math.inf, math.inf
    problem, entrant = record.problem, tuning.chosen(record.case.ours(), name, setting)
    default = _time(problem, entrant, setting | {"effort": None})
    for effort in range(setting["effort"], tuning.MOST_EFFORT):
        seconds = _time(problem, entrant, setting | {"effort": effort})
        if math.isfinite(seconds):
            break
    return tolerance(effort), seconds, default


def race(record: Record, peers: dict[str, Setting], alone: bool) -> Iterator[Row]:
    """Print a row for each way in which arcs solves a case."""
    case, ours = record.case, record.ours()
    peer, theirs = _fastest_peer(record, peers, alone)
    for name, setting in ours.items():
        tol, seconds, default = _time_ours(record, name, setting)
        way = "" if name == "arcs" else f", {name}"
        row = Row(case.family + way, theirs / seconds, theirs / default)
        label = case.name + way, record.problem.reference.get("support", "")
        times = 1e3 * seconds, 1e3 * default, peer, 1e3 * theirs
        harness.print_row((*label, setting.get("layout", ""), f"{tol:.0e}", *times, *row[1:]))
        yield row


def _mean(ratios: list[float]) -> float:
    return statistics.geometric_mean(ratios) if all(ratios) else 0.0


def _summarise(rows: list[Row]) -> None:
    families = collections.defaultdict(list)
    for row in rows:
        families[row.family].append(row)
    harness.print_header(("family", "cases", "geometric mean", "least", "default tol", "least"))
    for family, members in (*families.items(), ("all", rows)):
        loosest, default = [row.ratio for row in members], [row.default_ratio for row in members]
        figures = _mean(loosest), min(loosest), _mean(default), min(default)
        harness.print_row((family, len(members), *figures))


def _list_peers(settings: dict[Case, dict[str, Setting]]) -> None:
    for family in dict.fromkeys(case.family for case in settings):
        found = {case.name: peers for case, peers in settings.items() if case.family == family}
        names = list(dict.fromkeys(name for peers in found.values() for name in peers))
        harness.print_header(("ms", *names))
        for label, peers in found.items():
            harness.print_row((label, *(tuning.milliseconds(peers.get(n, {})) for n in names)))
    print()
    for case, peers in settings.items():
        for name, setting in peers.items():
            if "failed" in setting:
                print(f"{name} failed on {case.name}: {setting['failed']}")


def _is_named(case: Case, words: str) -> bool:
    """Whether each word is the case's model or family, or a part of its data's name."""
    kinds = case.family, case.name.split()[0]
    return all(word in kinds or word in case.data for word in words.split())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.specialists", description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", help="a family, a part of the data's name, or both: 'lasso a9a'")
    add("--settings", type=Path, help="keep references, settings and times in this folder")
    add("--alone", action="store_true", help="time only arcs, against the peers' kept times")
    add("--retune", action="append", default=[], help="search afresh: arcs, peers, or one peer")
    arguments = parser.parse_args()
    if arguments.alone and not arguments.settings:
        parser.error("--alone needs the times that --settings has kept")
    warnings.simplefilter("ignore")  # peers warn of loose tolerances, and the judge decides
    logging.disable(logging.ERROR)

    print(harness.hardware())
    harness.print_header(COLUMNS)
    rows, settings = [], {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.settings or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for case in cases():
            if any(_is_named(case, words) for words in arguments.cases or [""]):
                if arguments.alone and not has_peers(case, folder):
                    harness.print_row((case.name, "no peers are kept"))
                    continue
                with threadpool_limits(1):
                    record = Record(case, folder, arguments.retune)
                    settings[case] = record.peers()
                    rows += race(record, settings[case], arguments.alone)
    if rows:
        _summarise(rows)
    if not arguments.alone:
        _list_peers(settings)


if __name__ == "__main__":
    main()
