"""R's glmnet, timed inside R. It is found by ARCS_RSCRIPT, or else as Rscript on the PATH."""

from __future__ import annotations

import atexit
import functools
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..harness import Timed

FAMILIES = {"squared": "gaussian", "logistic": "binomial"}


def _literal(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str):
        return f'"{value}"'
    return f"c({', '.join(repr(float(number)) for number in np.ravel(value))})"


class _Interpreter:
    """One R process, which keeps the last data that it was given."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self._scratch.name)
        self._process: Any = None
        self._data: tuple[Any, Any] = (None, None)
        self._key = 0
        atexit.register(self._stop)

    def _stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.communicate()
        self._process = None

    def _share(self, X: Any, y: Any) -> None:
        if X is self._data[0] and y is self._data[1]:
            return
        self._data, self._key = (X, y), self._key + 1
        y.astype(float).tofile(self.folder / "y")
        if sparse.issparse(X):
            X.indices.astype(np.int32).tofile(self.folder / "indices")
            X.indptr.astype(np.int32).tofile(self.folder / "indptr")
        (X.data if sparse.issparse(X) else X.ravel(order="F")).tofile(self.folder / "values")

    def call(self, X: Any, y: Any, arguments: dict[str, Any]) -> float:
        """The processor seconds of glmnet.R's `fit`, which leaves its answer in the folder."""
        if self._process is None:
            script = Path(__file__).with_suffix(".R")
            self._process = subprocess.Popen(
                [os.environ.get("ARCS_RSCRIPT", "Rscript"), script, self.folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            )
        self._share(X, y)
        given = {"key": str(self._key), "shape": X.shape, "is_sparse": sparse.issparse(X)}
        words = ", ".join(f"{name} = {_literal(v)}" for name, v in (given | arguments).items())
        try:
            print(f"fit({words})", file=self._process.stdin, flush=True)
            answer = self._process.stdout.readline().strip()
        except BaseException:  # its late answer would be taken for the next call's
            self._stop()
            raise
        try:
            return float(answer)
        except ValueError:
            raise RuntimeError(answer or "R has ended; is glmnet installed?") from None


_interpreter = functools.cache(_Interpreter)


def fit(
    X: Any, y: Any, loss: str, strengths: Any, tol: float, folds: Any = None, **settings: Any
) -> Timed:
    """The seconds, and a function that reads the answer until the next call.

    That is the coefficients and intercepts, in a row for each strength or class. With `folds`, a
    label from 0 for each row of X, it is the mean error on held-out rows at each strength.
    """
    r = _interpreter()
    arguments = {"family": FAMILIES.get(loss, loss), "lambda": strengths, "thresh": tol}
    arguments |= {"standardize": False, "maxit": 1e8, **settings}
    if folds is not None:
        (folds + 1.0).tofile(r.folder / "folds")
        arguments |= {"folds": True, "type.measure": "class" if loss == "logistic" else "mse"}

    def read() -> Any:
        if folds is not None:
            return np.fromfile(r.folder / "errors")
        intercepts = np.fromfile(r.folder / "intercepts")
        features, rows, values = np.fromfile(r.folder / "entries").reshape(-1, 3).T
        coefficients = np.zeros((len(intercepts), X.shape[1]))
        coefficients[rows.astype(int) - 1, features.astype(int) - 1] = values
        return coefficients, intercepts

    return Timed(r.call(X, y, arguments), read)
