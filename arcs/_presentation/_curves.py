"""The histories of some runs, and the scores of a cross-validation, as curves."""

from __future__ import annotations

import collections
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, check_array
from .._machine._optional import require
from .._methods import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The sliding methods, which share plots most, take Okabe and Ito's colour-blind palette.
_COLOURS = {
    "arcs": "#000000",
    "arcs-theory": "#d55e00",
    "cgs": "#0072b2",
    "scgs": "#e69f00",
    "storc": "#009e73",
    "spider-cgs": "#cc79a7",
    "fw": "#8c8c8c",
    "away-fw": "#56b4e9",
    "bpcg": "#6a3d9a",
    "sfw": "#8c564b",
    "svrf": "#a6b521",
    "asfw": "#7f7fff",
    "varag": "#b2182b",
    "zo-fw": "#17becf",
    "zo-cgs": "#5e4b1f",
}
_CHOSEN = "#d55e00"
_DASHES = ("-", "--", ":", "-.")  # tell apart several runs of one method
_X_LABELS = {
    "njev": "gradient queries",
    "nfev": "function queries",
    "nhev": "rows sampled for curvature",
    "nlo": "linear-oracle calls",
    "time": "time (s)",
    "nit": "epochs",
}
_MARKED_POINTS = 20  # a curve of at most this many shows each
LOG_SPREAD = 10  # runs whose lengths differ by more than this get a logarithmic axis


def gridded(ax: Axes | None) -> Axes:
    """These axes, or those of a new figure, with a grid."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    assert ax is not None
    ax.grid(visible=True, alpha=0.25)
    return ax


def draw_histories(
    runs: list[Any],
    labels: list[Any],
    x: str,
    y: str | None,
    optimum: float | None,
    ax: Axes | None,
) -> Axes:
    """A curve for each result. The other arguments are those of `plot_convergence`."""
    y = ("gap" if optimum is None else "fun") if y is None else y
    check_choice(x, "x", _X_LABELS)
    check_choice(y, "y", ("gap", "fun"))
    if optimum is not None and y != "fun":
        raise ValueError("optimum applies only to y='fun'")
    offset = 0.0 if optimum is None else check_array(optimum, "optimum").item()
    if x == "njev" and not any(run.njev for run in runs):
        x = "nfev"

    ax = gridded(ax)
    dashes: dict[str, Any] = collections.defaultdict(lambda: itertools.cycle(_DASHES))
    ends: list[float] = []
    positive = False
    for label, run in zip(labels, runs, strict=True):
        heights = run.history[y] - offset
        spent = np.arange(len(heights)) if x == "nit" else run.history[x]
        ends.extend(spent[-1:][spent[-1:] > 0])
        positive |= bool(np.any((heights > 0) & (heights < np.inf)))
        ax.plot(
            spent,
            heights,
            label=str(label),
            color=_COLOURS.get(run.method),
            linestyle=next(dashes[run.method]),
            marker="." if len(heights) <= _MARKED_POINTS else "",
        )
    if ends and max(ends) > LOG_SPREAD * min(ends):
        ax.set_xscale("log", nonpositive="mask")
    elif ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=6, integer=x != "time")  # counts can be long numbers
    if positive and (y == "gap" or optimum is not None):
        ax.set_yscale("log")
    name = "Frank-Wolfe gap" if y == "gap" else "objective" if optimum is None else "f(x) - f*"
    ax.set(xlabel=_X_LABELS[x], ylabel=name)
    ax.legend(fontsize="small")
    return ax


def scale_levels(ax: Axes, levels: Any) -> None:
    """Make the x axis logarithmic if the radii or penalties are spaced about geometrically."""
    positive = np.sort([level for level in levels if level > 0])
    if len(positive) < 2 or positive[-1] <= LOG_SPREAD * positive[0]:
        return
    if positive[(len(positive) - 1) // 2] >= positive[-1] / 3:
        return
    if len(positive) == len(levels):
        ax.set_xscale("log")
    else:  # with a linear stretch that reaches zero
        ax.set_xscale("symlog", linthresh=positive[0])


def draw_scores(
    levels: Array,
    means: Array,
    errors: Array,
    chosen: float,
    labels: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """Mean scores with error bars, and a mark at the chosen level. `labels` name the two axes."""
    ax = gridded(ax)
    bars = errors if np.isfinite(errors).any() else None
    ax.errorbar(levels, means, bars, marker=".", capsize=2, label="mean and standard error")
    label = f"chosen: {labels[0]} = {chosen:.3g}"
    ax.plot([chosen], means[levels == chosen][:1], "o", color=_CHOSEN, zorder=3, label=label)
    ax.axvline(chosen, color=_CHOSEN, linestyle=":", linewidth=1)
    scale_levels(ax, levels)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.legend(fontsize="small")
    return ax
