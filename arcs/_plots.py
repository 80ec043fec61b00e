"""Plots of convergence and of paths."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._checks import Array
from ._matrices._low_rank import LowRank
from ._methods import check_choice
from ._presentation._curves import draw_histories, gridded, scale_levels
from ._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PATH_LABELS = {
    "coefficients": "coefficient",
    "singular_values": "singular value",
    "fun": "objective",
}
_LEVELS = ("radius", "strength")
_MOST_PATHS = 200
_NAMED_PATHS = 10  # as many as Matplotlib has colours


def _check_results(results: Any) -> list[Result]:
    found = list(results) if isinstance(results, Iterable) else [results]
    for result in found:
        if not isinstance(result, Result):
            raise TypeError(f"results must be those of arcs.minimize, not {type(result).__name__}")
    if not found:
        raise ValueError("results is empty")
    return found


def plot_convergence(
    results: Result | Iterable[Result] | Mapping[Any, Result],
    x: str = "njev",
    *,
    y: str | None = None,
    optimum: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the histories of some results. Each method has the same colour in every plot.

    Parameters
    ----------
    results : Result, list of Result, or dict from label to Result
        Without labels, each is labelled by its method.
    x : {"njev", "nfev", "nlo", "nhev", "time", "nit"}
        Gradient queries, function queries, oracle calls, rows sampled for curvature, seconds or
        epochs. If no run asked for a gradient, ``"njev"`` shows function queries. The axis is
        logarithmic if one run is over ten times as long as another.
    y : {"gap", "fun"}, optional
        The default is the gap, or with `optimum` the objective.
    optimum : float, optional
        The least value of the objective, to plot ``fun - optimum``. On this logarithmic axis, as
        on that of the gap, a curve that reaches zero drops out of the plot.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import arcs
    >>> X, y, _ = arcs.datasets.make_sparse_classification(200, 10, 3)
    >>> loss, ball = arcs.Logistic(X, y), arcs.L1Ball(2.0)
    >>> runs = [arcs.minimize(loss, constraint=ball, method=m, max_iter=9) for m in ("cgs", "fw")]
    >>> arcs.plot_convergence(runs, x="nlo").get_xlabel()
    'linear-oracle calls'
    """
    results = [results] if isinstance(results, Result) else results
    runs = _check_results(results.values() if isinstance(results, Mapping) else results)
    labels = list(results) if isinstance(results, Mapping) else [run.method for run in runs]
    return draw_histories(runs, labels, x, y, optimum, ax)


def _path_entries(result: Result, y: str) -> Array:
    x = result.x
    if y == "fun":
        return np.array([result.fun])
    if y == "coefficients":
        return np.ravel(x.toarray() if isinstance(x, LowRank) else x)
    if isinstance(x, LowRank):
        return x.s
    if x.ndim != 2:
        raise ValueError(f"y='singular_values' needs matrices, but x has shape {x.shape}")
    return np.asarray(np.linalg.svd(x, compute_uv=False), dtype=np.float64)


def _curve_labels(result: Result, y: str, names: Any, width: int) -> list[str] | None:
    """A name for each curve. Those of a matrix's columns get the row's number too."""
    if names is None and y == "coefficients" and result.get("labels"):
        names = result.labels[-1]
    if names is None:
        return None
    labels = [str(name) for name in names]
    if len(labels) != width and y == "coefficients" and result.x.shape[-1:] == (len(labels),):
        return [f"{label} [{row}]" for row in range(width // len(labels)) for label in labels]
    if len(labels) != width:
        raise ValueError(f"names has {len(labels)} entries, but there are {width} curves")
    return labels


def plot_path(
    results: Iterable[Result],
    *,
    y: str | None = None,
    names: Sequence[Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the solutions of `radius_path` or `penalty_path` against the radius or strength.

    Parameters
    ----------
    results : list of Result
        Each with its ``radius`` or ``strength``.
    y : {"coefficients", "singular_values", "fun"}, optional
        The default is the singular values of a `LowRank`, and otherwise the entries of x. Of
        those that are ever other than zero, the 200 largest are drawn, and ten get a colour.
    names : list, optional
        One for each entry of x, or for each column if it is a matrix. The coloured curves then get
        a legend. The default is the labels of the objective's frame, if it had one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import arcs
    >>> path = arcs.radius_path(arcs.LeastSquares([[1, 0], [0, 1]], [3, 1]), [1, 2, 3])
    >>> [line.get_label() for line in arcs.plot_path(path, names=["age", "dose"]).lines]
    ['age', 'dose']
    """
    runs = _check_results([results] if isinstance(results, Result) else results)
    level = next((name for name in _LEVELS if all(name in run for run in runs)), None)
    if level is None:
        raise ValueError(
            "each result needs a radius or each a strength, as those of radius_path and "
            "penalty_path have"
        )
    runs.sort(key=lambda run: run[level])
    if y is None:
        y = "singular_values" if isinstance(runs[0].x, LowRank) else "coefficients"
    check_choice(y, "y", _PATH_LABELS)
    rows = [_path_entries(run, y) for run in runs]
    width = max(map(len, rows))  # ranks differ along a path
    table = np.array([np.pad(row, (0, width - len(row))) for row in rows])
    labels = _curve_labels(runs[0], y, names, width)

    ax = gridded(ax)
    levels = [run[level] for run in runs]
    sizes = np.abs(table).max(axis=0)
    shown = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_PATHS)]
    for rank, j in enumerate(shown):
        if rank < _NAMED_PATHS:
            label = None if labels is None else labels[j]
            ax.plot(levels, table[:, j], label=label, marker="." if len(runs) == 1 else "")
        else:
            ax.plot(levels, table[:, j], color="0.7", linewidth=0.7, zorder=1)
    scale_levels(ax, levels)
    ax.set(xlabel=level, ylabel=_PATH_LABELS[y])
    if labels is not None and len(shown):
        ax.legend(fontsize="small")
    return ax
