"""Tries an installed arcs from outside its checkout: the README's example, the demo, and the tests
of all that differs between systems. Needs pillow, psutil and pytest."""

import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

TOP = Path(__file__).resolve().parent.parent
TESTS = [
    "machine/test_threads.py",
    "machine/test_blas_threads.py",
    "machine/test_resources.py",
    "machine/test_machine.py::test_vector_paths_handle_every_remainder",
    "objectives/test_workers.py::test_max_time_ends_a_round_of_calls_that_would_take_minutes",
    "objectives/test_workers.py::test_no_worker_outlives_a_killed_parent",
]
NEEDS_PIQP = (
    "sets/test_many_rows.py::test_a_child_process_gives_the_same_answer_and_keeps_to_the_time"
)


def main() -> None:
    import arcs
    from arcs import _demo

    package = Path(arcs.__file__).resolve().parent
    assert package != TOP / "arcs", "this is the checkout, and not an installation"
    assert all((package / name).exists() for name in ("py.typed", "_core.pyi"))
    arcs.show_config()

    readme = (TOP / "README.md").read_text(encoding="utf-8")
    examples = re.findall(r"^```python\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)
    assert examples
    exec("\n".join(examples), {})
    _demo.main()

    chosen = TESTS + [NEEDS_PIQP] * bool(importlib.util.find_spec("piqp"))
    pytest = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    subprocess.run([*pytest, *(f"{TOP / 'tests'}/{test}" for test in chosen)], check=True)


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "agg"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            main()
        finally:
            os.chdir(TOP)  # Windows cannot remove a folder that is in use
