"""The compiler, its cache and the threads."""

import math
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import llvmlite
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from tests.support import ROOT, SAMPLES, record, save_cells, stripes
from uaf_cli import api
from uaf_cli.api import blas
from uaf_cli.kernels import code_cache, compiler, loading
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, exp, fetch, full, load, log, put, scratch, store, total, unrolled
from uaf_cli.kernels.signatures import Fixed
from uaf_cli.kernels.threads import in_pieces, limited_to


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
    monkeypatch.setenv("UAF_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def compilations(monkeypatch):
    made, machine_code = [], compiler.machine_code
    monkeypatch.setattr(compiler, "machine_code", lambda *given: made.append(given) or machine_code(*given))
    return made


def run_anew():
    """As a new process would."""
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


def test_a_whole_number_comes_back_exactly(cache):
    @kernel
    def following(values):
        return values[0] + 1

    assert following(np.array([2**62])) == 2**62 + 1


def quotients(a, b, x):
    return a // b + 10 * (a % b) + a / b + x**3 + abs(x) ** 0.5 + abs(a) - int(x) + (a & 6 | 1)


def choices(a, b, x):
    flag = (a > 0 and not x > 1) or -3 < a <= b < 5
    return (min(a, b, 2) if flag else max(x, -a)) + (a != b) + (flag == (x == x))


def loops(a, b, x):
    total = count = 0
    for i in range(b, a, -2):
        if i % 3 == 0:
            continue
        total += x * i
    for step in (3, 1, 2):
        while count < 4 * b:
            count += step
            if count % 5 == 0:
                break
        if count > 12:
            break
    pair = (count, total)
    if a < 0:
        return math.copysign(math.sqrt(b), x)
    pair = (pair[1], pair[0])
    return pair[0] - 2 * pair[1] + math.acos(1 / b) + math.exp(-b)


@pytest.mark.parametrize("function", [quotients, choices, loops])
def test_a_kernel_computes_what_python_does(cache, function):
    rng, compiled = np.random.default_rng(0), kernel(function)
    for _ in range(200):
        arguments = int(rng.integers(-9, 9)), int(rng.integers(1, 9)), float(rng.normal(0, 3))
        assert compiled(*arguments) == pytest.approx(function(*arguments), rel=1e-14)


def shuffled(source, target):
    for row in range(len(source)):
        line = source[-1 - row]
        for column in range(source.shape[1]):
            target[row, column], target[row, -1] = line[column], line[0]
    count = 0.0
    for entry in source[0]:
        count += entry
    return count


@pytest.mark.parametrize("types", ["Bq", "hd", "Iq", "?f", "fi", "d?", "qB"])
def test_arrays_of_every_type_convert_as_in_numpy(cache, types):
    source = np.array([[0, 200, 1.5], [-3 * (types[0] in "hfd"), 2**32 - 1 if types[0] == "I" else 7, 0]]).astype(
        types[0]
    )
    ours, theirs = np.zeros((2, 2, 3), types[1])
    assert kernel(shuffled)(source, ours) == shuffled(source, theirs)
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lanes_stop_at_the_end_and_fixed_arguments_are_constants(cache, dtype):
    @kernel
    def powers(values, count, out):
        for n in unrolled(count):
            for i in range(0, len(values), WIDTH):
                put(out, (n, i), exp((n, 0)[0] * log(fetch(values, (i,)))))

    values = np.linspace(0.1, 1, 21, dtype=dtype)
    for count in (2, 3):
        powers(values, Fixed(count), out := np.zeros((4, 21), dtype))
        np.testing.assert_allclose(out[:count], np.vander(values, count, True).T, rtol=20 * np.finfo(dtype).eps)
        assert not out[count:].any()


def test_what_a_kernel_cannot_hold_is_named(cache):
    @kernel
    def listing(count):
        return [count]

    with pytest.raises(TypeError, match=r"cannot hold \[count\]\nin listing, line"):
        listing(1)


def test_code_is_compiled_again_only_for_other_sources_or_another_processor(cache, compilations, monkeypatch):
    run_anew()
    run_anew()
    assert len(compilations) == 1
    monkeypatch.setattr(code_cache, "_shared_revision", lambda: 1)
    run_anew()
    assert (len(compilations), len(list(cache.iterdir()))) == (2, 1)
    monkeypatch.setattr(loading, "processor", lambda: "another")
    run_anew()
    assert (len(compilations), len(list(cache.iterdir()))) == (3, 2)


DAMAGES = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "flipped": lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
}


@pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)
def test_a_damaged_cache_file_is_replaced(cache, compilations, damage):
    run_anew()
    (file,) = cache.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    run_anew()
    run_anew()
    assert len(compilations) == 2


def test_a_cache_that_cannot_be_written_is_no_fault(cache):
    cache.touch()
    run_anew()


def test_a_warm_run_of_any_kind_imports_no_compiler(uaf):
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
        "assert 'uaf_cli.kernels.compiler' not in sys.modules"
    )
    for run in runs:
        uaf("label", run)
    subprocess.run([sys.executable, "-c", script, *runs], check=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert record(Path("uaf-out/a.run.json"))["versions"]["llvmlite"] == llvmlite.__version__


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


def test_blas_has_one_thread_during_calls_and_its_own_after_them(monkeypatch):
    def counts():
        return {pool["num_threads"] for pool in blas._controller().select(user_api="blas").info()}

    seen, run = [], api.run
    monkeypatch.setattr(api, "run", lambda *given: seen.append(counts()) or run(*given))
    with threadpool_limits(2, "blas"):
        api.label(np.eye(8), labels=2)
        first, second = blas.one_blas_thread(), blas.one_blas_thread()
        # As two threads would, of which the first to start ends first.
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        seen.append(counts())
        second.__exit__(None, None, None)
        assert (seen, counts()) == ([{1}, {1}], {2})
