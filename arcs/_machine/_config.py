"""What the core is told about the machine, and a report of it."""

from __future__ import annotations

import numbers
import os
import platform
from pathlib import Path

from .. import _core
from .._checks import Spec, check_count
from .._version import __version__
from ._blas import IS_HELD
from ._resources import memory_limit, usable_processors
from ._threads import default_threads

INSTRUCTION_SETS = ("baseline", "avx2", "avx512")


def machine_settings(n_threads: int | None = None) -> Spec:
    """The settings that every call of the core takes."""
    widest = os.environ.get("ARCS_ISA") or INSTRUCTION_SETS[-1]
    if widest not in INSTRUCTION_SETS:
        raise ValueError(f"ARCS_ISA must be one of {INSTRUCTION_SETS}, not {widest!r}")
    if n_threads is not None and isinstance(n_threads, numbers.Integral) and n_threads == -1:
        n_threads = usable_processors()
    return {
        "isa": INSTRUCTION_SETS.index(widest),
        "threads": None if n_threads is None else check_count(n_threads, "n_threads", least=1),
        "default_threads": default_threads(),
        "byte_limit": memory_limit(),
    }


def show_config() -> None:
    """Print how arcs was built and how it runs here. Add this to a bug report."""
    import numpy
    import scipy
    import threadpoolctl

    core = _core.configuration(machine_settings())
    rows = {
        "arcs": __version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "NumPy": numpy.__version__,
        "SciPy": scipy.__version__,
        "compiler": core["compiler"],
        "vector instructions": INSTRUCTION_SETS[core["isa"]],
        "threads": core["threads"],
        "memory": f"{memory_limit() / 1e9:.3g} GB",
        "BLAS": f"from {_core.BLAS}, {core['blas_integer_bits']}-bit integers",
        "BLAS threads": "one, within the core" if IS_HELD else "the library's own",
    }
    for name, value in rows.items():
        print(f"{name:>20}: {value}")
    for pool in threadpoolctl.threadpool_info():
        library = Path(pool["filepath"]).name
        print(f"{'thread pool':>20}: {library}, {pool['num_threads']} threads")
