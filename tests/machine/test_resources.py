"""Threads and memory follow the process's affinity, its cgroups and Slurm."""

import os

import pytest
import threadpoolctl

from arcs import _core
from arcs._machine import _resources
from arcs._machine._config import machine_settings
from arcs._matrices._data import check_fits

V2 = "30 23 0:26 {root} {folder}/all rw shared:4 - cgroup2 cgroup2 rw"
V1 = """33 32 0:30 {root} {folder}/cpu rw - cgroup cgroup rw,cpu,cpuacct
36 32 0:33 {root} {folder}/memory rw - cgroup cgroup rw,memory
37 32 0:34 / /proc rw - proc proc rw"""
GROUPS_V1 = "4:memory:/job/step\n2:cpu,cpuacct:/job/step\n0::/"

# The mounts, their root, the process's groups, and the files that allow 2.5 processors and 1 MB.
CASES = {
    "version 2, nested": (
        V2,
        "/",
        "0::/job/step",
        {
            "all/job/cpu.max": "250000 100000",
            "all/job/memory.max": "1000000",
            "all/job/step/cpu.max": "max 100000",
            "all/job/step/memory.max": "max",
            "all/other/memory.max": "5",
        },
    ),
    "version 2, in a container": (
        V2,
        "/",
        "0::/",
        {"all/cpu.max": "250000 100000", "all/memory.max": "1000000"},
    ),
    "version 1, nested": (
        V1,
        "/",
        GROUPS_V1,
        {
            "cpu/job/cpu.cfs_quota_us": "-1",
            "cpu/job/cpu.cfs_period_us": "100000",
            "cpu/job/step/cpu.cfs_quota_us": "125000",
            "cpu/job/step/cpu.cfs_period_us": "50000",
            "memory/job/memory.limit_in_bytes": "1000000",
            "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
        },
    ),
    "version 1, in a container": (
        V1,
        "/job/step",
        GROUPS_V1,
        {
            "cpu/cpu.cfs_quota_us": "250000",
            "cpu/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "1000000",
        },
    ),
}


@pytest.fixture(autouse=True)
def _a_process_with_no_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(_resources, "_PROCESS", tmp_path)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    _resources._forget()
    yield
    _resources._forget()


def threads(asked=None):
    with threadpoolctl.threadpool_limits(8, user_api="openmp"):
        return _core.configuration(machine_settings(asked))["threads"]


@pytest.mark.parametrize("case", CASES)
def test_the_tightest_cgroup_sets_the_limits(case, tmp_path, monkeypatch):
    mounts, root, groups, files = CASES[case]
    files = {**files, "mountinfo": mounts.format(root=root, folder=tmp_path), "cgroup": groups}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert (threads(), machine_settings()["byte_limit"]) == (3, 10**6)
    with pytest.raises(MemoryError, match=r"there are 0\.001 GB"):
        check_fits(2e6, "this")


def test_with_no_cgroups_the_machine_sets_them():
    assert _resources.processor_limit() is None
    assert _resources.memory_limit() == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def test_slurm_limits_the_default_but_not_what_the_user_asks_for(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert (threads(), threads(-1), threads(3)) == (1, 1, 3)
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    assert threads() == 8


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_threads_follow_an_affinity_that_changes():
    allowed = os.sched_getaffinity(0)
    assert threads() == min(len(allowed), 8)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert (threads(), threads(-1)) == (1, 1)
    finally:
        os.sched_setaffinity(0, allowed)
