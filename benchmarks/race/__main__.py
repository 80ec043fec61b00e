"""Time arcs and its peers to 1e-6 relative suboptimality: ``python -m benchmarks.race --help``."""

from __future__ import annotations

import argparse
import json
import logging
import math
import statistics
import warnings
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from .. import harness
from . import tuning
from .cases import Case, cases
from .entrants import HEADLINE, OURS, PATH_SOLVERS, PEERS
from .problem import ACCURACY, Problem
from .tuning import Setting

EVERYONE = OURS + PEERS + PATH_SOLVERS
COLUMNS = (
    *("case", "support", "arcs, ms", "default tol, ms", "fastest peer", "its ms", "ratio"),
    *("default tol", "two threads", "MB: arcs", "MB: peer"),
)


def _time(problem: Problem, name: str, setting: Setting, threads: int) -> float:
    """The median seconds of an answer that the judge accepts, or infinity."""
    entrant = tuning.chosen(EVERYONE, name, setting)
    run = tuning.runner(problem, entrant, setting, threads)
    with threadpool_limits(threads):
        run()  # the first call may import or compile
        seconds, x = harness.median_time(run, repeats=15, budget=0.5)
    return seconds if problem.error(x, entrant.penalised) <= ACCURACY else math.inf


def _memory(problem: Problem, name: str, setting: Setting) -> float:
    run = tuning.runner(problem, tuning.chosen(EVERYONE, name, setting), setting)
    return harness.peak_memory(run)[0] / 1e6


def tune_peers(case: Case, problem: Problem) -> dict[str, Setting]:
    if case.group != "paper":
        return tuning.tune(problem, PEERS)
    # The headline's peers go first, so that no other cuts them short.
    settings = tuning.tune(problem, sorted(PEERS, key=lambda peer: peer.name not in HEADLINE))
    for name in dict.fromkeys(peer.name for peer in PATH_SOLVERS):
        settings |= tuning.tune(problem, [peer for peer in PATH_SOLVERS if peer.name == name], 10.0)
    return settings


def race(case: Case, problem: Problem, peers: dict[str, Setting]) -> dict[str, Any]:
    """One row of the table, in seconds."""
    ours = tuning.tune(problem, OURS)["arcs"]
    rivals = {name: peers[name] for name in (HEADLINE if case.group == "paper" else peers)}
    close = tuning.contenders(rivals)
    times = {name: _time(problem, name, setting, 1) for name, setting in close.items()}
    fastest = min(times, key=times.__getitem__)
    beside = [name for name in peers if name not in rivals and "effort" in peers[name]]
    return {
        "arcs": _time(problem, "arcs", ours, 1),
        "default": _time(problem, "arcs", ours | {"effort": None}, 1),
        "arcs, two threads": _time(problem, "arcs", ours, 2),
        "peer": fastest,
        "peer's": times[fastest],
        "peer's, two threads": min(_time(problem, name, s, 2) for name, s in close.items()),
        "beside": {name: _time(problem, name, peers[name], 1) for name in beside},
        "memory": _memory(problem, "arcs", ours),
        "peer's memory": _memory(problem, fastest, close[fastest]),
    }


def _ratios(row: dict[str, Any]) -> tuple[float, float, float]:
    return (
        row["peer's"] / row["arcs"],
        row["peer's"] / row["default"],
        row["peer's, two threads"] / row["arcs, two threads"],
    )


def _compare_beside(rows: dict[Case, dict[str, Any]]) -> None:
    """The peers that are outside the headline. A blank is one that failed or was cut short."""
    names = list(dict.fromkeys(name for row in rows.values() for name in row["beside"]))
    if not names:
        return
    harness.print_header(("its time / that of arcs", *names))
    table = [[row["beside"].get(n, math.inf) / row["arcs"] for n in names] for row in rows.values()]
    means = [statistics.geometric_mean(column) for column in zip(*table, strict=True)]
    labels = [*(case.name for case in rows), "geometric mean"]
    for label, ratios in zip(labels, [*table, means], strict=True):
        harness.print_row((label, *(ratio if math.isfinite(ratio) else "" for ratio in ratios)))


def _summarise(rows: dict[Case, dict[str, Any]], settings: dict[str, Any]) -> None:
    harness.print_header(("geometric mean", "ratio", "default tol", "two threads", "least ratio"))
    for label, paper in (("the paper's ten", True), ("the others", False)):
        ratios = [_ratios(row) for case, row in rows.items() if (case.group == "paper") == paper]
        if ratios:
            means = [statistics.geometric_mean(column) for column in zip(*ratios, strict=True)]
            harness.print_row((label, *means, min(ratios)[0]))
    _compare_beside({case: row for case, row in rows.items() if case.group == "paper"})
    names = list(dict.fromkeys(peer.name for peer in PEERS + PATH_SOLVERS))
    harness.print_header(("CPU ms in the search for a tolerance", *names))
    failures = set()
    for case in rows:
        found = [settings[case.name].get(name, {}) for name in names]
        failures |= {(n, s["failed"]) for n, s in zip(names, found, strict=True) if "failed" in s}
        harness.print_row((case.name, *map(tuning.milliseconds, found)))
    for name, reason in sorted(failures):
        print(f"{name} could not run: {reason}")


def _draw(rows: dict[Case, dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1.2 + 0.27 * len(rows)), layout="constrained")
    ax = figure.subplots()
    labels = [f"{case.name} ({row['peer']})" for case, row in rows.items()]
    ax.plot([_ratios(row)[0] for row in rows.values()], labels, "o", label="loosest sufficient tol")
    ax.plot([_ratios(row)[1] for row in rows.values()], labels, "x", label="default tol")
    ax.axvline(1, color="black", linewidth=1)
    ax.set(xscale="log", xlabel="time of the fastest peer / time of arcs, on one thread")
    ax.set_xticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
    ax.invert_yaxis()
    ax.grid(alpha=0.3)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.race", description=__doc__)
    parser.add_argument("cases", nargs="*", help="paper, other, large, or part of a case's name")
    parser.add_argument("--settings", type=Path, help="keep the peers' tuned settings in this file")
    parser.add_argument("--chart", type=Path, help="draw the ratios to this image")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # peers that are stopped by a count say so
    logging.disable(logging.WARNING)
    kept = arguments.settings
    settings = json.loads(kept.read_text()) if kept and kept.exists() else {}

    print(harness.hardware())
    harness.print_header(COLUMNS)
    rows = {}
    for case in cases():
        if not any(word == case.group or word in case.name for word in arguments.cases or [""]):
            continue
        with threadpool_limits(1):
            problem = Problem(case.loss, *case.load(), case.radius)
            if case.name not in settings:
                settings[case.name] = tune_peers(case, problem)
            if kept:
                kept.write_text(json.dumps(settings))
            row = rows[case] = race(case, problem, settings[case.name])
        ours = (problem.support, 1e3 * row["arcs"], 1e3 * row["default"])
        peer = (row["peer"], 1e3 * row["peer's"])
        harness.print_row(
            (case.name, *ours, *peer, *_ratios(row), row["memory"], row["peer's memory"])
        )
    _summarise(rows, settings)
    if arguments.chart:
        _draw(rows, arguments.chart)


if __name__ == "__main__":
    main()
