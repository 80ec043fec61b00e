"""Checks on arguments. Each returns a clean value, or raises an error that names the argument."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import check_columns, find_missing, frame_library

Array = NDArray[np.float64]
Shape = tuple[int, ...]
Spec = dict[str, Any]  # how an objective, a set or settings are described to the core

LARGEST_COUNT = 2**62
_REAL = (float, int, numbers.Real)  # the abstract class is slow to test, so it comes last


def check_number(value: Any, name: str, *, positive: bool = False, finite: bool = True) -> float:
    """A real number that is not negative."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:  # an integer past the largest float
        number = -math.inf if value < 0 else math.inf
    if not (number > 0 if positive else number >= 0) or (finite and math.isinf(number)):
        wanted = ("finite and " if finite else "") + ("positive" if positive else "not negative")
        raise ValueError(f"{name} must be {wanted}, but it is {number}")
    return number


def check_count(value: Any, name: str, *, least: int = 0) -> int:
    """A whole number of at least `least`. A float such as 1e6 will do."""
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    count: Any = value
    if not count >= least or (count < LARGEST_COUNT and count != int(count)):
        raise ValueError(f"{name} must be an integer of at least {least}, but it is {value}")
    return int(min(count, LARGEST_COUNT))


def check_flag(value: Any, name: str) -> bool:
    """True or False, so that a number or an array given by mistake is not taken as either."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _first(flags: NDArray[np.bool_]) -> str:
    """Where the first flagged entry is, to end a message with."""
    index = np.unravel_index(flags.argmax(), flags.shape)
    if len(index) not in (1, 2):
        return ""
    return f", first in row {index[0]}" + (f", column {index[1]}" if len(index) == 2 else "")


def check_unmasked(value: Any, name: str) -> None:
    """Refuse masked entries, which `numpy.asarray` would take for data."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries{_first(np.ma.getmaskarray(value))}")


def check_present(value: Any, name: str, entries: str = "values") -> None:
    """Refuse missing entries among values of any type."""
    check_unmasked(value, name)
    missing = find_missing(value)
    if not missing.any():
        return
    if isinstance(np.asarray(value).flat[missing.argmax()], float | np.floating):
        raise ValueError(f"{name} contains NaN or infinity: missing {entries}{_first(missing)}")
    raise ValueError(f"{name} has missing {entries} (NaN, None or NA){_first(missing)}")


def _floats(objects: NDArray[Any]) -> Array:
    """With NaN for what is missing."""
    try:
        return objects.astype(np.float64)
    except TypeError:
        return np.where(find_missing(objects), np.nan, objects).astype(np.float64)


def real_array(value: Any, name: str) -> NDArray[Any]:
    """An array of booleans, integers or floats. It may share memory with `value`."""
    if type(value) is not np.ndarray:
        check_unmasked(value, name)
        if frame_library(value):
            check_columns(value, name)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = _floats(array)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from error
    if array.dtype.kind == "c":
        raise ValueError(f"{name} has complex values; it must be real")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not values of type {array.dtype}")
    return array


def check_array(value: Any, name: str) -> Array:
    """A finite, C-contiguous float64 copy."""
    array = np.array(real_array(value, name), dtype=np.float64, order="C")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise ValueError(f"{name} contains NaN or infinity{_first(~np.isfinite(array))}")
    return array


def check_seed(rng: Any) -> int:
    """The core's seed, from an integer, a NumPy generator or None."""
    if isinstance(rng, int | np.integer) and 0 <= int(rng) < 2**63:
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**63 - 1, dtype=np.int64))
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a seed that is not negative, a numpy.random.Generator or None: {error}"
        ) from error
