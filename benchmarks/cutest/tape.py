"""Records the arithmetic of a Python function once, so that C can repeat and differentiate it."""

from __future__ import annotations

import ctypes
import functools
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

_BINARY = ("add", "sub", "mul", "truediv", "pow", "arctan2", "less")
_UNARY = ("exp", "log", "sqrt", "sin", "cos", "tan", "arctan", "arccos", "tanh", "cosh", "abs")
OPERATIONS = {name: code for code, name in enumerate(("input", *_BINARY, "select", *_UNARY))}


class TooLongError(Exception):
    """The function has more operations than its tape may hold."""


class Tape:
    """A list of operations, each on earlier results. The first entries are the variables."""

    def __init__(self, dim: int, limit: int) -> None:
        self.limit = limit
        self.steps: list[tuple[int, ...]] = [(0, 0, 0, 0)] * dim
        self.inputs = [0.0] * dim
        self.variables = np.array([Symbol(self, j) for j in range(dim)], dtype=object)
        self._known: dict[Any, Symbol] = {}
        self._answers: dict[int, bool] = {}

    def apply(self, operation: str, *operands: Any) -> Symbol:
        """The result of an operation on symbols and numbers."""
        places = [self._symbol(operand).place for operand in operands]
        step = (OPERATIONS[operation], *places, 0, 0)[:4]
        return self._entry(step, step, 0.0)

    def every_branch(self, function: Callable[[], Any], answers: dict[int, bool]) -> Any:
        """The function's result, selected at run time by each comparison not in `answers`."""
        self._answers = answers
        try:
            return function()
        except _UndecidedError as error:
            test = error.args[0]
        yes = self.every_branch(function, answers | {test.place: True})
        no = self.every_branch(function, answers | {test.place: False})
        return self.apply("select", yes, no, test)

    def less(self, a: Any, b: Any) -> bool:
        """Whether a < b on the branch that is being recorded."""
        test = self.apply("less", a, b)
        if test.place not in self._answers:
            raise _UndecidedError(test)
        return self._answers[test.place]

    def finish(self, result: Any) -> Recording:
        """The function whose value is `result`."""
        last = (OPERATIONS["mul"], self._symbol(result).place, self._symbol(1.0).place, 0)
        return Recording(np.array([*self.steps, last], np.intc), np.array([*self.inputs, 0.0]))

    def _symbol(self, operand: Any) -> Symbol:
        if isinstance(operand, Symbol):
            return operand
        return self._entry(float(operand), (0, 0, 0, 0), float(operand))

    def _entry(self, key: Any, step: tuple[int, ...], constant: float) -> Symbol:
        if key not in self._known:
            if len(self.steps) >= self.limit:
                raise TooLongError
            self._known[key] = Symbol(self, len(self.steps))
            self.steps.append(step)
            self.inputs.append(constant)
        return self._known[key]


class _UndecidedError(Exception):
    pass


class Symbol:
    """A number on a tape. NumPy's functions call its methods of the same name."""

    def __init__(self, tape: Tape, place: int) -> None:
        self.tape, self.place = tape, place

    def __lt__(self, other: Any) -> bool:
        return self.tape.less(self, other)

    def __gt__(self, other: Any) -> bool:
        return self.tape.less(other, self)

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __ge__(self, other: Any) -> bool:
        return not self < other

    def __eq__(self, other: Any) -> bool:
        return self <= other and self >= other

    def __neg__(self) -> Symbol:
        return self.tape.apply("mul", self, -1.0)

    def __pos__(self) -> Symbol:
        return self


def _method(operation: str, reflected: bool = False) -> Callable[..., Symbol]:
    def method(self: Symbol, *others: Any) -> Symbol:
        return self.tape.apply(operation, *((*others, self) if reflected else (self, *others)))

    return method


for _name in _BINARY + _UNARY:
    setattr(Symbol, _name, _method(_name))
for _name in ("add", "sub", "mul", "truediv", "pow", "abs"):
    setattr(Symbol, f"__{_name}__", _method(_name))
    setattr(Symbol, f"__r{_name}__", _method(_name, reflected=True))


@functools.cache
def _player() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), Path(folder) / "tape.so"
        flags = ["-O1", "-ffp-contract=off", "-shared", "-fPIC"]
        compiler = os.environ.get("CC", "cc").split()
        subprocess.run([*compiler, *flags, source, "-o", library, "-lm"], check=True)
        player = ctypes.CDLL(str(library))
    player.value.restype = ctypes.c_double
    return player


class Recording:
    """A finished tape."""

    def __init__(self, steps: np.ndarray, inputs: np.ndarray) -> None:
        self._arrays = (steps, inputs.copy(), np.zeros_like(inputs))
        self._arguments = (len(steps), *(ctypes.c_void_p(a.ctypes.data) for a in self._arrays))

    def __reduce__(self) -> tuple[Any, ...]:
        return Recording, self._arrays[:2]

    def value(self, x: np.ndarray) -> float:
        """The function at x."""
        self._arrays[1][: len(x)] = x
        return float(_player().value(*self._arguments[:3]))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Its gradient."""
        self._arrays[1][: len(x)] = x
        _player().gradient(*self._arguments)
        return self._arrays[2][: len(x)].copy()
