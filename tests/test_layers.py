"""The layering that docs/architecture.md describes, in the core and in the package."""

import ast
import collections
import graphlib
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CORE, PACKAGE = ROOT / "csrc", ROOT / "arcs"
MOST_MODULES = 16

# From the top down. A layer is a folder, or a module that is in none.
C_LAYERS = [
    "binding",
    "core",
    "solver",
    "methods",
    "driver",
    "condg",
    "gradients",
    "objectives",
    "sets",
    "linalg",
    "base",
]
PYTHON_LAYERS = [
    "_demo",
    "__init__",
    "datasets",
    "_estimators",
    "_plots",
    "_path",
    "_scipy",
    "_minimize",
    "_monitor",
    "_result",
    "_presentation",
    "_objectives",
    "_dask",
    "_sets",
    "_matrices",
    "_machine",
    "_methods",
    "_checks",
    "_moved",
    "_stored",
    "_version",
    "_core",
]


def module_of(file, root):
    """A file's path less its suffix, so that a ``.c`` file and its header are one module."""
    return file.relative_to(root).with_suffix("").as_posix()


def layer_of(module):
    return module.partition("/")[0]


def includes(root):
    for file in sorted(root.rglob("*.[ch]")):
        for header in re.findall(r'^\s*#\s*include [<"](.*)[>"]', file.read_text(), re.MULTILINE):
            yield file, header


def c_graph(root):
    """Each module, with the others whose headers it includes."""
    graph = {module_of(file, root): set() for file in root.rglob("*.[ch]")}
    for file, header in includes(root):
        for folder in (file.parent, root):
            if (folder / header).exists():
                graph[module_of(file, root)].add(module_of((folder / header).resolve(), root))
                break
    return {module: used - {module} for module, used in graph.items()}


def imports(file, package):
    """The full names of all that a file imports, in functions and for type checkers too."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


def python_graph(root):
    """Each module, with the others that it imports or takes a name from."""
    files = {
        module_of(file, root.parent).removesuffix("/__init__").replace("/", "."): file
        for pattern in ("*.pyi", "*.py")
        for file in root.rglob(pattern)
    }
    graph = {}
    for file in files.values():
        package = ".".join(file.parent.relative_to(root.parent).parts)
        names = (
            name if name in files else name.rpartition(".")[0] for name in imports(file, package)
        )
        used = {files[name] for name in names if name in files} - {file}
        graph[module_of(file, root)] = {module_of(each, root) for each in used}
    return graph


def find_circle(graph):
    """Some modules that use each other in a circle, or an empty set."""
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def upward_uses(graph, layers):
    depth = {module: layers.index(layer_of(module)) for module in graph}
    return sorted(
        (user, used) for user in graph for used in graph[user] if depth[used] < depth[user]
    )


@pytest.mark.parametrize(
    ("read", "root", "layers"),
    [(c_graph, CORE, C_LAYERS), (python_graph, PACKAGE, PYTHON_LAYERS)],
    ids=["c", "python"],
)
def test_layers_point_down(read, root, layers):
    graph = read(root)
    assert sum(map(len, graph.values())) > 100
    assert upward_uses(graph, layers) == []


@pytest.mark.parametrize(
    ("read", "root"), [(c_graph, CORE), (python_graph, PACKAGE)], ids=["c", "python"]
)
def test_no_modules_use_each_other_in_a_circle(read, root):
    assert find_circle(read(root)) == set()


@pytest.mark.parametrize("tree", ["csrc", "arcs", "tests"])
def test_no_folder_is_crowded(tree):
    files = [f for f in (ROOT / tree).rglob("*") if f.suffix in (".c", ".h", ".py", ".pyi")]
    counts = collections.Counter(folder for folder, _ in {(f.parent, f.stem) for f in files})
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def write_tree(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_a_circle_through_c_files_and_their_headers_is_found(tmp_path):
    files = {
        "high/a.h": '#include "low/deep/b.h"',
        "high/a.c": '#include "high/a.h"\n#include <math.h>',
        "low/deep/b.h": "",
    }
    graph = c_graph(write_tree(tmp_path, files))
    assert (find_circle(graph), upward_uses(graph, ["high", "low"])) == (set(), [])
    graph = c_graph(write_tree(tmp_path, {"low/deep/b.c": '#include "high/a.h"'}))
    assert find_circle(graph) == {"high/a", "low/deep/b"}
    assert upward_uses(graph, ["high", "low"]) == [("low/deep/b", "high/a")]


@pytest.mark.parametrize(
    "closing",
    [
        "def f():\n    from .. import a",
        "if TYPE_CHECKING:\n    from ..a import A",
        "import top.a",
    ],
)
def test_a_circle_through_any_kind_of_import_is_found(tmp_path, closing):
    files = {"a.py": "from .b import B", "b/__init__.py": "from . import c", "b/c.py": "import os"}
    root = write_tree(tmp_path / "top", files)
    assert find_circle(python_graph(root)) == set()
    write_tree(root, {"b/c.py": closing})
    assert find_circle(python_graph(root)) == {"a", "b/__init__", "b/c"}


def test_only_the_binding_sees_python():
    users = {file for file, header in includes(CORE) if re.match("Python|numpy", header)}
    assert {layer_of(module_of(file, CORE)) for file in users} == {"binding"}


def test_importing_arcs_leaves_the_slow_packages_alone():
    code = "import sys, arcs; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "arcs" in loaded
    assert not loaded & {"sklearn", "matplotlib", "joblib", "dask", "tqdm", "pandas"}


def test_only_the_judge_declares_a_success():
    declares = re.compile(r"(?<![=!]= )\b(CONVERGED|PRECISION_LIMIT)\b")
    code = {f: re.sub(r"/\*.*?\*/", "", f.read_text(), flags=re.DOTALL) for f in CORE.rglob("*.c")}
    assert [file.name for file, text in code.items() if declares.search(text)] == ["judge.c"]
