"""A result as a few lines of text, or as a small HTML table."""

from __future__ import annotations

import enum
import html
import numbers
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

WIDTH = 88
SHOWN_ENTRIES = 6  # of an array

_COUNTS = ("nit", "nfev", "njev", "nhev", "nlo")
# Fields that the heading or another row already shows, or that are not meant to be read.
_FOLDED = ("success", "status", "method", "gap_error", "certified", "labels", "learned", *_COUNTS)
_FIRST = ("message", "fun", "gap", "x", "intercept")


def _brief(value: Any) -> str:
    """Any value on one line."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        if value.ndim == 1 and value.size <= SHOWN_ENTRIES:
            return "[" + ", ".join(f"{entry:.6g}" for entry in value) + "]"
        return f"array of shape {value.shape}, {np.count_nonzero(value):,} entries not zero"
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return f"{value:,}" if isinstance(value, numbers.Integral) else f"{float(value):.10g}"
    text = " ".join((value if isinstance(value, str) else repr(value)).split())
    return text if isinstance(value, str) or len(text) <= WIDTH else text[: WIDTH - 3] + "..."


def _heading(result: Mapping[str, Any]) -> str:
    if "status" not in result:
        return "Result"
    verdict = "success" if result.get("success") else "no success"
    return f"Result of {_brief(result.get('method'))}: {verdict} ({_brief(result['status'])})"


def _rows(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    first = [name for name in _FIRST if name in result]
    for name in first + [name for name in result if name not in (*_FIRST, *_FOLDED, "history")]:
        value = result[name]
        if name == "gap" and isinstance(value, float) and np.isfinite(value):
            kind = "certified" if result.get("certified") else "estimated"
            yield name, f"{value:.3g} ({kind}; its own error {result.get('gap_error', 0):.1g})"
        else:
            yield str(name), _brief(value)
    counts = [f"{name} {_brief(result[name])}" for name in _COUNTS if name in result]
    if counts:
        yield "work", ", ".join(counts)
    times = result.get("history", {}).get("time", ())
    if len(times):
        yield "history", f"{len(times):,} rows over {times[-1]:.3g} s"


def as_text(result: Mapping[str, Any]) -> str:
    rows = list(_rows(result))
    margin = max((len(name) for name, _ in rows), default=0) + 2
    lines = [
        f"{name:>{margin}}: " + ("\n" + " " * (margin + 2)).join(textwrap.wrap(text, WIDTH))
        for name, text in rows
    ]
    return "\n".join([_heading(result), *lines])


def as_html(result: Mapping[str, Any]) -> str:
    rows = "".join(
        f'<tr><th style="text-align:right">{html.escape(name)}</th>'
        f'<td style="text-align:left">{html.escape(text)}</td></tr>'
        for name, text in _rows(result)
    )
    colour = "#2e8b57" if result.get("success") else "#d55e00"  # legible on light and on dark
    return (
        f'<table><thead><tr><th colspan="2" style="text-align:left;color:{colour}">'
        f"{html.escape(_heading(result))}</th></tr></thead><tbody>{rows}</tbody></table>"
    )
