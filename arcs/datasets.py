"""Data to try the solvers on: the paper's LIBSVM sets, grey images and synthetic problems.

If the environment variable ``ARCS_DATA`` names a folder, sets are read from ``libsvm/NAME.xz``
(compressed LIBSVM text) and images from ``images/NAME.png`` in it, and nothing is downloaded.
"""

from __future__ import annotations

import lzma
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from ._checks import Array, check_count, check_number, real_array
from ._machine._optional import require

__all__ = [
    "hide_pixels",
    "load_image",
    "load_libsvm",
    "make_low_rank",
    "make_sparse_classification",
    "make_sparse_regression",
]

# The grey images that scikit-image ships, and so need no download.
_BUNDLED = ("brick", "camera", "coins", "grass", "gravel", "moon", "page", "text")
# libsvmdata 0.5 omits mushrooms, and pads the 16 x 16 pixels of usps to as many columns as rows.
_COLUMNS = {"mushrooms": 112, "usps": 256, "usps_test": 256}


def _local(kind: str, suffix: str) -> dict[str, Path] | None:
    """The files of one kind under ARCS_DATA by name, or None if that is not set."""
    folder = os.environ.get("ARCS_DATA")
    if not folder:
        return None
    return {path.stem: path for path in sorted(Path(folder, kind).glob(f"*{suffix}"))}


def _download(name: str) -> tuple[Any, Any]:
    """From libsvmdata, whose table lacks one set and is wrong about some others."""
    package = require("libsvmdata", "datasets")
    entries = package.ALL_DATASETS
    if name in entries:
        entry = entries[name]
        file, columns = entry.dataset_file, _COLUMNS.get(name, entry.n_features)
        if sum(other.dataset_url == entry.dataset_url for other in entries.values()) > 1:
            file = name.replace("_test", ".t")  # it gives w1a's files for w3a to w6a
        if (file, columns) != (entry.dataset_file, entry.n_features):
            # Under the set's own name, its cache may hold the wrong data.
            entry = package.libsvm.LibsvmDataset(f"{name}.arcs", file, entry.task_name, columns)
    elif name == "mushrooms":
        entry = package.libsvm.LibsvmDataset(name, name, "binary", _COLUMNS[name])
    else:
        raise ValueError(f"unknown LIBSVM set {name!r}; libsvmdata.supported lists the names")
    found: tuple[Any, Any] = entry.get_X_y()
    return found


def load_libsvm(name: str) -> tuple[Any, Array]:
    """A data set of the LIBSVM collection.

    It comes from ``ARCS_DATA`` if that is set. Otherwise the package libsvmdata, of the extra
    ``datasets``, downloads it once and keeps it.

    Parameters
    ----------
    name : str
        The paper uses ``"a9a"``, ``"ijcnn1"``, ``"mushrooms"``, ``"phishing"`` and ``"w8a"``.

    Returns
    -------
    X : scipy.sparse.csr_matrix of shape (n, d)
        With 32-bit indices where they suffice.
    y : ndarray of shape (n,)
        The labels as published. `arcs.Logistic` takes any two.
    """
    files = _local("libsvm", ".xz")
    if files is None:
        X, y = _download(name)
    elif name in files:
        from sklearn.datasets import load_svmlight_file

        with lzma.open(files[name]) as file:
            X, y = load_svmlight_file(file)
    else:
        raise FileNotFoundError(
            f"ARCS_DATA has no libsvm/{name}.xz (it has {', '.join(files) or 'no sets'}); "
            "unset ARCS_DATA to download the set"
        )
    X = sparse.csr_matrix(X)
    # Built from its parts, a matrix takes the narrowest indices that hold it.
    return sparse.csr_matrix((X.data, X.indices, X.indptr), shape=X.shape), y


