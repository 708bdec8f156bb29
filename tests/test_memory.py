"""The memory guard, on the files that Slurm, systemd and containers give a process."""

import math

import pytest

from bpinfer.numerics import memory

GB, NO_LIMIT = 10**9, 9223372036854771712
V1 = (
    "40 36 0:36 {} /sys/fs/cgroup/memory rw,relatime shared:9 - cgroup cgroup rw,memory"
)
V2 = "35 24 0:30 {} /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate"
JOB = "system.slice/slurmstepd.scope/job_7"

MACHINES = {
    "Slurm, version 2": (
        f"0::/{JOB}/step_0/user/task_0",
        V2.format("/"),
        {
            f"{JOB}/memory.max": 4 * GB,
            f"{JOB}/step_0/user/memory.max": 8 * GB,
            f"{JOB}/step_0/user/task_0/memory.max": "max",
            "system.slice/slurmstepd.scope/job_8/memory.max": GB,
        },
    ),
    "Slurm, version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/uid_1/job_7/step_0\n0::/other",
        V1.format("/"),
        {
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/other/memory.limit_in_bytes": GB,
            "memory/slurm/uid_1/job_7/memory.limit_in_bytes": 4 * GB,
            "memory/slurm/uid_1/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
        },
    ),
    "a slice of systemd": (
        "0::/user.slice/user-1000.slice/app\\x2da:b.scope",
        V2.format("/"),
        {
            "user.slice/memory.max": 6 * GB,
            "user.slice/user-1000.slice/memory.high": GB,
            "user.slice/user-1000.slice/app\\x2da:b.scope/memory.max": 4 * GB,
        },
    ),
    "a container, version 2": ("0::/", V2.format("/"), {"memory.max": 4 * GB}),
    "a group inside a container, version 1": (
        "4:memory:/docker/abc/work",
        V1.format("/docker/abc"),
        {
            "memory/memory.limit_in_bytes": 6 * GB,
            "memory/work/memory.limit_in_bytes": 4 * GB,
        },
    ),
    "a limit above the container, version 1": (
        "4:memory:/pod/abc",
        V1.format("/pod/abc"),
        {
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/memory.stat": f"rss 5\nhierarchical_memory_limit {4 * GB}",
        },
    ),
    "mounted elsewhere": (
        "0::/job",
        V2.format("/").replace("cgroup rw", "cgroup/my\\040groups rw"),
        {"my groups/job/memory.max": 4 * GB},
    ),
    "no list of mounts": ("0::/job", "", {"job/memory.max": 4 * GB}),
    "no proc": ("", "", {"memory/memory.limit_in_bytes": 4 * GB}),
}


def mocked(root, groups, mounts, limits):
    files = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
    files |= {f"sys/fs/cgroup/{name}": value for name, value in limits.items()}
    for name, value in files.items():
        if value:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(f"{value}\n")
    return root


@pytest.mark.skipif("os.name == 'nt'")
@pytest.mark.parametrize("machine", MACHINES.values(), ids=MACHINES)
def test_the_tightest_limit_on_the_process_is_found(tmp_path, machine):
    assert memory.cgroup_bytes(mocked(tmp_path, *machine)) == 4 * GB


def test_no_limit(tmp_path):
    assert memory.cgroup_bytes(tmp_path) == math.inf
    mocked(tmp_path, "0::/a", V2.format("/"), {"a/memory.max": "max"})
    assert memory.cgroup_bytes(tmp_path) == math.inf


def test_the_guard_refuses_what_the_group_would_not_hold(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_bytes", lambda: GB // 2)
    monkeypatch.setattr(memory, "_usable_bytes", memory._usable_bytes.__wrapped__)
    memory.require_memory(0.4 * GB, "This")
    with pytest.raises(MemoryError, match=r"need 0\.6 GB.*may use 0\.5 GB"):
        memory.require_memory(0.6 * GB, "This")
