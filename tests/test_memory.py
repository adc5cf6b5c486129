import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

import cssense as cs
from cssense._base import memory


def simulate_a_gibibyte():
    cs.Scenario().simulate(2**30 // 480)


@pytest.mark.skipif(sys.platform != "linux", reason="cgroups are Linux's")
@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("4:memory:/slurm/job", "memory/slurm/job/memory.limit_in_bytes"),
        ("4:memory:/docker/unseen", "memory/memory.limit_in_bytes"),
        ("0::/user/job", "user/memory.max"),
    ],
)
def test_the_limit_of_a_cgroup_is_kept(line, name, tmp_path, monkeypatch):
    (tmp_path / name).parent.mkdir(parents=True)
    for file, text in (("cgroup", line), (name, 2**29), ("memory.max", "max")):
        (tmp_path / file).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    with pytest.raises(ValueError, match=r"need 1\.0 GiB .* can have 0\.5 GiB"):
        simulate_a_gibibyte()


def test_the_machines_own_memory_is_a_limit(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=2**29))
    with pytest.raises(ValueError, match=r"can have 0\.5 GiB"):
        simulate_a_gibibyte()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_what_ulimit_leaves_is_kept():
    code = """
import resource, cssense as cs
scenario = cs.Scenario()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, resource.getrlimit(resource.RLIMIT_AS)[1]))
scenario.simulate(2**30 // 480)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "this process can have 0.5 GiB" in run.stderr
