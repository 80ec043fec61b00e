"""The source package holds what a build needs, and nothing else."""

import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

TOP = Path(__file__).parent.parent
NEEDED = ["README.md", "MANIFEST.in", "pyproject.toml", "setup.py"]
STRAYS = [
    "notes.txt",
    "arcs/_core.so",
    "arcs/_minimize.py.orig",
    "csrc/base/pool.o",
    "csrc/core.h.rej",
    "build/core/libarcs.a",
    "docs/figures/race.png",
    "benchmarks/__init__.py",
    "tests/test_docs.py",
]


def test_a_used_checkout_gives_the_sources_and_no_stray_file(tmp_path):
    pytest.importorskip("setuptools", "69")
    patterns = ("arcs/**/*.py", "arcs/*.pyi", "arcs/py.typed", "csrc/**/*.[ch]", *NEEDED)
    sources = {file.relative_to(TOP).as_posix() for each in patterns for file in TOP.glob(each)}
    for name in (*sources, *STRAYS):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    for name in sources:
        shutil.copy(TOP / name, tmp_path / name)

    build = "from setuptools.build_meta import build_sdist; build_sdist('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with tarfile.open(next(tmp_path.glob("dist/*.tar.gz"))) as archive:
        held = {member.name.partition("/")[2] for member in archive if member.isfile()}
    metadata = {"PKG-INFO", "setup.cfg", *(name for name in held if ".egg-info/" in name)}
    assert held - metadata == sources
