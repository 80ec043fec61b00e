"""CUTEst's problems, in the S2MPJ translation that optiprofiler ships, recorded on tapes."""

from __future__ import annotations

import builtins
import csv
import dataclasses
import functools
import importlib.util
import os
import pickle
import types
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.cutest.tape import Recording, Symbol, Tape, TooLongError

CACHE = Path(os.environ.get("ARCS_CUTEST", Path(__file__).parents[2] / "build" / "cutest"))
MOST_VARIABLES = 30
# Beyond these a problem is too slow to load and to evaluate.
MOST_ROWS = 500
MOST_OPERATIONS = 30_000


@dataclasses.dataclass(frozen=True)
class Problem:
    """Minimise f over lower <= x <= upper and low <= rows x <= high, from a feasible start."""

    name: str
    f: Recording
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def constraints(self) -> list[optimize.LinearConstraint]:
        """The equalities and the inequalities, as SciPy takes them."""
        equal = self.low == self.high
        return [
            optimize.LinearConstraint(self.rows[part], self.low[part], self.high[part])
            for part in (equal, ~equal)
            if part.any()
        ]

    def violation(self, x: np.ndarray) -> float:
        """The largest miss of a bound, or of a row relative to its terms and its coefficients."""
        miss = np.maximum(self.lower - x, x - self.upper).max(initial=0.0)
        if len(self.rows):
            product, terms = self.rows @ x, np.abs(self.rows) @ (np.abs(x) + 1.0) + 1e-300
            miss = max(miss, (np.maximum(self.low - product, product - self.high) / terms).max())
        return float(miss)


def _folder() -> Path:
    spec = importlib.util.find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise SystemExit("this benchmark needs optiprofiler: pip install -e '.[bench]'")
    return Path(spec.origin).parent / "problem_libs" / "s2mpj"


def names() -> list[str]:
    """The free, bounded and linearly constrained problems, in a fixed order with no pattern."""
    with open(_folder() / "probinfo_python.csv") as file:
        found = [
            row["problem_name"]
            for row in csv.DictReader(file)
            if row["ptype"] in "ubl"
            and row["isfeasibility"] == "0"
            and int(row["dim"]) <= MOST_VARIABLES
            and int(row["mcon"]) <= MOST_ROWS
        ]
    return sorted(found, key=lambda name: zlib.crc32(name.encode()))


def _module(path: Path, imports: dict[str, Any]) -> types.ModuleType:
    """Runs a file whose imports of some names are answered by `imports`."""

    def find(name: str, *rest: Any) -> Any:
        return imports[name] if name in imports else builtins.__import__(name, *rest)

    module = types.ModuleType(path.stem)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": find}
    exec(compile(path.read_text(), path, "exec"), vars(module))
    return module


@functools.cache
def _library() -> types.ModuleType:
    return _module(_folder() / "src" / "s2mpjlib.py", {})


def _symbolic_numpy() -> types.SimpleNamespace:
    def arctan2(a: Any, b: Any) -> Any:
        return a.arctan2(b) if isinstance(a, Symbol) else np.arctan2(a, b)

    changes = {"zeros": lambda shape: np.full(shape, 0.0, dtype=object), "arctan2": arctan2}
    return types.SimpleNamespace(**vars(np) | changes)


def _scalar(value: Any) -> Any:
    return value.flat[0] if isinstance(value, np.ndarray) else value


def _entry(native: Any, field: str, index: int) -> Any:
    values = getattr(native, field, ())
    return values[index] if index < len(values) else None


