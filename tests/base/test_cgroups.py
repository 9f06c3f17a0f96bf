"""Limits of nested control groups, in made-up folders."""

import math

import pytest

import surveydiag as sd
from surveydiag._base import memory, runtime
from surveydiag._base.cgroups import cores_allowed, memory_left

VERSION_1 = "5:cpu,cpuacct:/slurm/job/step\n4:memory:/slurm/job/step\n3:pids:/other\n0::/\n"
VERSION_2 = "0::/slurm/job/step\n"


def machine(root, membership, files):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": membership}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n", encoding="ascii")
    return root


def test_version_2_takes_the_tightest_ancestor(tmp_path):
    files = {
        "slurm/memory.max": 9000,
        "slurm/memory.current": 5000,
        "slurm/cpu.max": "800000 100000",
        "slurm/job/memory.max": 4000,
        "slurm/job/memory.current": 3000,
        "slurm/job/memory.stat": "file 1500\nshmem 700\nactive_file 300\ninactive_file 500",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/job/step/memory.max": "max",
        "slurm/job/step/cpu.max": "max 100000",
        "slurm/another_job/memory.max": 1,
    }
    root = machine(tmp_path, VERSION_2, files)
    assert (memory_left(root), cores_allowed(root)) == (4000 - 3000 + 800, 3)


def test_version_1_takes_the_tightest_ancestor(tmp_path):
    files = {
        "memory/slurm/job/memory.limit_in_bytes": 4000,
        "memory/slurm/job/memory.usage_in_bytes": 3000,
        "memory/slurm/job/memory.stat": "inactive_file 0\ntotal_inactive_file 500",
        "memory/slurm/job/step/memory.limit_in_bytes": 9223372036854771712,
        "memory/other/memory.limit_in_bytes": 1,
        "cpu/slurm/cpu.cfs_quota_us": 50000,
        "cpu/slurm/cpu.cfs_period_us": 100000,
        "cpu/slurm/job/cpu.cfs_quota_us": -1,
        "cpu/slurm/job/cpu.cfs_period_us": 100000,
    }
    root = machine(tmp_path, VERSION_1, files)
    assert (memory_left(root), cores_allowed(root)) == (1500, 1)


@pytest.mark.parametrize(
    ("membership", "files", "left"),
    [
        (VERSION_1, {"memory/memory.limit_in_bytes": 700}, 700),  # a container shows only its own
        ("0::/", {"memory.max": 700, "memory.current": 900}, 0),
        ("0::/", {"memory.max": "max", "memory.high": 600, "memory.current": 100}, 500),
        ("nonsense", {"memory.max": "nonsense"}, math.inf),
    ],
)
def test_a_limit_at_the_top(tmp_path, membership, files, left):
    assert memory_left(machine(tmp_path, membership, files)) == left


def test_a_system_without_groups(tmp_path):
    assert memory_left(tmp_path) == cores_allowed(tmp_path) == math.inf


def test_the_defaults_follow_the_limits(monkeypatch):
    monkeypatch.setattr(memory, "memory_left", lambda: 700)
    monkeypatch.setattr(runtime, "_quota", lambda: 1)
    monkeypatch.delenv("SURVEYDIAG_NUM_THREADS", raising=False)
    assert (memory.available_memory(), sd.get_num_threads()) == (700, 1)
    monkeypatch.setenv("SURVEYDIAG_NUM_THREADS", "3")
    assert sd.get_num_threads() == 3
