"""Dask frames whose rows have been moved, and in which y = 3 a - 2 b + c in every row."""

import numpy as np
import pytest

import arcs

dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")

FEATURES = ["a", "b", "c"]
TRUTH = [3.0, -2.0, 1.0]


def tables():
    """Rows with many ties in their key, and a table of the keys."""
    rng = np.random.default_rng(0)
    keys = pd.DataFrame({"key": np.arange(60), "size": rng.random(60)})
    rows = pd.DataFrame(rng.normal(size=(480, 3)), columns=FEATURES)
    return rows.assign(y=rows @ TRUTH, key=rng.integers(60, size=480), note="text"), keys


def sources(folder=None):
    """In memory, or in Parquet files, which Dask reads into fewer partitions for fewer columns."""
    frames = [dd.from_pandas(table, npartitions=6) for table in tables()]
    if folder is None:
        return frames
    for name, frame in zip(("rows", "keys"), frames, strict=True):
        frame.to_parquet(folder / name)
    return [dd.read_parquet(folder / name) for name in ("rows", "keys")]


def _derived(rows, keys):
    frame = rows.merge(keys, on="key")
    frame = frame[frame["size"] > 0.2].repartition(npartitions=2)
    return frame.assign(c=frame.c + frame["size"], y=frame.y + frame["size"])


MOVES = {
    "merge": lambda rows, keys: rows.merge(keys, on="key"),
    "broadcast": lambda rows, keys: keys.merge(rows, on="key", broadcast=True),
    "small left": lambda rows, _: dd.from_pandas(tables()[1], npartitions=1).merge(rows, on="key"),
    "sort_values": lambda rows, _: rows.sort_values("key"),
    "set_index": lambda rows, _: rows.set_index("key"),
    "drop_duplicates": lambda rows, _: rows.drop_duplicates("key"),
    "groupby": lambda rows, _: rows.groupby("key")[[*FEATURES, "y"]].mean(split_out=3),
    "sample": lambda rows, _: rows.sample(frac=1.0),
    "sample of a shuffle": lambda rows, _: rows.shuffle("key").sample(frac=0.5),
    "random function": lambda rows, _: rows.map_partitions(lambda part: part.sample(frac=1.0)),
    "derived": _derived,
}


def check_aligned(frame, arrays=False):
    """At the truth the loss is zero, but for the rows of weight zero, whose y is spoilt."""
    given = frame[FEATURES], frame.y + (frame.a > 1), (frame.a <= 1) * 1.0
    X, y, weights = (each.to_dask_array() for each in given) if arrays else given
    assert arcs.LeastSquares(X, y, sample_weight=weights).value(TRUTH) < 1e-25
