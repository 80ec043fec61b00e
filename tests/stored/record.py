"""Records what a version of arcs pickles, and what the pickled objects answered at the time.

    PYTHONPATH=<a build of that version> python tests/stored/record.py <its commit>

A record never changes once it is made. This script must keep running on the versions recorded.
"""

import functools
import io
import lzma
import pickle
import sys
from pathlib import Path

import joblib
import numpy as np
from scipy import sparse

import arcs

FIXTURES = Path(__file__).with_name("fixtures")
X = np.cos(np.outer(np.arange(1, 31), [1.0, 2.3, 3.7, 5.9]))
Y = X @ [2.0, -1.0, 0.0, 0.5] + 0.8 * np.sin(7 * np.arange(30))
LABELS = np.array(["low", "middle", "high"])[np.digitize(Y, [-0.7, 0.7])]
WEIGHTS = 1.0 + np.arange(30) % 3
TABLE = np.where(np.arange(120).reshape(30, 4) % 7, 3 + np.outer(Y, [1, 2, -1, 3]) + X / 9, np.nan)
TARGETS = {
    "LeastSquares": Y + 500,
    "Huber": Y,
    "Logistic": Y > 0,
    "SquaredHinge": Y > 0,
    "Multinomial": LABELS,
}
FAR = X + np.array([0, 0, 500, 0])
# Each matrix with the other arguments of its objective.
LAYOUTS = {
    "dense": (X, {}),
    "float32": (np.asfortranarray(X, np.float32), {"l2": 0.1}),
    "far": (FAR, {"intercept": True, "sample_weight": WEIGHTS}),
    "csr": (sparse.csr_array(X * (X > 0)), {"sample_weight": WEIGHTS}),
    "far csc": (sparse.csc_array(FAR), {"intercept": True, "l2": 0.1}),
    "one-hot": (sparse.csr_array(np.eye(4)[np.arange(30) % 4]), {"intercept": True}),
}


def local_objects():
    stored_cells = sparse.coo_array(np.nan_to_num(TABLE))
    factored = arcs.minimize(arcs.MatrixCompletion(stored_cells), constraint=arcs.NuclearBall(50.0))
    for loss, y in TARGETS.items():
        for layout, (matrix, arguments) in LAYOUTS.items():
            yield f"{loss} {layout}", getattr(arcs, loss)(matrix, y, **arguments)
    yield from {
        "Huber with a delta": arcs.Huber(X, Y, delta=0.2),
        "FiniteSum": arcs.FiniteSum(np.polyval, 3),
        "MatrixCompletion dense": arcs.MatrixCompletion(TABLE, l2=0.01),
        "MatrixCompletion sparse": arcs.MatrixCompletion(stored_cells),
        "L1Ball": arcs.L1Ball(1.0, weights=[1, 2, 3, 4], positive=True),
        "L2Ball": arcs.L2Ball(1.0),
        "LpBall": arcs.LpBall(3, 1.0),
        "Box": arcs.Box(-1, [1, 2, 3, 4]),
        "Simplex": arcs.Simplex(2.0),
        "GroupBall": arcs.GroupBall([0, 0, 1, 1], 1.0, weights=[1, 2]),
        "KSparsePolytope": arcs.KSparsePolytope(2, 1.0),
        "Birkhoff": arcs.Birkhoff(),
        "ConvexHull": arcs.ConvexHull(X[:9]),
        "Polytope dense": arcs.Polytope([[1, 2, 3, 4]], [2], [[1, 1, 1, 1]], [1]),
        "Polytope sparse": arcs.Polytope(sparse.csr_array(np.ones((1, 4))), [1]),
        "Polytope of bounds": arcs.Polytope(bounds=(0, 1)),
        "NuclearBall": arcs.NuclearBall(2.0),
        "Spectraplex": arcs.Spectraplex(2.0),
        "LinearOracle": arcs.LinearOracle(np.signbit, shape=4, diameter=2.0),
        "LowRank": factored.x,
        "Status": arcs.Status.MAX_NLO,
        "Result of factors": factored,
        "Result": arcs.minimize(arcs.Huber(X, Y, intercept=True), constraint=arcs.L1Ball(2.0)),
        "ARCSClassifier": arcs.ARCSClassifier(5.0).fit(X, LABELS),
        "ARCSClassifierCV": arcs.ARCSClassifierCV([0.1, 5.0], cv=2).fit(X, Y > 0),
        "ARCSRegressor": arcs.ARCSRegressor(2.0, constraint=arcs.L2Ball).fit(X, Y),
        "ARCSRegressorCV": arcs.ARCSRegressorCV([0.1, 2.0], cv=2).fit(X, Y),
        "LowRankImputer": arcs.LowRankImputer(20.0).fit(TABLE),
        # Classes and functions are pickled by their paths, as parameters or as bases of a subclass.
        "names": {n: getattr(arcs, n) for n in arcs.__all__ if callable(getattr(arcs, n))},
    }.items()


