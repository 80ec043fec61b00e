"""What every benchmark shares: real data, timing, peak memory and tables."""

from __future__ import annotations

import csv
import ctypes
import functools
import gc
import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from arcs import datasets

T = TypeVar("T")


def data_folder() -> Path:
    """The folder of real data that ARCS_DATA names."""
    if not os.environ.get("ARCS_DATA"):
        raise SystemExit("this benchmark needs real data: set ARCS_DATA (see docs/measurements.md)")
    return Path(os.environ["ARCS_DATA"])


@functools.cache
def libsvm(name: str) -> tuple[Any, Any]:
    """A CSR matrix with 32-bit indices, which every peer accepts, and its targets."""
    data_folder()
    return datasets.load_libsvm(name)


def binary(name: str) -> tuple[Any, Any]:
    """A LIBSVM set with its largest label as +1 and all others as -1."""
    X, y = libsvm(name)
    return X, np.where(y == y.max(), 1.0, -1.0)


def optima(problem: str) -> list[tuple[str, float, float]]:
    """(data, radius, optimum) for each certified optimum of "logistic" or "completion"."""
    with open(data_folder() / "optima.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["problem"] == problem]
    return [(row["data"], float(row["radius"]), float(row["optimum"])) for row in rows]


class Timed(NamedTuple):
    """The answer of a run in another process, which timed itself."""

    seconds: float
    answer: Any


def median_time(
    run: Callable[[], Any],
    repeats: int = 7,
    budget: float = 1.0,
    clock: Callable[[], float] = time.perf_counter,
) -> tuple[float, Any]:
    """The median seconds of up to `repeats` runs within `budget` seconds, and the last answer."""
    times: list[float] = []
    while not times or (len(times) < repeats and sum(times) < budget):
        start = clock()
        answer = run()
        seconds, answer = answer if isinstance(answer, Timed) else (clock() - start, answer)
        times.append(seconds)
    return statistics.median(times), answer


def _status_bytes(field: str) -> int:
    found = re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(found[1]) if found else 0


def peak_memory(run: Callable[[], T]) -> tuple[float, T]:
    """The most bytes that a run adds to this process (NaN off Linux), and its answer."""
    gc.collect()
    try:
        ctypes.CDLL(None).malloc_trim(0)  # or the run would reuse freed pages unseen
        Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    except (OSError, AttributeError):
        return float("nan"), run()
    before = _status_bytes("VmRSS")
    answer = run()
    return float(max(_status_bytes("VmHWM") - before, 0)), answer


def hardware() -> str:
    """The processor and its number of cores."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{found[1] if found else platform.machine()}, {os.cpu_count()} cores"


def print_header(columns: Sequence[str]) -> None:
    """Start a Markdown table."""
    print()
    print_row(columns)
    print("|" + "---|" * len(columns))


def print_row(cells: Iterable[Any]) -> None:
    """One row of a Markdown table, with floats to three digits."""
    texts = [
        (f"{cell:,.0f}" if 100 <= abs(cell) < 1e9 else f"{cell:.3g}")
        if isinstance(cell, float)
        else str(cell)
        for cell in cells
    ]
    print("| " + " | ".join(texts) + " |", flush=True)
