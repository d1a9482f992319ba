"""The cache of machine code, and the ways around it."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from numba.core import caching

from tests.support import ROOT, SAMPLES, record, save_cells, stripes
from uaf_cli.kernels import code_cache, compiler, dispatching, entry, loading
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, full, load, scratch, store, total
from uaf_cli.kernels.threads import in_pieces, limited_to

own_cache = pytest.mark.skipif(sys.platform == "win32", reason="Windows goes through Numba")


@helper
def doubled(value):
    return 2 * value


def doubled_sum(values):
    sums = scratch(values, (1, WIDTH))
    for i in range(0, len(values), WIDTH):
        store(sums, (0,), load(sums, (0,)) + doubled(fetch(values, (i,))))
    return total(load(sums, (0,)))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler.numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def compilations(monkeypatch):
    made, machine_code = [], compiler.machine_code
    monkeypatch.setattr(compiler, "machine_code", lambda *given: made.append(given) or machine_code(*given))
    return made


def run_anew():
    """As a new process would."""
    dispatching.through_numba.cache_clear()
    code_cache.revision_of.cache_clear()
    assert kernel(doubled_sum)(np.arange(20.0)) == 380


class Pair(NamedTuple):
    values: np.ndarray
    step: int


def test_a_kernel_takes_any_layout_and_nested_tuples(cache):
    @kernel
    def picked(pair, more, negate):
        value = pair.values[pair.step, more[0]] + more[1]
        return -value if negate else value

    table = np.arange(24, dtype=np.int16).reshape(4, 6)
    frozen = np.frombuffer(table.tobytes(), np.int16).reshape(4, 6)
    for values in (table, table.T, table[::-1, ::2], frozen):
        assert picked(Pair(values, np.uint8(1)), (2, 0.5), np.True_) == -values[1, 2] - 0.5
    assert picked(Pair(table, 1), (2, 2**40), False) == 8 + 2**40


def test_scratch_is_freed_and_its_lack_is_an_error(cache):
    import tracemalloc

    @kernel
    def reserving(like, count):
        return total(full(like, len(scratch(like, (count,))) + len(scratch(like, (count,))))) > 0

    assert reserving(np.zeros(1), 1) is True
    tracemalloc.start()
    try:
        reserving(np.zeros(1), 10**6)
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert left < 10**6 < 16 * 10**6 < peak
    with pytest.raises(MemoryError):
        reserving(np.zeros(1), 2**58)


@pytest.fixture(params=["loader", "public"])
def either_way(request, monkeypatch):
    if request.param == "public":
        monkeypatch.setattr(loading, "TESTED_NUMBA", ())


def test_a_whole_number_comes_back_exactly(cache, either_way):
    @kernel
    def following(values):
        return values[0] + 1

    assert following(np.array([2**62])) == 2**62 + 1


def test_a_failed_check_is_no_lack_of_memory_and_runs_the_kernel_once(cache, either_way):
    @kernel
    def checking(calls):
        calls[0] += 1
        if calls[0] > 0:
            raise RuntimeError

    with pytest.raises(RuntimeError):
        checking(calls := np.zeros(1))
    assert calls[0] == 1


@pytest.mark.parametrize("tested", ["loading.TESTED_NUMBA", "()"])
def test_numba_disable_jit_changes_nothing_now_or_later(cache, tested):
    script = (
        f"from uaf_cli.kernels import loading; loading.TESTED_NUMBA = {tested}\n"
        "import numba, os, tests.test_kernels as own; own.run_anew()\n"
        "assert numba.config.DISABLE_JIT == int(os.environ['NUMBA_DISABLE_JIT'])"
    )
    for disabled in "10":
        environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_DISABLE_JIT": disabled}
        subprocess.run([sys.executable, "-c", script], check=True, env=environment)
        assert all(file.stat().st_size > 100 for file in cache.glob("*.code"))


@own_cache
def test_code_that_fails_the_self_test_is_neither_run_nor_kept(cache, monkeypatch):
    assert compiler._passes_self_test()
    monkeypatch.setattr(compiler, "_passes_self_test", compiler._passes_self_test.__wrapped__)
    # As if NumPy kept an array's strides where it keeps its shape.
    monkeypatch.setattr(entry, "_STRIDES", entry._SHAPE)
    run_anew()
    assert not list(cache.glob("*.code"))
    assert list(cache.rglob("*.nbc"))


@own_cache
def test_code_is_compiled_again_only_for_other_sources_or_another_processor(cache, compilations, monkeypatch):
    run_anew()
    run_anew()
    assert len(compilations) == 1
    monkeypatch.setattr(code_cache, "_shared_revision", lambda: 1)
    run_anew()
    assert (len(compilations), len(list(cache.iterdir()))) == (2, 1)
    monkeypatch.setattr(loading, "_machine", lambda: "another")
    run_anew()
    assert (len(compilations), len(list(cache.iterdir()))) == (3, 2)


DAMAGES = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "flipped": lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
}


@own_cache
@pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)
def test_a_damaged_cache_file_is_replaced(cache, compilations, damage):
    run_anew()
    (file,) = cache.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    run_anew()
    run_anew()
    assert len(compilations) == 2


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_untested_numba_is_used_plainly_even_with_damaged_files(cache, compilations, monkeypatch, ending):
    monkeypatch.setattr(loading, "installed_version", lambda package: "0.680.0")
    run_anew()
    (file,) = cache.rglob(f"*.{ending}")
    file.write_bytes(b"")
    run_anew()
    assert file.stat().st_size > 0
    assert not compilations


def test_the_plain_way_needs_no_private_option_or_module(cache, monkeypatch):
    monkeypatch.setitem(dispatching.BARE, "_gone", True)
    monkeypatch.setitem(sys.modules, "uaf_cli.kernels.compiler", None)
    monkeypatch.setattr(dispatching, "_for_numba", dispatching._for_numba.__wrapped__)
    run_anew()
    assert list(cache.rglob("*.nbc"))


def test_the_plain_way_needs_no_room_in_its_cache(cache, monkeypatch):
    def full_disk(*given):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.delattr(compiler, "entry_to")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full_disk)
    run_anew()
    assert not list(cache.rglob("*.nbc"))


@own_cache
def test_a_passing_fault_of_the_compiler_is_not_remembered(cache, compilations, monkeypatch):
    def failing(compiled):
        raise RuntimeError("LLVM is out of sorts")

    with monkeypatch.context() as patch:
        patch.setattr(compiler, "entry_to", failing)
        run_anew()
    run_anew()
    run_anew()
    assert len(compilations) == 2


def test_a_cache_that_cannot_be_written_is_no_fault(cache):
    cache.touch()
    run_anew()


@own_cache
def test_a_warm_run_of_any_kind_imports_no_compiler(uaf):
    import numba

    save_cells("a.png")
    np.save("b.npy", stripes((40, 40))[0])
    np.save("c.npy", np.load(SAMPLES / "so3.npy")[:40, :40])
    runs = [
        "a.png --edge-aware --regions",
        "a.png --manifold sphere",
        "b.npy --manifold orientation",
        *(f"b.npy --manifold spd --divergence {name}" for name in ("stein", "stein-rot", "riemann")),
        "c.npy --manifold so3",
        "c.npy --config grains --fill",
    ]
    script = (
        "import sys; from uaf_cli.cli import uaf\n"
        "for run in sys.argv[1:]: uaf.main(['label', *run.split()], standalone_mode=False)\n"
        "assert 'numba' not in sys.modules"
    )
    for run in runs:
        uaf("label", run)
    subprocess.run([sys.executable, "-c", script, *runs], check=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert record(Path("uaf-out/a.run.json"))["versions"]["numba"] == numba.__version__


def test_pieces_come_back_in_order_and_a_fault_in_any_is_raised():
    def failing(start, stop):
        if start > 900:
            raise OSError

    for count in (1, 3):
        with limited_to(count):
            pieces = in_pieces(lambda start, stop: range(start, stop), 1000, 1e5)
            assert [number for piece in pieces for number in piece] == list(range(1000))
            assert len(pieces) > 10
            with pytest.raises(OSError):
                in_pieces(failing, 1000, 1e5)


@own_cache
def test_an_interruption_while_compiling_stops_the_run_and_spoils_nothing(cache, compilations, monkeypatch):
    machine_code, handler = compiler.machine_code, signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupted(*given):
        try:
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.1)
        except KeyboardInterrupt:
            raise ValueError("as ctypes does with one in a callback") from None
        return machine_code(*given)

    monkeypatch.setattr(compiler, "machine_code", interrupted)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_anew()
    finally:
        signal.signal(signal.SIGINT, handler)
    run_anew()
    assert len(compilations) == 1