def dask_objects():
    import dask.array as da
    import dask.dataframe as dd
    import pandas as pd

    blocks = da.from_array(FAR, (12, 2))
    for loss, y in TARGETS.items():
        objective = getattr(arcs, loss)(blocks, y, sample_weight=WEIGHTS, intercept=True)
        yield f"Dask {loss}", objective
    rows = da.from_array(X, (12, -1))
    yield "Dask sparse", arcs.Logistic(rows.map_blocks(sparse.csr_array), da.from_array(Y > 0, 7))
    frame = dd.from_pandas(pd.DataFrame(np.c_[X, Y], columns=list("abcdy")), npartitions=2)
    yield "Dask frame", arcs.LeastSquares(frame[list("abcd")], frame.y)
    yield "Dask prediction", arcs.ARCSClassifier(5.0).fit(X, LABELS).predict_proba(rows)


def answers(name, thing):
    """What the object says, as arrays: first what is exact but for rounding, then any optimum."""
    kind = name.removeprefix("Dask ").split()[0]
    if kind == "prediction":
        return {"values": thing.compute()}, None
    if kind == "FiniteSum":
        return {"value": thing.value(X[0])}, minimum(thing, X[0] / 9, constraint=arcs.L2Ball(1.0))
    if hasattr(thing, "gradient"):
        x = {"Multinomial": X[:3], "MatrixCompletion": X}.get(kind, X[0]) / 9
        ball = arcs.NuclearBall(50.0) if kind == "MatrixCompletion" else arcs.L1Ball(1.0)
        found = {"value": thing.value(x), "gradient": thing.gradient(x)}
        return found, minimum(thing, constraint=ball)
    if hasattr(thing, "lmo"):
        x = X[1].reshape((2, 2) if kind in ("NuclearBall", "Spectraplex") else 4)
        start = thing.lmo(x)
        return {"vertex": start}, minimum(
            lambda z: np.sum((z + x) ** 2), start, jac=lambda z: 2 * (z + x), constraint=thing
        )
    if hasattr(thing, "fit"):
        found = {key: value for key, value in vars(thing).items() if key.endswith("_")}
        found["output"] = thing.transform(TABLE) if kind == "LowRankImputer" else thing.predict(X)
        return flattened(found), None
    return flattened({} if kind == "names" else {"": thing}), None


def minimum(*arguments, **keywords):
    result = arcs.minimize(*arguments, **keywords)
    assert result.success
    return result.fun


def flattened(fields, prefix=""):
    flat = {}
    for key, value in fields.items():
        if isinstance(value, dict):
            flat.update(flattened(value, f"{prefix}{key}."))
        else:
            flat[prefix + key] = np.asarray(value)
    return flat


def joblib_dumps(thing):
    stream = io.BytesIO()
    joblib.dump(thing, stream)
    return stream.getvalue()


def record(commit):
    import cloudpickle
    import dask

    writers = {
        "pickle": functools.partial(pickle.dumps, protocol=4),
        "joblib": joblib_dumps,
        "cloudpickle": cloudpickle.dumps,
    }
    entries = {}
    for name, thing in [*local_objects(), *dask_objects()]:
        found = answers(name, thing)  # first, so that the pickles hold whatever a solve leaves
        entries[name] = {"answers": found, **{key: dump(thing) for key, dump in writers.items()}}
    with lzma.open(FIXTURES / f"{commit}.pickle.xz", "xb") as file:
        pickle.dump({"dask": dask.__version__, "entries": entries}, file, protocol=4)


if __name__ == "__main__":
    record(sys.argv[1])
