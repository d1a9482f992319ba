"""The limits of jobs and containers, and folders that several hosts write to."""

import errno
import math
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tests.support import ROOT, cells, in_subprocess, save_cells
from uaf_cli.files import writing
from uaf_cli.files.faults import one_input
from uaf_cli.grid import cgroups
from uaf_cli.grid.memory import available_memory, has_room_for
from uaf_cli.kernels import threads
from uaf_cli.scale import executors
from uaf_cli.scale.tile_store import TileStore
from uaf_cli.settings.parts import Workers

MB = 10**6


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """One of 128 cores, and a function that gives it control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(128), raising=False)
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(threads, "_quota", cgroups.cores_allowed)
    for name in threads.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)

    def describe(memberships, mounts, files):
        lines = [f"40 30 0:9 {root} {tmp_path}/{place} rw shared:4 - {kind}" for root, place, kind in mounts]
        files = files | {"cgroup": memberships, "mountinfo": "\n".join(["22 1 8:1 / / rw - ext4 /dev/sda rw", *lines])}
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return describe


LAYOUTS = {
    "a step of a SLURM job": (
        "0::/slurm/job_7/step_0",
        [("/", "v2", "cgroup2 cgroup2 rw,nsdelegate")],
        {
            "v2/slurm/memory.max": 9000 * MB,
            "v2/slurm/cpu.max": "6400000 100000",
            "v2/slurm/job_7/memory.max": 500 * MB,
            "v2/slurm/job_7/memory.current": 450 * MB,
            "v2/slurm/job_7/memory.stat": f"anon {200 * MB}\nactive_file {50 * MB}\ninactive_file {200 * MB}",
            "v2/slurm/job_7/cpu.max": "250000 100000",
            "v2/slurm/job_7/step_0/memory.max": "max",
            "v2/slurm/job_7/step_0/cpu.max": "max 100000",
            "v2/slurm/job_8/memory.max": MB,
        },
    ),
    "systemd's soft limit": (
        "0::/user.slice/a:b.scope",
        [("/", r"my\040groups", "cgroup2 cgroup2 rw")],
        {"my groups/user.slice/memory.high": 300 * MB, "my groups/user.slice/a:b.scope/cpu.max": "3000 1000"},
    ),
    "version 1 beside version 2": (
        "5:cpuset:/other\n4:memory:/jobs/7\n3:cpu,cpuacct:/7\n1:name=systemd:/\n0::/",
        [
            ("/", "memory", "cgroup cgroup rw,memory"),
            ("/", "cpu,cpuacct", "cgroup cgroup rw,cpu,cpuacct"),
            ("/", "unified", "cgroup2 cgroup2 rw"),
        ],
        {
            "memory/memory.limit_in_bytes": 2**63 - 4096,
            "memory/jobs/memory.limit_in_bytes": 400 * MB,
            "memory/jobs/memory.usage_in_bytes": 150 * MB,
            "memory/jobs/memory.stat": f"inactive_file 0\ntotal_inactive_file {50 * MB}",
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/7/cpu.cfs_quota_us": 300000,
            "cpu,cpuacct/7/cpu.cfs_period_us": 100000,
        },
    ),
    "a container that sees only its branch": (
        "0::/docker/abc/inner",
        [("/docker/abc", "v2", "cgroup2 cgroup rw"), ("/docker/xyz", "other", "cgroup2 cgroup rw")],
        {"v2/memory.max": 300 * MB, "v2/inner/cpu.max": "300000 100000", "other/memory.max": MB},
    ),
}


@pytest.mark.skipif(sys.platform == "win32", reason="names with colons")
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_the_tightest_limit_above_the_process_counts(machine, layout):
    assert (threads.available_cores(), cgroups.memory_left()) == (128, math.inf)
    machine(*layout)
    assert (threads.available_cores(), available_memory()) == (3, 300 * MB)


def test_what_is_past_a_jobs_memory_is_refused(uaf, machine):
    import imageio.v3 as iio

    iio.imwrite("a.png", np.zeros((3000, 3000), np.uint8))
    machine("0::/job/step", [("/", "v2", "cgroup2 cgroup2 rw")], {"v2/job/memory.max": 100 * MB})
    uaf.refuses("label a.png", saying="0.1 GB of free memory")


@pytest.mark.parametrize("name", threads.THREAD_VARIABLES)
def test_the_environment_sets_the_threads_unless_an_option_does(machine, monkeypatch, name):
    for value, cores in {"4": 4, " 6,2": 6, "1000": 128, "": 128, "0": 128, "-1": 128, "many": 128, "1": 1}.items():
        monkeypatch.setenv(name, value)
        assert threads.thread_count() == cores
    with threads.limited_to(5):
        assert threads.thread_count() == 5


@pytest.mark.parametrize(("megabytes", "jobs"), [(1700, 3), (600, 1), (10, 1)])
def test_no_more_jobs_run_than_the_memory_feeds(machine, megabytes, jobs):
    machine("0::/job", [("/", "v2", "cgroup2 cgroup2 rw")], {"v2/job/memory.max": megabytes * MB})
    counts = []
    executors.run_tasks(lambda item: threads.thread_count(), range(8), Workers(), lambda _, count: counts.append(count))
    assert counts == [128 // jobs] * 8


def test_what_needs_more_than_its_share_of_the_memory_runs_alone(machine):
    machine("0::/job", [("/", "v2", "cgroup2 cgroup2 rw")], {"v2/job/memory.max": 1000 * MB})
    outcomes = {}

    def work(megabytes):
        return one_input("a.png", lambda: (has_room_for(megabytes * MB), threads.thread_count()))

    executors.run_tasks(work, [600, 100, 2000, 300], Workers(jobs=2), outcomes.__setitem__)
    assert outcomes == {100: (True, 64), 300: (True, 64), 600: (True, 128), 2000: (False, 128)}


def test_images_past_their_share_are_labelled_all_the_same(uaf, machine):
    import imageio.v3 as iio

    Path("in").mkdir()
    for name, side in (("large", 2000), ("small", 40)):
        iio.imwrite(f"in/{name}.png", np.tri(side, dtype=np.uint8) * 200)
    machine("0::/job", [("/", "v2", "cgroup2 cgroup2 rw")], {"v2/job/memory.max": 200 * MB})
    lines = uaf("label in -k 2 --by values --no-flatten --jobs 2 --threads 1").out.splitlines()
    assert [line.split(",")[0] for line in lines] == [
        f"{Path('in', name)}.png: 2 labels" for name in ("small", "large")
    ]


def test_windows_gets_no_more_processes_than_it_allows(machine, monkeypatch):
    monkeypatch.setattr(executors, "available_memory", lambda: 10**12)
    pools, results = [], []

    def pool(jobs, *context, initializer):
        pools.append(jobs)
        return ThreadPoolExecutor(1)

    executors.run_tasks(abs, [1, 2], Workers(jobs=2), lambda item, result: None)
    monkeypatch.setattr(executors, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(executors, "sys", type("Windows", (), {"platform": "win32"}))
    for jobs in (None, 100):
        executors.run_tasks(abs, range(-100, 0), Workers(jobs=jobs), lambda item, result: results.append(result), True)
    assert (pools, sum(results)) == ([61, 61], 2 * 5050)


@pytest.mark.skipif(sys.platform != "linux", reason="the limit works only there")
def test_a_small_map_is_read_under_a_limit_on_the_address_space(uaf):
    import resource

    source = ROOT / "tests" / "stored" / "v1" / "grains.ang"
    expected = uaf.labels(source)
    limit = (3 * 2**29,) * 2
    done = in_subprocess(
        "label", source, "--threads=2", "-olimited", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit)
    )
    assert done.returncode == 0, done.stderr
    assert Path("limited/grains.labels.png").read_bytes() == Path("uaf-out/grains.labels.png").read_bytes()
    assert expected.max() > 1


@pytest.mark.skipif(sys.platform != "linux", reason="the limit works only there")
def test_a_first_run_without_room_for_the_compiler_says_so(uaf):
    program = """
