"""Builds the wheel for Windows by its own Python, with the compiler running on Linux.

Usage: python build_under_wine.py PYTHON.EXE SOURCE

The script runs twice: here, and under Wine, where it prints each command of the compiler and waits
to be told how that ended.
"""

import json
import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

MARK = "compile: "


def build() -> None:
    import _winapi

    from setuptools.build_meta import build_wheel

    del _winapi.CopyFile2  # Wine 8 lacks it, and shutil does without
    run, turn = subprocess.run, threading.Lock()

    def relay(command: list[Any], **options: Any) -> Any:
        if not str(command[0]).endswith("zig.exe"):
            return run(command, **options)
        assert Path(command[0]).exists()
        with turn:
            print(MARK + json.dumps(list(map(str, command[1:]))), flush=True)
            if code := int(input()):
                raise subprocess.CalledProcessError(code, command)
        return None

    subprocess.run = relay
    build_wheel("dist")


def serve(python: str, source: str) -> int:
    import ziglang

    zig = Path(ziglang.__file__).with_name("zig")
    command = ["wine", Path(python).resolve(), Path(__file__).resolve()]
    os.chdir(source)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, **pipes) as wine:
        said = []
        for line in wine.stdout:
            if not line.startswith(MARK):
                said.append(line)
                continue
            words = json.loads(line.removeprefix(MARK))
            words = [re.sub("^Z:", "", word).replace("\\", "/") for word in words]
            words = [re.sub("/Include$", "/include", word) for word in words]
            print(subprocess.run([zig, *words]).returncode, file=wine.stdin, flush=True)
    print(*said[-30:] if wine.returncode else [], sep="", end="")
    return wine.returncode


if __name__ == "__main__":
    sys.exit(build() if sys.platform == "win32" else serve(*sys.argv[1:]))
