"""The experiments of the ARCS paper, as tables and figures: python -m benchmarks.paper --help.

Each method's runs on each problem are kept in a file of their own, and the report shows all that
are there. So `--methods arcs` redoes one method alone.
"""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from . import harness, paper_runs, paper_settings
from .paper_runs import Caps, Problem
from .paper_settings import METHODS

SETS = ("a9a", "ijcnn1", "mushrooms", "phishing", "w8a")
IMAGES = ("barbara", "boat", "cameraman", "goldhill", "mountain")
BUNDLED_IMAGES = ("brick", "coins", "camera", "moon", "text")  # without ARCS_DATA
RIDGE_OF_LOGISTIC = 0.01
RIDGE_OF_COMPLETION = 0.1

Catalogue = dict[tuple[str, str], Callable[[], Problem]]  # by experiment and name


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="one set, one small image, one seed, tight caps")
    add("--only", nargs="+", metavar="NAME", help="run only these sets, images or experiments")
    add("--methods", nargs="+", choices=METHODS, default=METHODS, help="run only these methods")
    add("--resume", action="store_true", help="keep the runs that are in the folder already")
    add("--replot", action="store_true", help="run nothing, and report the runs in the folder")
    add("--seeds", type=int, default=3, help="tuned first-order runs of each stochastic method")
    add("--radius", type=float, default=10.0, help="of the L1 ball")
    add("--side", type=int, help="shrink the images to this many pixels")
    add("--passes", type=float, default=100, help="cap on a run's queries, in full gradients")
    add("--oracle-calls", type=int, default=500_000, help="cap on a run's oracle calls")
    add("--seconds", type=float, default=2.0, help="cap on a first-order logistic run's CPU time")
    add("--output", type=Path, default=Path("build/paper"), help="folder for runs and figures")
    arguments = parser.parse_args()
    if arguments.quick:
        vars(arguments).update(seeds=1, side=40, passes=40, oracle_calls=50_000, seconds=0.1)
        arguments.output /= "quick"
    return arguments


def catalogue(arguments: argparse.Namespace) -> Catalogue:
    images = IMAGES if os.environ.get("ARCS_DATA") else BUNDLED_IMAGES
    logistic = partial(paper_runs.logistic, radius=arguments.radius)
    completion = partial(paper_runs.completion, side=arguments.side)
    sets, small = ("mushrooms",) if arguments.quick else SETS, images[2]
    problems: Catalogue = {}
    for experiment in "logistic", "zeroth-order":
        problems |= {(experiment, name): partial(logistic, name) for name in sets}
    for name in (small,) if arguments.quick else images:
        problems["completion", name] = partial(completion, name)
    problems["small-batches", small] = partial(completion, small)
    problems["ridge", "phishing"] = partial(logistic, "phishing", l2=RIDGE_OF_LOGISTIC)
    problems["ridge", small] = partial(completion, small, ridge=RIDGE_OF_COMPLETION)
    return problems


def race(experiment: str, problem: Problem, method: str, caps: Caps, seeds: int) -> list[Any]:
    """A record for each setting in which the experiment runs the method."""
    records = []
    for setting in paper_settings.settings(experiment, problem, method, caps):
        capped = dataclasses.replace(caps, seconds=caps.seconds * setting.time)
        runs = [
            paper_runs.run(problem, method, setting.options, capped, seed, setting.order)
            for seed in range(seeds if setting.repeated else 1)
        ]
        about = {"experiment": experiment, "problem": problem.name, "method": method}
        records.append({**about, "setting": setting.name, "options": setting.options, "runs": runs})
    return records


def main() -> None:
    from . import paper_report

    arguments = parse()
    caps = Caps(arguments.passes, arguments.oracle_calls, arguments.seconds)
    problems = catalogue(arguments)
    names = dict.fromkeys(name for key in problems for name in key)
    if unknown := set(arguments.only or ()) - set(names):
        raise SystemExit(f"unknown name {unknown.pop()!r}; the names are {', '.join(names)}")

    def file(key: tuple[str, str], method: str) -> Path:
        return Path(arguments.output, "runs", ".".join([*key, method, "json"]))

    print(harness.hardware())
    (arguments.output / "runs").mkdir(parents=True, exist_ok=True)
    for key, make in problems.items():
        due = [m for m in arguments.methods if not (arguments.resume and file(key, m).exists())]
        if arguments.replot or not due or set(key).isdisjoint(arguments.only or names):
            continue
        with threadpool_limits(1):
            problem = make()
            for method in due:
                records = race(key[0], problem, method, caps, arguments.seeds)
                file(key, method).write_text(json.dumps(records))
        print(f"{', '.join(key)}: {time.process_time():.0f} s so far", flush=True)
    files = [file(key, method) for key in problems for method in METHODS]
    records = [record for f in files if f.exists() for record in json.loads(f.read_text())]
    paper_report.report(records, arguments.output)


if __name__ == "__main__":
    main()
