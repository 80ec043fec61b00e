"""Builds the C core. The metadata is in pyproject.toml.

Environment: ARCS_BLAS=openblas links the system's OpenBLAS, ARCS_STRICT=1 turns warnings into
errors, and ARCS_SANITIZE=1 adds AddressSanitizer and UBSan.
ARCS_KEEP_CORE names a folder in which to leave the core as a library, for tests/c to link.
ARCS_NO_CORE=1 leaves the core out, for the Makefile, which builds it at the same time.

The core uses GCC's extensions to C, which Microsoft's compiler lacks. So on Windows it is built by
the Clang in the package ziglang, which pip fetches for the build.
"""

import importlib.util
import os
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Callable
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
# Fields that an initialiser omits are meant to be zero, and a loop that stays scalar is no fault.
CLANG_FLAGS = ["-Wno-missing-field-initializers", "-Wno-pass-failed"]
SANITIZER_FLAGS = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fno-wrapv"]


def system_blas(kind: str) -> list[str]:
    """The compiler's or the linker's arguments for OpenBLAS."""
    found = subprocess.run(
        ["pkg-config", kind, "openblas"], capture_output=True, text=True, check=False
    )
    if found.returncode != 0:
        raise SystemExit(f"ARCS_BLAS=openblas, but pkg-config cannot find it: {found.stderr}")
    return shlex.split(found.stdout)


def in_parallel(compile_file: Callable[[str], str], sources: list[str]) -> list[str]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(compile_file, sources))


def zig_compiler() -> list[str]:
    """With a target, since the default is this machine's own processor."""
    found = importlib.util.find_spec("ziglang")
    if found is None:
        raise SystemExit("on Windows the build needs the package ziglang: pip install ziglang")
    processors = {"win-amd64": "x86_64", "win-arm64": "aarch64"}
    if sysconfig.get_platform() not in processors:
        raise SystemExit("arcs needs a 64-bit Python")
    target = f"{processors[sysconfig.get_platform()]}-windows-gnu"
    return [str(Path(found.origin).with_name("zig.exe")), "cc", "-target", target]


class Build(build_ext):
    """Adds the flags that depend on the machine, and compiles the files in parallel."""

    def keep_core(self, folder: Path, objects: list[str], flags: list[str]) -> None:
        """Leaves all but the binding as libarcs.a, beside the flags that it was compiled with."""
        (folder / "libarcs.a").unlink(missing_ok=True)
        core = [file for file in objects if "binding" not in Path(file).parts]
        self.compiler.create_static_lib(core, "arcs", str(folder))
        (folder / "flags").write_text(shlex.join(flags))

    def build_for_windows(self, ext: Extension) -> None:
        threaded = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
        macros = [*ext.define_macros, ("MS_WIN64", "1"), *[("Py_GIL_DISABLED", "1")] * threaded]
        compiler = zig_compiler()
        flags = [*(flag for flag in ext.extra_compile_args if flag != "-g1"), "-g0", *CLANG_FLAGS]
        flags += [f"-D{name}={value}" for name, value in macros]
        flags += ["-Icsrc", "-isystem", sysconfig.get_path("include")]

        def compile_file(source: str) -> str:
            target = Path(self.build_temp, source).with_suffix(".obj")
            target.parent.mkdir(parents=True, exist_ok=True)
            subprocess.run([*compiler, *flags, "-c", source, "-o", target], check=True)
            return str(target)

        objects = in_parallel(compile_file, ext.sources)
        name = f"python3{sys.version_info.minor}{'t' * threaded}.lib"
        python = Path(sys.base_prefix, "libs", name)
        linked = Path(self.build_temp, "_core.dll")  # the linker leaves other files beside it
        link = [*compiler, "-shared", "-s", *objects, python, *ext.extra_link_args, "-o", linked]
        subprocess.run(link, check=True)
        module = Path(self.get_ext_fullpath(ext.name))
        module.parent.mkdir(parents=True, exist_ok=True)
        self.copy_file(str(linked), str(module))

    def is_clang(self) -> bool:
        command = [*self.compiler.compiler_so, "--version"]
        return "clang" in subprocess.run(command, capture_output=True, text=True).stdout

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

        if sys.platform == "win32":
            self.build_for_windows(ext)
            return
        ext.extra_link_args.append("-pthread")
        if self.is_clang():
            ext.extra_compile_args += CLANG_FLAGS
        compile_files = self.compiler.compile
        kept = os.environ.get("ARCS_KEEP_CORE")

        def compile_in_parallel(sources: list[str], **options: object) -> list[str]:
            objects = in_parallel(lambda file: compile_files([file], **options)[0], sources)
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
    libraries=["m"],
)
setup(
    ext_modules=[] if os.environ.get("ARCS_NO_CORE") == "1" else [core],
    cmdclass={"build_ext": Build},
)