def load_image(name: str = "camera", *, max_side: int | None = None) -> Array:
    """A grey image with values from 0 to 1. It needs scikit-image, of the extra ``datasets``.

    Parameters
    ----------
    name : str
        An image in ``ARCS_DATA``, or one that scikit-image ships: ``"brick"``, ``"camera"``,
        ``"coins"``, ``"grass"``, ``"gravel"``, ``"moon"``, ``"page"`` or ``"text"``.
    max_side : int, optional
        Shrinks the image, by averaging square blocks, until neither side is longer.

    Examples
    --------
    >>> import arcs
    >>> arcs.datasets.load_image("camera", max_side=64).shape
    (64, 64)
    """
    longest = None if max_side is None else check_count(max_side, "max_side", least=1)
    files = _local("images", ".png") or {}
    if name in files:
        pixels = require("skimage.io", "datasets").imread(files[name], as_gray=True)
    elif name in _BUNDLED:
        pixels = getattr(require("skimage.data", "datasets"), name)()
    else:
        raise ValueError(f"unknown image {name!r}; the images are {', '.join((*files, *_BUNDLED))}")
    image: Array = pixels / (np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else 1.0)
    if longest is None:
        return image
    block = -(-max(image.shape) // longest)
    height, width = (min(block, side) for side in image.shape)
    rows, columns = image.shape[0] // height, image.shape[1] // width
    blocks = image[: rows * height, : columns * width].reshape(rows, height, columns, width)
    return np.asarray(blocks.mean(axis=(1, 3)))


def hide_pixels(image: ArrayLike, fraction: float = 0.3, *, rng: Any = 0) -> Array:
    """A copy of an array in which each entry has become NaN with probability `fraction`.

    `rng` is a seed or a `numpy.random.Generator`.

    Examples
    --------
    >>> import arcs
    >>> arcs.datasets.hide_pixels([[1, 2], [3, 4]], 0.1)
    array([[ 1.,  2.],
           [nan, nan]])
    """
    if check_number(fraction, "fraction") > 1:
        raise ValueError(f"fraction must be at most 1, but it is {fraction}")
    hidden = real_array(image, "image").astype(np.float64)
    hidden[np.random.default_rng(rng).random(hidden.shape) < fraction] = np.nan
    return hidden


def _sparse_model(n: int, d: int, k: int, generator: np.random.Generator) -> tuple[Array, Array]:
    n, d = check_count(n, "n_samples", least=1), check_count(d, "n_features", least=1)
    k = check_count(k, "n_informative")
    if k > d:
        raise ValueError(f"n_informative ({k}) cannot exceed n_features ({d})")
    coefficients = np.zeros(d)
    coefficients[generator.choice(d, k, replace=False)] = generator.choice([-1.0, 1.0], k)
    return generator.standard_normal((n, d)), coefficients


def make_sparse_regression(
    n_samples: int = 1000,
    n_features: int = 100,
    n_informative: int = 10,
    *,
    noise: float = 0.1,
    rng: Any = 0,
) -> tuple[Array, Array, Array]:
    """``(X, y, coefficients)`` with X standard normal and ``y = X @ coefficients`` plus noise.

    The informative coefficients are 1 or -1, so `n_informative` is their L1 norm. `noise` is a
    standard deviation, and `rng` a seed or a `numpy.random.Generator`.

    Examples
    --------
    >>> import arcs
    >>> X, y, truth = arcs.datasets.make_sparse_regression(200, 20, 3)
    >>> res = arcs.minimize(arcs.LeastSquares(X, y), constraint=arcs.L1Ball(3.0))
    >>> bool(abs(res.x - truth).max() < 0.05)
    True
    """
    generator = np.random.default_rng(rng)
    X, coefficients = _sparse_model(n_samples, n_features, n_informative, generator)
    errors = check_number(noise, "noise") * generator.standard_normal(len(X))
    return X, X @ coefficients + errors, coefficients


def make_sparse_classification(
    n_samples: int = 1000, n_features: int = 100, n_informative: int = 10, *, rng: Any = 0
) -> tuple[Array, Array, Array]:
    """``(X, y, coefficients)`` with labels of 1 and -1 drawn from a logistic model.

    X and the coefficients are as in `make_sparse_regression`.

    Examples
    --------
    >>> import arcs
    >>> X, y, truth = arcs.datasets.make_sparse_classification(200, 20, 3)
    >>> X.shape, float(abs(truth).sum())
    ((200, 20), 3.0)
    """
    generator = np.random.default_rng(rng)
    X, coefficients = _sparse_model(n_samples, n_features, n_informative, generator)
    positive = generator.random(len(X)) < special.expit(X @ coefficients)
    return X, np.where(positive, 1.0, -1.0), coefficients


def make_low_rank(
    n_rows: int = 100, n_columns: int = 80, rank: int = 5, *, noise: float = 0.0, rng: Any = 0
) -> Array:
    """A product of Gaussian factors whose entries have variance 1, plus noise.

    `noise` is a standard deviation, and `rng` a seed or a `numpy.random.Generator`.

    Examples
    --------
    >>> import numpy as np, arcs
    >>> int(np.linalg.matrix_rank(arcs.datasets.make_low_rank(30, 20, 4)))
    4
    """
    shape = check_count(n_rows, "n_rows", least=1), check_count(n_columns, "n_columns", least=1)
    rank = check_count(rank, "rank", least=1)
    if rank > min(shape):
        raise ValueError(f"rank ({rank}) cannot exceed the shorter side ({min(shape)})")
    generator = np.random.default_rng(rng)
    left, right = (generator.standard_normal((side, rank)) for side in shape)
    errors = check_number(noise, "noise") * generator.standard_normal(shape)
    matrix: Array = left @ right.T / np.sqrt(rank) + errors
    return matrix
