"""Builds the C core. The metadata is in pyproject.toml.

Environment: ARCS_BLAS=openblas links the system's OpenBLAS, ARCS_STRICT=1 turns warnings into
errors, and ARCS_SANITIZE=1 adds AddressSanitizer and UBSan.
ARCS_KEEP_CORE names a folder in which to leave the core as a library, for tests/c to link.
"""

import os
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# None of these changes a result's meaning, as -ffast-math would. The two -fno flags let loops with
# comparisons and square roots vectorise.
FLAGS = [
    "-std=c11",
    "-O3",
    "-g1",  # enough for a backtrace; full debugging information slows the build
    "-pthread",
    "-fopenmp-simd",  # the pragmas for vectors alone, which need no library
    "-fno-trapping-math",
    "-fno-math-errno",
    "-ffp-contract=fast",
    "-fvisibility=hidden",
]
STRICT_FLAGS = ["-Wall", "-Wextra", "-Wshadow", "-Wstrict-prototypes", "-Wvla", "-Werror"]
SANITIZER_FLAGS = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fno-wrapv"]


def system_blas(kind: str) -> list[str]:
    """The compiler's or the linker's arguments for OpenBLAS."""
    found = subprocess.run(
        ["pkg-config", kind, "openblas"], capture_output=True, text=True, check=False
    )
    if found.returncode != 0:
        raise SystemExit(f"ARCS_BLAS=openblas, but pkg-config cannot find it: {found.stderr}")
    return shlex.split(found.stdout)


class Build(build_ext):
    """Adds the flags that depend on the machine, and compiles the files in parallel."""

    def keep_core(self, folder: Path, objects: list[str], flags: list[str]) -> None:
        """Leaves all but the binding as libarcs.a, beside the flags that it was compiled with."""
        (folder / "libarcs.a").unlink(missing_ok=True)
        core = [file for file in objects if "binding" not in Path(file).parts]
        self.compiler.create_static_lib(core, "arcs", str(folder))
        (folder / "flags").write_text(shlex.join(flags))

    def build_extension(self, ext: Extension) -> None:
        if os.environ.get("ARCS_STRICT") == "1":
            ext.extra_compile_args += STRICT_FLAGS
        if os.environ.get("ARCS_SANITIZE") == "1":
            ext.extra_compile_args += SANITIZER_FLAGS
            ext.extra_link_args += SANITIZER_FLAGS
        blas = os.environ.get("ARCS_BLAS") or "scipy"
        if blas == "openblas":
            ext.define_macros.append(("ARCS_SYSTEM_BLAS", "1"))
            ext.extra_link_args += system_blas("--libs")
        elif blas != "scipy":
            raise SystemExit(f"ARCS_BLAS must be 'scipy' or 'openblas', not {blas!r}")

        compile_files = self.compiler.compile
        kept = os.environ.get("ARCS_KEEP_CORE")

        def compile_in_parallel(sources: list[str], **options: object) -> list[str]:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                objects = list(pool.map(lambda file: compile_files([file], **options)[0], sources))
            if kept:
                self.keep_core(Path(kept), objects, ext.extra_compile_args)
            return objects

        self.compiler.compile = compile_in_parallel
        super().build_extension(ext)


core = Extension(
    "arcs._core",
    sources=sorted(path.as_posix() for path in Path("csrc").rglob("*.c")),
    depends=sorted(path.as_posix() for path in Path("csrc").rglob("*.h")),
    include_dirs=["csrc"],
    define_macros=[("_DEFAULT_SOURCE", "1"), ("_DARWIN_C_SOURCE", "1")],
    extra_compile_args=[*FLAGS, "-isystem", numpy.get_include()],
    extra_link_args=["-pthread"],
    libraries=["m"],
)
setup(ext_modules=[core], cmdclass={"build_ext": Build})
