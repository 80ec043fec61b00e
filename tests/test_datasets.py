"""The loaders, on files that the tests write, and the makers of synthetic problems."""

import bz2
import lzma
import sys

import numpy as np
import pytest
import skimage.io
from sklearn.linear_model import LogisticRegression
from support.shared_data import needs_data, optima

import arcs
from arcs import datasets


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ARCS_DATA", str(tmp_path))
    return tmp_path


def test_a_set_is_read_from_the_data_folder(folder):
    (folder / "libsvm").mkdir()
    (folder / "libsvm" / "tiny.scale.xz").write_bytes(lzma.compress(b"1 1:0.5 3:2\n2\n"))
    X, y = datasets.load_libsvm("tiny.scale")
    assert (X.format, X.indices.dtype) == ("csr", np.int32)
    assert (X.toarray().tolist(), y.tolist()) == ([[0.5, 0, 2], [0, 0, 0]], [1, 2])
    with pytest.raises(FileNotFoundError, match=r"a9a.*it has tiny\.scale"):
        datasets.load_libsvm("a9a")


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    """The files that libsvmdata asks for. Each is given the same two rows."""
    import libsvmdata

    files = []

    def download(url, path, **settings):
        files.append(url.rpartition("/datasets/")[2])
        text = b"1 2:3\n-1 1:4\n"
        with open(path, "wb") as file:
            file.write(bz2.compress(text) if url.endswith(".bz2") else text)

    monkeypatch.delenv("ARCS_DATA", raising=False)
    monkeypatch.setattr(libsvmdata.abstraction, "download", download)
    monkeypatch.setattr(libsvmdata.libsvm, "LIBSVM_DATA_HOME", tmp_path)
    for dataset in libsvmdata.ALL_DATASETS.values():
        monkeypatch.setattr(dataset, "dataset_dir", tmp_path)
    return files


@pytest.mark.parametrize("name", ["a9a", "ijcnn1", "mushrooms", "phishing", "w8a"])
def test_without_the_folder_libsvmdata_supplies_the_papers_sets(name, downloads):
    X, y = datasets.load_libsvm(name)
    assert downloads[0].startswith(f"binary/{name}")
    assert (X.format, X[:, :2].toarray().tolist(), y.tolist()) == ("csr", [[0, 3], [4, 0]], [1, -1])
    with pytest.raises(ValueError, match="unknown LIBSVM set 'a99a'"):
        datasets.load_libsvm("a99a")


@pytest.mark.parametrize("name", [f"w{k}a{part}" for k in range(1, 8) for part in ("", "_test")])
def test_each_web_set_comes_from_its_own_file_and_is_kept(name, downloads):
    for _ in range(2):
        assert datasets.load_libsvm(name)[0].shape == (2, 300)
    assert downloads == [f"binary/{name[:3]}" + ".t" * name.endswith("test")]


def test_a_wrong_set_in_the_cache_is_not_used(downloads, tmp_path):
    np.save(tmp_path / "w3a_X", np.ones((5, 300)))
    np.save(tmp_path / "w3a_y", np.ones(5))
    assert datasets.load_libsvm("w3a")[0].shape == (2, 300)


def test_usps_has_a_column_for_each_pixel(downloads):
    assert datasets.load_libsvm("usps")[0].shape == (2, 16 * 16)


@pytest.mark.parametrize(
    ("module", "load"),
    [("libsvmdata", lambda: datasets.load_libsvm("a9a")), ("skimage.data", datasets.load_image)],
)
def test_a_missing_package_names_its_extra(module, load, monkeypatch):
    monkeypatch.delenv("ARCS_DATA", raising=False)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"\[datasets\]"):
        load()


def test_an_image_is_scaled_and_shrunk_by_block_means(folder):
    (folder / "images").mkdir()
    pixels = np.array([[0, 255, 51, 51, 9], [255, 0, 51, 51, 9]], dtype=np.uint8)
    skimage.io.imsave(folder / "images" / "tiny.png", pixels)
    np.testing.assert_array_equal(datasets.load_image("tiny"), pixels / 255)
    np.testing.assert_allclose(datasets.load_image("tiny", max_side=3), [[0.5, 0.2]])
    with pytest.raises(ValueError, match="tiny, brick"):
        datasets.load_image("lena")


@needs_data
def test_hidden_pixels_are_those_of_the_certified_optima():
    name, radius, optimum = next(row for row in optima("completion") if row[0] == "cameraman")
    loss = arcs.MatrixCompletion(datasets.hide_pixels(datasets.load_image(name)))
    result = arcs.minimize(loss, constraint=arcs.NuclearBall(radius), tol=1e-3)
    assert result.fun == pytest.approx(optimum, rel=1e-3)


def test_hiding_leaves_the_input_and_the_other_pixels_alone():
    image = datasets.make_low_rank(200, 150, 3)
    hidden = datasets.hide_pixels(image, 0.25, rng=1)
    kept = ~np.isnan(hidden)
    assert kept.mean() == pytest.approx(0.75, abs=0.01)
    np.testing.assert_array_equal(hidden[kept], image[kept])
    assert image.var() == pytest.approx(1.0, abs=0.3)


def test_labels_follow_the_logistic_model():
    X, y, truth = datasets.make_sparse_classification(20000, 6, 2)
    np.testing.assert_allclose(LogisticRegression().fit(X, y).coef_[0], truth, atol=0.08)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: datasets.hide_pixels([1.0], 30), "fraction"),
        (lambda: datasets.make_sparse_regression(5, 3, 4), "n_informative"),
        (lambda: datasets.make_low_rank(5, 3, 4), "rank"),
        (lambda: datasets.load_image(max_side=0), "max_side"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
