"""What earlier versions pickled opens whole, and answers as it did. See `record.py`."""

import functools
import io
import lzma
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from stored import record

import arcs
from arcs._moved import HOMES

READERS = {
    "pickle": pickle.loads,
    "cloudpickle": pickle.loads,
    "joblib": lambda data: joblib.load(io.BytesIO(data)),
}
RECORDS = {
    path.name.partition(".")[0]: pickle.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(record.FIXTURES.glob("*.xz"))
}
RELEASE = RECORDS["d1b0f39"]["entries"]
LINEAR = [f"{loss} {layout}" for loss in record.TARGETS for layout in record.LAYOUTS]


@functools.cache
def fresh():
    return dict(record.local_objects())


@pytest.mark.parametrize("writer", READERS)
@pytest.mark.parametrize(
    ("commit", "name"),
    [(key, name) for key in RECORDS for name in RECORDS[key]["entries"]],
)
def test_a_stored_object_answers_as_it_did(commit, name, writer):
    if "Dask" in name and pytest.importorskip("dask").__version__ != RECORDS[commit]["dask"]:
        pytest.skip("Dask's own tasks may not open in another version of Dask")
    entry = RECORDS[commit]["entries"][name]
    exact, least = entry["answers"]
    found, found_least = record.answers(name, READERS[writer](entry[writer]))
    assert least is None or found_least == pytest.approx(least, rel=1e-5, abs=1e-7)
    for key, value in exact.items():
        if np.asarray(value).dtype.kind == "f":
            np.testing.assert_allclose(found[key], value, rtol=1e-7, atol=1e-7, err_msg=key)
        else:
            np.testing.assert_array_equal(found[key], value, err_msg=key)


@pytest.mark.parametrize("name", [name for name in RELEASE if "Dask" not in name])
def test_a_stored_object_lacks_nothing_that_a_new_one_has(name):
    stored, new = pickle.loads(RELEASE[name]["pickle"]), fresh()[name]
    assert type(stored) is type(new)
    if name == "names":
        assert stored.items() <= new.items()
    elif hasattr(new, "lmo") or name == "Status":
        assert stored == new
    else:
        assert {each for each in dir(new) if not each.startswith("__")} <= set(dir(stored))
    if hasattr(new, "fit"):
        data = [record.TABLE] if name == "LowRankImputer" else [record.X, record.Y > 0]
        assert clone(stored).fit(*data).radius_ == stored.fit(*data).radius_


@pytest.mark.parametrize("layout", record.LAYOUTS)
def test_stored_least_squares_match_numpy(layout):
    X, arguments = record.LAYOUTS[layout]
    X = X.toarray() if sparse.issparse(X) else X.astype(np.float64)
    x, weights = record.X[0], arguments.get("sample_weight", np.ones(len(X)))
    residuals, l2 = X @ x - record.TARGETS["LeastSquares"], arguments.get("l2", 0.0)
    if arguments.get("intercept"):
        residuals -= np.average(residuals, weights=weights)
    stored = pickle.loads(RELEASE[f"LeastSquares {layout}"]["pickle"])
    value = (np.average(residuals**2, weights=weights) + l2 * x @ x) / 2
    assert stored.value(x) == pytest.approx(value, rel=1e-10)
    gradient = (weights * residuals) @ X / weights.sum() + l2 * x
    np.testing.assert_allclose(stored.gradient(x), gradient, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", [*LINEAR, "MatrixCompletion dense", "MatrixCompletion sparse"])
def test_a_new_pickle_names_no_private_path_and_changes_no_bit(name):
    class Plain(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.startswith("numpy") or (module, name) == ("arcs._stored", "restore")
            return super().find_class(module, name)

    original = fresh()[name]
    twin = Plain(io.BytesIO(pickle.dumps(original))).load()
    first, second = (arcs.minimize(f, constraint=arcs.L1Ball(1.0)) for f in (original, twin))
    for key in ("x", "fun", "gap", "intercept"):
        np.testing.assert_array_equal(first.get(key), second.get(key))


class Labelled(arcs.Logistic):
    pass


def test_a_subclass_of_an_objective_keeps_its_type_and_attributes():
    original = Labelled(record.X, record.Y > 0)
    original.owner = [original]
    twin = pickle.loads(pickle.dumps(original))
    assert type(twin) is Labelled
    assert twin.owner[0] is twin


@pytest.mark.parametrize("name", ["Huber far csc", "MatrixCompletion dense"])
def test_a_stored_objective_opens_before_arcs_is_imported(name):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer), *sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", code], input=RELEASE[name]["pickle"])
    assert printed.startswith(b"<" + name.split()[0].encode())
    assert not {b"dask", b"sklearn"} & set(printed.split())


@pytest.mark.parametrize("module", HOMES)
def test_a_former_module_offers_nothing_but_what_pickles_name(module):
    assert not hasattr(sys.modules[module], "__file__")
    assert not hasattr(sys.modules[module], "np")
