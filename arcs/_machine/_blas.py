"""Finds the controls by which the core holds its BLAS at one thread during each of its own calls.

threadpoolctl's would cost more than a small call does, and may ignore all threads but one.
"""

from __future__ import annotations

import ctypes
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _core


class Controls(NamedTuple):
    get: str | None  # None if `set` returns the limit that it replaces
    set: str
    shared: bool  # by the whole process, and not one for each thread


def _libraries() -> list[ctypes.CDLL]:
    """Where to look for the names of the BLAS that the core calls."""
    if sys.platform == "win32":
        from threadpoolctl import ThreadpoolController

        numpys_own = str(Path(np.__file__).resolve().parent)  # and numpy.libs beside it
        found = ThreadpoolController().select(user_api="blas").lib_controllers
        return [each.dynlib for each in found if not each.filepath.startswith(numpys_own)]
    # Elsewhere a library also answers for those that it depends on.
    caller = sys.modules["scipy.linalg.cython_blas"] if _core.BLAS == "SciPy" else _core
    return [ctypes.CDLL(caller.__file__)]


def find_controls(library: ctypes.CDLL) -> Controls | None:
    """None for a BLAS that has no threads, or no known way to limit them, such as Apple's."""
    for prefix in ("scipy_", ""):
        for suffix in ("", "64_", "_64"):
            name = f"{prefix}openblas_{{}}{suffix}".format
            if hasattr(library, name("get_parallel")):
                on_openmp = getattr(library, name("get_parallel"))() == 2
                if on_openmp and hasattr(library, "omp_set_num_threads"):
                    return Controls("omp_get_max_threads", "omp_set_num_threads", shared=False)
                return Controls(name("get_num_threads"), name("set_num_threads"), shared=True)
    others = (
        Controls(None, "MKL_Set_Num_Threads_Local", shared=False),
        Controls("flexiblas_get_num_threads", "flexiblas_set_num_threads", shared=True),
    )
    return next((each for each in others if hasattr(library, each.set)), None)


def _address(library: ctypes.CDLL, name: str | None) -> int:
    return (name and ctypes.cast(getattr(library, name), ctypes.c_void_p).value) or 0


def _hand_over() -> bool:
    for library in _libraries():
        if found := find_controls(library):
            get, set_ = _address(library, found.get), _address(library, found.set)
            _core.control_blas(get, set_, found.shared)
            return True
    return False


IS_HELD = _hand_over()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_core.end_blas_hold)
