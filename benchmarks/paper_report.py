"""The tables and figures of the paper's experiments."""

from __future__ import annotations

import math
import statistics
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import arcs

from . import harness
from .paper_runs import at_target, score

Record = dict[str, Any]
EARLY = 0.7  # a run that ends before this share of its passes met another cap

COLUMNS = {"passes": "passes to the target", "nlo": "oracle calls", "seconds": "CPU milliseconds"}
# The settings that share the cells of each experiment's own table.
HEADLINES = {"logistic": ("no options", "tuned"), "completion": ("no options", "batches of n/8")}
# The rows of each figure: the setting, the horizontal axis, and a title.
UNTUNED = ("no options", "njev", "no options")
FIGURES = {
    "logistic": (
        ("printed", "njev", "as printed"),
        UNTUNED,
        ("tuned", "njev", "tuned step"),
        ("plain", "nlo", "tuned, plain CondG"),
    ),
    "zeroth-order": (("tuned", "nfev", "zeroth order"),),
    "completion": (UNTUNED, ("batches of n/8", "njev", "batches of n/8")),
    "ridge": (UNTUNED,),
}


def group(records: list[Record], key: str) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        groups.setdefault(record[key], []).append(record)
    return groups


def median_run(record: Record) -> Record:
    return sorted(record["runs"], key=score)[len(record["runs"]) // 2]


def cell(record: Record, column: str) -> str:
    """The median over seeds at the target, or else how far the median run got."""
    values = [at_target(run, column) for run in record["runs"]]
    middle = statistics.median(values)
    if math.isinf(middle):
        run = median_run(record)
        if column != "passes" or not run["error"]:
            return "-"
        share = min(run["error"]) / run["error"][0]
        early = run["passes"][-1] < EARLY * run["cap"]
        text = f"{share:.0e} at {run['passes'][-1]:.0f}" if early else f"{share:.0e}"
        return f"({text})".replace("e-0", "e-").replace("1e+00", "1")
    if column != "passes":
        return f"{middle:,.0f}" if column == "nlo" else f"{1e3 * middle:,.0f}"
    return f"{middle:.{int(middle < 10)}f}"


def table(title: str, records: list[Record], column: str) -> None:
    """A row for each method. A cell holds each of its settings."""
    print(f"\n{title}")
    problems = list(group(records, "problem"))
    harness.print_header(["", *problems])
    for method, row in group(records, "method").items():
        own = group(row, "problem")
        cells = [" / ".join(cell(r, column) for r in own.get(name, ())) for name in problems]
        harness.print_row([method, *cells])


def as_result(record: Record) -> arcs.Result:
    run = median_run(record)
    columns = {"fun": "error", "njev": "queries", "nfev": "queries", "nlo": "nlo"}
    history = {name: np.array(run[column]) for name, column in columns.items()}
    return arcs.Result(method=record["method"], history=history, njev=1)


def panel(ax: Any, records: list[Record], x: str, title: str) -> None:
    arcs.plot_convergence([as_result(record) for record in records], x, optimum=0.0, ax=ax)
    ax.get_legend().remove()
    run = records[0]["runs"][0]
    ax.axhline(run["target"], color="0.5", linestyle=":", linewidth=1)
    ax.set_ylim(run["target"] / 30, 3 * run["error"][0])
    ax.set_xscale("log" if x == "nlo" else "linear")
    if x != "nlo":
        ax.set_xlim(0, max(record["runs"][0]["queries"][-1] for record in records))
        ax.ticklabel_format(axis="x", scilimits=(0, 0))
    ax.set_title(f"{records[0]['problem']}: {title}", fontsize="medium")


def draw(experiment: str, records: list[Record], path: Path) -> None:
    rows, problems = FIGURES[experiment], group(records, "problem")
    size = (max(3.1 * len(problems), 8), 2.6 * len(rows) + 0.4)
    figure = Figure(size, layout="constrained")
    axes = figure.subplots(len(rows), len(problems), squeeze=False)
    for (setting, x, title), row in zip(rows, axes, strict=True):
        for ax, own in zip(row, problems.values(), strict=True):
            if chosen := group(own, "setting").get(setting):
                panel(ax, chosen, x, title)
        for ax in row[1:]:
            ax.set_ylabel("")
    handles, labels = max(
        (ax.get_legend_handles_labels() for ax in axes.flat), key=lambda pair: len(pair[0])
    )
    figure.legend(handles, labels, loc="outside upper center", ncols=4 if len(problems) < 4 else 8)
    figure.savefig(path, dpi=80)


def report(records: list[Record], folder: Path) -> None:
    """Print the tables, and draw a figure for each experiment."""
    for experiment, own in group(records, "experiment").items():
        settings = group(own, "setting")
        shared = HEADLINES.get(experiment, ())
        for names in [shared] * bool(shared) + [(name,) for name in settings if name not in shared]:
            chosen = [record for record in own if record["setting"] in names]
            for column, title in COLUMNS.items():
                table(f"{experiment}, {' / '.join(names)}: {title}", chosen, column)
        if experiment in FIGURES:
            draw(experiment, own, folder / f"{experiment}.png")
    print(f"\nThe figures are in {folder}.")
