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

# The rows of each figure: the setting, the horizontal axis, and a title.
COMMON = (
    ("default", "njev", "default options"),
    ("own step", "njev", "own step, exact CondG"),
    ("tuned", "njev", "tuned step, exact CondG"),
)
FIGURES = {
    "logistic": (
        *COMMON,
        ("zeroth order", "nfev", "the same in zeroth order"),
        ("plain", "nlo", "tuned, plain CondG"),
    ),
    "completion": COMMON,
    "ridge": COMMON,
}


def group(records: list[Record], key: str) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        groups.setdefault(record[key], []).append(record)
    return groups


def median_run(record: Record) -> Record:
    return sorted(record["runs"], key=score)[len(record["runs"]) // 2]


def cell(record: Record, column: str) -> str:
    """The median over seeds at the target, or how far the median run got in how many passes."""
    values = [at_target(run, column) for run in record["runs"]]
    middle = statistics.median(values)
    if math.isinf(middle):
        run = median_run(record)
        if column != "passes" or not run["error"]:
            return "-"
        share = min(run["error"]) / run["error"][0]
        return f"({share:.0e} at {run['passes'][-1]:.0f})".replace("e-0", "e-")
    if column != "passes":
        return f"{middle:,.0f}" if column == "nlo" else f"{1e3 * middle:,.0f}"
    low, mid, high = (f"{v:.{int(v < 10)}f}" for v in (min(values), middle, max(values)))
    return mid if low == high else f"{mid} [{low}, {high}]"


def table(title: str, records: list[Record], column: str) -> None:
    print(f"\n{title}")
    harness.print_header(["", *group(records, "method")])
    for problem, row in group(records, "problem").items():
        if column == "factors":
            cells = ["{:.3g}, {:g}".format(*r["factors"]) if r["factors"] else "-" for r in row]
        else:
            cells = [cell(record, column) for record in row]
        harness.print_row([problem, *cells])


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
    if records[0]["experiment"] == "completion":
        factor = 2e-9 * records[0]["dim"]
        top = ax.secondary_xaxis("top", functions=(lambda q: q * factor, lambda q: q / factor))
        top.set_xlabel("1e9 function queries, at 2d a gradient", fontsize="small")


def draw(experiment: str, records: list[Record], path: Path) -> None:
    rows, problems = FIGURES[experiment], group(records, "problem")
    height = 3.2 if experiment == "completion" else 2.6
    size = (max(3.1 * len(problems), 8), height * len(rows) + 0.4)
    figure = Figure(size, layout="constrained")
    axes = figure.subplots(len(rows), len(problems), squeeze=False)
    for (setting, x, title), row in zip(rows, axes, strict=True):
        for ax, own in zip(row, problems.values(), strict=True):
            panel(ax, group(own, "setting")[setting], x, title)
        for ax in row[1:]:
            ax.set_ylabel("")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.savefig(path, dpi=80)


def report(records: list[Record], folder: Path) -> None:
    """Print the tables, and draw a figure for each experiment."""
    for experiment, own in group(records, "experiment").items():
        for setting, chosen in group(own, "setting").items():
            table(f"{experiment}, {setting}: passes to the target", chosen, "passes")
            if setting in ("tuned", "plain"):
                table(f"{experiment}, {setting}: oracle calls", chosen, "nlo")
                table(f"{experiment}, {setting}: milliseconds of CPU", chosen, "seconds")
                table(f"{experiment}, {setting}: factors on L and tolerances", chosen, "factors")
        draw(experiment, own, folder / f"{experiment}.png")
    print(f"\nThe figures are in {folder}.")