import resource, numpy, psutil, uaf_cli.kernels.loading, uaf_cli.pipeline.running, uaf_cli.learners.default
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 4 * 10**7,) * 2)
try:
    uaf_cli.label(numpy.eye(30), threads=1)
except uaf_cli.InputError as error:
    print(error)
"""
    environment = os.environ | {"UAF_CACHE_DIR": "empty", "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, timeout=60)
    assert "more than ulimit -v allows" in done.stdout, done.stderr


def test_a_tile_outlasts_a_passing_fault_of_the_file_system(tmp_path, monkeypatch):
    def stale(*given, **options):
        raise OSError(errno.ESTALE, "Stale file handle")

    store = TileStore(tmp_path, {})
    store.save(0, {"rows": np.arange(3)})
    with monkeypatch.context() as patch, pytest.raises(OSError, match="Stale"):
        patch.setattr(np, "load", stale)
        store.load(0, "rows")
    assert store.load(0, "rows").tolist() == [0, 1, 2]


def test_two_hosts_leave_each_others_drafts_alone(tmp_path, monkeypatch):
    """Even where both have the same process id."""
    with writing.drafting(tmp_path, "a") as drafts:
        drafts.write("a.txt", "first")
        with monkeypatch.context() as elsewhere:
            elsewhere.setattr(writing.platform, "node", lambda: "another host")
            with writing.drafting(tmp_path, "a") as others:
                others.write("a.txt", "second")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "first"}


def test_drafts_are_removed_once_their_process_has_surely_ended(uaf):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    kept = {f"{writing._machine()}-{os.getppid()}", f"0123abcd-{ended.pid}"}
    for name in (*kept, f"{writing._machine()}-{ended.pid}", "0123abcd-1"):
        Path("uaf-out/.a.drafts", name).mkdir(parents=True)
    os.utime("uaf-out/.a.drafts/0123abcd-1", (time.time() - 8 * 24 * 3600,) * 2)
    save_cells("a.png")
    uaf("label a.png")
    assert {path.name for path in Path("uaf-out/.a.drafts").iterdir()} == kept


def test_drafting_survives_the_removal_of_the_empty_hidden_folder(tmp_path, monkeypatch):
    mkdir, removed = os.mkdir, []

    def racing(path, *mode):
        mkdir(path, *mode)
        if Path(path).name == ".a.drafts" and not removed:
            removed.append(Path(path).rmdir())

    monkeypatch.setattr(os, "mkdir", racing)
    writing.write_file(tmp_path / "a", "text")
    assert removed and (tmp_path / "a").read_text() == "text"


def test_tiles_need_no_fallocate_but_heed_a_full_disk(uaf, monkeypatch):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    np.save("a.npy", cells()[0])
    expected = uaf.labels("a.npy", "--tile 20 --regions")
    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    for code in (errno.EOPNOTSUPP, errno.EINVAL):
        np.testing.assert_array_equal(uaf.labels("a.npy", f"--tile 20 --regions -o {code}"), expected)
    code = errno.ENOSPC
    assert "No space left" in uaf.attempt("label a.npy --tile 20").err
    monkeypatch.delattr(os, "posix_fallocate")
    np.testing.assert_array_equal(uaf.labels("a.npy", "--tile 20"), expected)
