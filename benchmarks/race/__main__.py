"""Time arcs and its peers to 1e-6 relative suboptimality: ``python -m benchmarks.race --help``."""

from __future__ import annotations

import argparse
import functools
import json
import logging
import statistics
import warnings
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from .. import harness
from .cases import Case, cases
from .entrants import OURS, PEERS, Entrant
from .problem import Problem
from .tuning import Setting, tune

# A peer whose search took this many times as long as the best one's is not timed again.
CONTENDER = 1.6
COLUMNS = (
    *("case", "support", "arcs, ms", "default tol, ms", "fastest peer", "its ms", "ratio"),
    *("default tol", "two threads", "MB: arcs", "MB: peer"),
)


def _runner(problem: Problem, entrant: Entrant, setting: Setting, threads: int) -> Any:
    X = problem.matrix(setting["layout"])
    return functools.partial(entrant.solve, problem, X, setting["effort"], threads)


def _time(problem: Problem, entrants: list[Entrant], setting: Setting, threads: int) -> float:
    """The median seconds of an answer that the judge accepts, or infinity."""
    entrant = entrants[setting["variant"]]
    run = _runner(problem, entrant, setting, threads)
    with threadpool_limits(threads):
        run()  # the first call may import or compile
        seconds, x = harness.median_time(run, repeats=15, budget=0.5)
    return seconds if problem.is_solved(x, entrant.penalised) else float("inf")


def _memory(problem: Problem, entrants: list[Entrant], setting: Setting) -> float:
    return harness.peak_memory(_runner(problem, entrants[setting["variant"]], setting, 1))[0] / 1e6


def race(problem: Problem, peers: dict[str, Setting]) -> dict[str, Any]:
    """One row of the table, in seconds."""
    ours = tune(problem, OURS)["arcs"]
    finished = {name: setting for name, setting in peers.items() if "effort" in setting}
    least = min(setting["seconds"] for setting in finished.values())
    close = {name: s for name, s in finished.items() if s["seconds"] <= CONTENDER * least}
    times = {name: _time(problem, PEERS, setting, 1) for name, setting in close.items()}
    fastest = min(times, key=times.__getitem__)
    return {
        "arcs": _time(problem, OURS, ours, 1),
        "default": _time(problem, OURS, ours | {"effort": None}, 1),
        "arcs, two threads": _time(problem, OURS, ours, 2),
        "peer": fastest,
        "peer's": times[fastest],
        "peer's, two threads": min(_time(problem, PEERS, s, 2) for s in close.values()),
        "memory": _memory(problem, OURS, ours),
        "peer's memory": _memory(problem, PEERS, close[fastest]),
    }


def _ratios(row: dict[str, Any]) -> tuple[float, float, float]:
    return (
        row["peer's"] / row["arcs"],
        row["peer's"] / row["default"],
        row["peer's, two threads"] / row["arcs, two threads"],
    )


def _summarise(rows: dict[Case, dict[str, Any]], settings: dict[str, Any]) -> None:
    harness.print_header(("geometric mean", "ratio", "default tol", "two threads", "least ratio"))
    for label, paper in (("the paper's ten", True), ("the others", False)):
        ratios = [_ratios(row) for case, row in rows.items() if (case.group == "paper") == paper]
        if ratios:
            means = [statistics.geometric_mean(column) for column in zip(*ratios, strict=True)]
            harness.print_row((label, *means, min(ratios)[0]))
    names = list(dict.fromkeys(peer.name for peer in PEERS))
    harness.print_header(("CPU ms in the search for a tolerance", *names))
    failures = set()
    for case in rows:
        found = [settings[case.name].get(name, {}) for name in names]
        failures |= {(n, s["failed"]) for n, s in zip(names, found, strict=True) if "failed" in s}
        cells = [
            1e3 * s["seconds"]
            if "seconds" in s
            else f">{1e3 * s['behind']:,.0f}"
            if "behind" in s
            else ""
            for s in found
        ]
        harness.print_row((case.name, *cells))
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
                settings[case.name] = tune(problem, PEERS)
            if kept:
                kept.write_text(json.dumps(settings))
            row = rows[case] = race(problem, settings[case.name])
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
