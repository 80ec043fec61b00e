"""Problems past a limit are refused at once, in a process with little memory and little time."""

import json
import os
import re
import subprocess
import sys

import pytest

# The statement, and what its error must say. None of the inputs takes much memory itself.
CASES = {
    "columns": (
        "arcs.Logistic(empty(2, 10**13), [0, 1])",
        r"MemoryError.*\(2, 10000000000000\).*GB",
    ),
    "rows": ("arcs.Logistic(empty(10**13, 2), [0, 1])", r"MemoryError.*\(10000000000000, 2\).*GB"),
    "conversion": (
        "arcs.Logistic(repeated(np.int8(1), 10**5, 10**7), np.arange(10**5) % 2)",
        r"MemoryError: converting X of shape \(100000, 10000000\).*GB",
    ),
    "copy": (
        "arcs.Logistic(repeated(1.0, 10**5, 10**7), np.arange(10**5) % 2)",
        r"MemoryError: copying X of shape \(100000, 10000000\).*GB",
    ),
    "start": (
        "arcs.minimize(np.sum, repeated(0.0, 10**13), constraint=ball)",
        r"MemoryError.*10000000000000",
    ),
    "classes": (
        "solve(arcs.Multinomial(np.ones((10**6, 1)), np.arange(10**6)))",
        r"MemoryError.*GB.*1000000000000 items",
    ),
    "coefficients": (
        "solve(arcs.Multinomial(empty(10**4, 10**7), np.arange(10**4)))",
        r"MemoryError.*GB",
    ),
    "oracle": (
        "arcs.minimize(np.sum, constraint=arcs.LinearOracle(np.sign, shape=10**13))",
        r"MemoryError.*10000000000000",
    ),
    "entries past 64 bits": (
        "arcs.minimize(np.sum, constraint=arcs.LinearOracle(np.sign, shape=(10**13, 10**13)))",
        r"MemoryError.*\(10000000000000, 10000000000000\)",
    ),
    "axes": (
        "arcs.minimize(np.sum, np.zeros([1] * 32), constraint=ball)",
        r"ValueError: x has 32 axes.*31",
    ),
    "terms": (
        "arcs.minimize(arcs.FiniteSum(np.dot, 10**15, batched=True), [0.0], constraint=ball)",
        r"MemoryError.*1000000000000000",
    ),
    "completion": (
        "arcs.MatrixCompletion(empty(10**13, 10**13))",
        r"ValueError.*\(10000000000000, 10000000000000\).*2\*\*31",
    ),
    "dense completion": (
        "solve(arcs.MatrixCompletion(empty(10**6, 10**6)))",
        r"MemoryError.*\(1000000, 1000000\).*GB",
    ),
    "dense factors": (
        "arcs.LowRank(np.ones((10**6, 1)), [1.0], np.ones((1, 10**6))).toarray()",
        r"MemoryError.*\(1000000, 1000000\).*GB",
    ),
    "estimator": (
        "arcs.ARCSClassifier().fit(empty(2, 10**13), [0, 1])",
        r"MemoryError.*10000000000000",
    ),
    "imputer": (
        "arcs.LowRankImputer().fit(empty(2, 10**13))",
        r"ValueError.*10000000000000.*2\*\*31",
    ),
    "the cap itself": (
        "solve(arcs.Logistic(empty(2, 3 * 10**7), [0, 1]))",
        r"MemoryError.*(GB|MiB)",
    ),
}

PROGRAM = """
import json, resource, sys
import numpy as np
from scipy import sparse
import arcs

def empty(*shape):
    return sparse.coo_array(([1.0], ([0], [0])), shape=shape)

def repeated(value, *shape):
    return np.broadcast_to(value, shape)

def solve(objective):
    return arcs.minimize(objective, constraint=ball)

ball = arcs.L1Ball(1.0)
arcs.ARCSClassifier().fit(np.eye(2), [0, 1]), arcs.LowRankImputer
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**30, resource.RLIM_INFINITY))
for statement in json.load(sys.stdin):
    used = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
    resource.setrlimit(resource.RLIMIT_CPU, (int(used) + 6, resource.RLIM_INFINITY))
    try:
        exec(statement)
        print("accepted", flush=True)
    except (MemoryError, ValueError) as error:
        kind = "MemoryError" if isinstance(error, MemoryError) else "ValueError"
        print(f"{kind}: {error}".replace("\\n", " "), flush=True)
"""


@pytest.fixture(scope="module")
def outcomes():
    if sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("capping the address space needs Linux, and no AddressSanitizer")
    process = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        input=json.dumps([statement for statement, _ in CASES.values()]),
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
    ending = f"the process ended with code {process.returncode}: {process.stderr}"
    return dict.fromkeys(CASES, ending) | dict(
        zip(CASES, process.stdout.splitlines(), strict=False)
    )


@pytest.mark.parametrize("case", CASES)
def test_a_problem_too_large_is_refused_with_its_size(case, outcomes):
    assert re.match(CASES[case][1], outcomes[case])
