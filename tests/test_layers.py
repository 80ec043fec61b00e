"""The layering that docs/architecture.md describes."""

import re
import subprocess
import sys
from pathlib import Path

CORE = Path(__file__).parent.parent / "csrc"
LAYERS = ["binding", "methods", "condg", "gradients", "objectives", "sets", "linalg", "base"]


def includes():
    for file in sorted(CORE.glob("*/*.[ch]")):
        for header in re.findall(r'^#include [<"](.*)[>"]', file.read_text(), re.MULTILINE):
            yield file, header


def test_includes_point_down():
    ours = [(file, header) for file, header in includes() if header.split("/")[0] in LAYERS]
    assert len(ours) > 100
    for file, header in ours:
        assert LAYERS.index(header.split("/")[0]) >= LAYERS.index(file.parent.name), (file, header)


def test_only_the_binding_sees_python():
    users = {file.parent.name for file, header in includes() if re.match("Python|numpy", header)}
    assert users == {"binding"}


def test_importing_arcs_leaves_the_slow_packages_alone():
    code = "import sys, arcs; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "arcs" in loaded
    assert not loaded & {"sklearn", "matplotlib", "joblib", "dask", "tqdm", "pandas"}


def test_only_the_judge_declares_a_success():
    declares = re.compile(r"(?<![=!]= )\b(CONVERGED|PRECISION_LIMIT)\b")
    code = {f: re.sub(r"/\*.*?\*/", "", f.read_text(), flags=re.DOTALL) for f in CORE.rglob("*.c")}
    assert [file.name for file, text in code.items() if declares.search(text)] == ["judge.c"]
