"""The real data sets, which are found through ARCS_DATA and skipped without it."""

import csv
import functools
import os
from pathlib import Path

import numpy as np
import pytest

from arcs import datasets

FOLDER = Path(os.environ["ARCS_DATA"]) if os.environ.get("ARCS_DATA") else None
needs_data = pytest.mark.skipif(FOLDER is None, reason="ARCS_DATA does not name the real data")


def optima(problem):
    """(data, radius, optimum) for each certified optimum, or one placeholder to be skipped."""
    if FOLDER is None:
        return [(None, None, None)]
    with open(FOLDER / "optima.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["problem"] == problem]
    return [(row["data"], float(row["radius"]), float(row["optimum"])) for row in rows]


@functools.cache
def libsvm(name):
    return datasets.load_libsvm(name)


def binary(name):
    """The largest label against all others."""
    X, y = libsvm(name)
    return X, np.where(y == y.max(), 1.0, -1.0)
