"""The experiments of the ARCS paper, as tables and figures: python -m benchmarks.paper --help."""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from . import harness, paper_runs
from .paper_runs import EXACT, Caps, Problem

SETS = ("a9a", "ijcnn1", "mushrooms", "phishing", "w8a")
IMAGES = ("barbara", "boat", "cameraman", "goldhill", "mountain")
BUNDLED_IMAGES = ("brick", "coins", "camera", "moon", "text")  # without ARCS_DATA
METHODS = ("arcs", "arcs-theory", "cgs", "scgs", "storc", "spider-cgs")
RIDGE_OF_LOGISTIC = 0.01
RIDGE_OF_COMPLETION = 0.1
ZEROTH_ORDER_TIME = 3  # times the cap of a first-order run


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="one set, one small image, one seed, tight caps")
    add("--only", nargs="+", metavar="NAME", help="run only these sets or images, or 'ridge'")
    add("--methods", nargs="+", choices=METHODS, default=METHODS, help="run only these methods")
    add("--seeds", type=int, default=3, help="runs of each stochastic method")
    add("--radius", type=float, default=10.0, help="of the L1 ball")
    add("--side", type=int, default=80, help="shrink images to this; 640 keeps them whole")
    add("--passes", type=float, default=100, help="cap on a run's queries, in full gradients")
    add("--oracle-calls", type=int, default=500_000, help="cap on a run's oracle calls")
    add("--seconds", type=float, default=2.0, help="cap on a run's CPU time")
    add("--output", type=Path, default=Path("build/paper"), help="folder for runs and figures")
    add("--replot", action="store_true", help="report the runs in that folder again")
    arguments = parser.parse_args()
    if arguments.quick:
        vars(arguments).update(seeds=1, side=40, passes=40, oracle_calls=50_000, seconds=0.3)
    return arguments


def problems(arguments: argparse.Namespace) -> Iterator[tuple[str, Problem]]:
    """Each problem, with the name of its experiment."""
    images = IMAGES if os.environ.get("ARCS_DATA") else BUNDLED_IMAGES
    known = (*SETS, *images, "ridge")
    for name in arguments.only or (("mushrooms", images[2]) if arguments.quick else known):
        if name in SETS:
            yield "logistic", paper_runs.logistic(name, arguments.radius)
        elif name in images:
            yield "completion", paper_runs.completion(name, arguments.side)
        elif name == "ridge":
            yield name, paper_runs.logistic("phishing", arguments.radius, RIDGE_OF_LOGISTIC)
            yield name, paper_runs.completion(images[2], arguments.side, RIDGE_OF_COMPLETION)
        else:
            raise SystemExit(f"unknown problem {name!r}; the problems are {', '.join(known)}")


def settings(problem: Problem, method: str, caps: Caps) -> dict[str, Any]:
    """The factors on L and on the inner tolerances, in each setting that the problem is run in."""
    names = ["default", "own step", "tuned"]
    names += [] if problem.is_completion or problem.l2 else ["zeroth order", "plain"]
    if method == "arcs":
        return dict.fromkeys(names)
    tuned = paper_runs.tune(problem, method, caps, (1.0, EXACT))
    factors = [None, (None, EXACT), tuned]
    if "plain" in names:
        factors += [tuned, paper_runs.tune(problem, method, caps, (tuned[0], 0.01))]
    return dict(zip(names, factors, strict=True))


def race(problem: Problem, caps: Caps, methods: list[str], seeds: int) -> Iterator[dict[str, Any]]:
    """A record for each method in each setting."""
    for method in methods:
        for setting, factors in settings(problem, method, caps).items():
            order = int(setting != "zeroth order")
            options = paper_runs.default_options(problem, method)
            if factors:
                options = paper_runs.scaled_options(problem, method, *factors, order)
            seconds = caps.seconds * (1 if order else ZEROTH_ORDER_TIME)
            capped = dataclasses.replace(caps, seconds=seconds)
            # CGS draws no samples, and zeroth order repeats the tuned runs at a greater cost.
            once = method == "cgs" or setting in ("default", "zeroth order")
            runs = [
                paper_runs.run(problem, method, options, capped, seed, order)
                for seed in range(1 if once else seeds)
            ]
            yield {"setting": setting, "method": method, "factors": factors, "runs": runs}


def main() -> None:
    from . import paper_report

    arguments = parse()
    caps = Caps(arguments.passes, arguments.oracle_calls, arguments.seconds)
    log = arguments.output / "runs.jsonl"
    if not arguments.replot:
        arguments.output.mkdir(parents=True, exist_ok=True)
        print(harness.hardware())
        with threadpool_limits(1), log.open("w") as file:
            for experiment, problem in problems(arguments):
                about = {"experiment": experiment, "problem": problem.name, "dim": problem.dim}
                for record in race(problem, caps, arguments.methods, arguments.seeds):
                    print(json.dumps({**about, **record}), file=file, flush=True)
                print(
                    f"{experiment}, {problem.name}: {time.process_time():.0f} s so far", flush=True
                )
    records = [json.loads(line) for line in log.read_text().splitlines()]
    paper_report.report(records, arguments.output)


if __name__ == "__main__":
    main()
