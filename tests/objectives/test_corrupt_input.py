"""The core trusts no sparse structure, nor that an array stays as it was."""

import numpy as np
import pytest
from scipy import sparse
from support.linear_problems import every_shape, make

import arcs


def write(name, position, value):
    return lambda X: getattr(X, name).__setitem__(position, value)


def replace(name, change):
    return lambda X: setattr(X, name, change(getattr(X, name)))


IN_PLACE = {
    "huge index": write("indices", 5, 2**31 - 1),
    "index just past the end": lambda X: write("indices", -1, X.shape[X.format == "csr"])(X),
    "negative index": write("indices", 0, -1),
    "indptr starts late": write("indptr", 0, 1),
    "indptr starts early": write("indptr", 0, -5),
    "indptr falls": write("indptr", 3, -(2**31)),
    "indptr leaps": write("indptr", 3, 2**31 - 1),
    "indptr ends late": lambda X: write("indptr", -1, X.nnz + 1)(X),
}
REPLACED = {
    "short indptr": replace("indptr", lambda a: a[:-1]),
    "no indptr": replace("indptr", lambda a: a[:0]),
    "short indices": replace("indices", lambda a: a[:-1]),
    "short data": replace("data", lambda a: a[:-1]),
    "data in a table": replace("data", lambda a: a[:, None]),
    "index past 32 bits": replace("indices", lambda a: a.astype(np.int64) + 2**32),
}
compressed_layouts = pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])


@compressed_layouts
@pytest.mark.parametrize("dtype", [float, int])
@pytest.mark.parametrize("damage", IN_PLACE | REPLACED)
def test_a_corrupt_matrix_is_refused(layout, dtype, damage):
    P = make((60, 9, 0.5))
    X = layout(8 * P.X).astype(dtype)
    (IN_PLACE | REPLACED)[damage](X)
    for build in (
        arcs.Logistic,
        arcs.ARCSClassifier().fit,
        lambda X, y: arcs.MatrixCompletion(X),
        lambda X, y: arcs.Polytope(X, y, bounds=(0, 1)),
    ):
        with pytest.raises(ValueError, match=r"corrupt|not valid|missing or malformed|ind"):
            build(X, P.y)


@pytest.mark.parametrize(
    ("form", "damage"),
    [
        ("coo", write("row", 0, 10**8)),
        ("coo", write("col", 0, -1)),
        ("coo", replace("data", lambda a: a[:-1])),
        ("bsr", write("indices", 0, 10**8)),
        ("bsr", write("indptr", 1, 10**8)),
        ("lil", lambda X: X.rows[0].append(3)),
        ("lil", lambda X: X.rows[0].__setitem__(0, 10**8)),
    ],
)
def test_other_corrupt_formats_are_refused(form, damage):
    P = make((60, 9, 0.9))
    X = P.X.asformat(form)
    damage(X)
    with pytest.raises(ValueError, match="the sparse matrix X is"):
        arcs.Logistic(X, P.y)


@compressed_layouts
@pytest.mark.parametrize("damage", IN_PLACE)
def test_a_matrix_corrupted_after_construction_is_refused(layout, damage):
    P = make((60, 9, 0.5))
    P = P.but(X=layout(P.X))
    objective = P.objective()
    IN_PLACE[damage](P.X)
    with pytest.raises(ValueError, match="corrupt"):
        objective.gradient(np.zeros(9))
    with pytest.raises(ValueError, match="corrupt"):
        arcs.minimize(objective, constraint=arcs.L1Ball(1.0))


@pytest.mark.parametrize("damage", IN_PLACE)
def test_a_matrix_corrupted_by_the_callback_is_refused(damage):
    P = make((60, 9, 0.5))
    with pytest.raises(ValueError, match="corrupt"):
        P.solve(callback=lambda x: IN_PLACE[damage](P.X))


def values_of(X):
    return X.data if sparse.issparse(X) else X


LEGAL = {
    "NaN": lambda X: values_of(X).fill(np.nan),
    "huge": lambda X: values_of(X).fill(1e300),
    "zero": lambda X: values_of(X).fill(0.0),
    "one index": lambda X: sparse.issparse(X) and X.indices.fill(1),
    "shuffled": lambda X: sparse.issparse(X) and np.random.default_rng(0).shuffle(X.indices),
    "one line": lambda X: sparse.issparse(X) and X.indptr[1:].fill(X.nnz),
    "no entries": lambda X: sparse.issparse(X) and X.indptr.fill(0),
}


@every_shape
@pytest.mark.parametrize("change", LEGAL)
@pytest.mark.parametrize("loss", ["Logistic", "Multinomial"])
@pytest.mark.parametrize("during", [False, True], ids=["before", "during"])
def test_a_matrix_edited_behind_the_objective_still_gives_a_point_of_the_set(
    shape, change, loss, during
):
    P = make(shape, loss, intercept=during)
    if sparse.issparse(P.X) and (loss == "Multinomial" or "wide" in shape):
        P = P.but(X=P.X.tocsc())  # so that it is borrowed, not copied
    objective, ball = P.objective(), arcs.L1Ball(8.0)
    if not during:
        LEGAL[change](P.X)
    try:
        result = arcs.minimize(
            objective, constraint=ball, max_iter=5, callback=lambda x: LEGAL[change](P.X)
        )
    except ValueError as error:
        result = error.arcs_result
    assert ball.contains(result.x)


def test_targets_weights_and_bounds_are_copied():
    P = make(loss="LeastSquares", weighted=True)
    y, weights, upper = P.y.copy(), P.sample_weight.astype(float), np.ones(8)
    objective, box = P.but(y=y, sample_weight=weights).objective(), arcs.Box(0.0, upper)
    for array in (y, weights, upper):
        array.fill(np.nan)
    assert arcs.minimize(objective, constraint=box).fun == P.solve(arcs.Box(0.0, 1.0)).fun


@pytest.mark.parametrize("name", ["shape", "dtype"])
@pytest.mark.filterwarnings("ignore:Setting the:DeprecationWarning")
def test_an_array_reinterpreted_after_construction_is_refused(name):
    P = make()
    objective = P.objective()
    setattr(P.X, name, {"shape": (8, 120), "dtype": np.float32}[name])
    with pytest.raises(ValueError, match=r"array of \d+ entries"):
        arcs.minimize(objective, constraint=arcs.L1Ball(1.0))