def _record(native: Any) -> Recording:
    """f is a quadratic plus groups, each a function of a linear form and of weighted elements."""
    tape = Tape(native.n, MOST_OPERATIONS)
    x = tape.variables

    def call(kind: str, argument: Any, index: int) -> Any:
        function = getattr(native, kind)
        return tape.every_branch(lambda: _scalar(function(native, 1, argument, index)), {})

    def linear(matrix: Any, i: int) -> Any:
        part = slice(*matrix.indptr[i : i + 2])
        return sum(x[j] * a for j, a in zip(matrix.indices[part], matrix.data[part], strict=True))

    total = 0.0
    if hasattr(native, "H"):
        hessian = native.H.tocsr()
        total = 0.5 * sum(x[i] * linear(hessian, i) for i in range(hessian.shape[0]))
    forms = native.A.tocsr() if hasattr(native, "A") else np.empty((0, 0))
    for group in map(int, getattr(native, "objgrps", ())):
        inner = -_scalar(_entry(native, "gconst", group) or 0.0)
        inner += linear(forms, group) if group < forms.shape[0] else 0.0
        elements, weights = _entry(native, "grelt", group), _entry(native, "grelw", group)
        for k, element in enumerate(() if elements is None else elements):
            arguments = x[np.array(list(native.elvar[element]))].reshape(-1, 1)
            value = call(native.elftype[element], arguments, element)
            inner += value if weights is None else value * weights[k]
        kind, scale = _entry(native, "grftype", group), _entry(native, "gscale", group)
        outer = inner if kind in (None, "TRIVIAL") else call(kind, inner, group)
        total += outer / scale if scale is not None and abs(scale) > 1e-15 else outer
    return tape.finish(total)


def _ends(values: Any) -> np.ndarray:
    values = np.asarray(values, dtype=float).ravel()
    return np.where(np.abs(values) >= 1e20, np.copysign(np.inf, values), values)


def _enter(problem: Problem, x: np.ndarray) -> Problem | str:
    """The problem, to be started from the feasible point nearest to x."""
    start = np.clip(x, problem.lower, problem.upper)
    if problem.violation(start) > 1e-13:
        found = optimize.minimize(
            lambda y: (0.5 * (y - x) @ (y - x) / (1 + x @ x), (y - x) / (1 + x @ x)),
            start,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(problem.lower, problem.upper),
            constraints=problem.constraints(),
            options={"ftol": 1e-15, "maxiter": 200},
        )
        start = np.clip(found.x, problem.lower, problem.upper)
    if problem.violation(start) > 1e-12 or not np.isfinite(problem.f.value(start)):
        return "no feasible start with a finite value was found"
    return dataclasses.replace(problem, start=start)


def _translate(name: str) -> Problem | str:
    imports: dict[str, Any] = {"s2mpjlib": _library()}
    module = _module(_folder() / "src" / "python_problems" / f"{name}.py", imports)
    native = getattr(module, name)()
    native.getglobs()
    imports["numpy"], vars(module)["to_scalar"] = _symbolic_numpy(), _scalar
    try:
        f = _record(native)
    except TooLongError:
        return "too slow"
    del imports["numpy"]
    lower, upper, x = _ends(native.xlower), _ends(native.xupper), _ends(native.x0)
    trial = np.clip(x + 0.01 * (np.abs(x) + 0.01) * np.cos(np.arange(len(x))), lower, upper)
    np.testing.assert_allclose(f.value(trial), native.fx(trial), rtol=1e-9, err_msg=name)
    rows, low, high = np.empty((0, len(x))), np.empty(0), np.empty(0)
    if getattr(native, "m", 0):
        offsets, jacobian = native.cJx(np.zeros(len(x)))
        rows = jacobian.toarray()
        low, high = _ends(native.clower) - offsets.ravel(), _ends(native.cupper) - offsets.ravel()
    return _enter(Problem(name, f, x, lower, upper, rows, low, high), x)


def kept(path: Path, make: Callable[[], Any]) -> Any:
    """What `make` returns, from the cache if it has been made before."""
    if path.exists():
        return pickle.loads(path.read_bytes())
    made = make()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_bytes(pickle.dumps(made))
    draft.replace(path)
    return made


def load(name: str, start: int = 0) -> Problem | str:
    """The problem, or why it is left out. A `start` other than 0 seeds a move of the usual one."""
    problem = kept(CACHE / "problems" / name, lambda: _translate(name))
    if start == 0 or isinstance(problem, str):
        return problem
    x = problem.start
    shifts = np.random.default_rng([start, zlib.crc32(name.encode())]).uniform(-1, 1, len(x))
    moved = x + 0.3 * shifts * np.where(np.abs(x) > 1e-10, np.abs(x), 1.0)
    return kept(CACHE / f"start{start}" / "problems" / name, lambda: _enter(problem, moved))
