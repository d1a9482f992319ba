"""Run independent tasks: one after the other, side by side on this machine, or on a Dask cluster."""

import itertools
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from uaf_cli import __version__
from uaf_cli.errors import InputError, UafError
from uaf_cli.files.faults import one_line
from uaf_cli.files.limits import extra
from uaf_cli.grid.memory import PastShare, available_memory, within_share
from uaf_cli.kernels.threads import available_cores, limited_to
from uaf_cli.settings.parts import Workers

Item = TypeVar("Item")
Value = TypeVar("Value")
log = logging.getLogger(__name__)

#: From this many inputs on, worker processes repay their start.
ITEMS_FOR_PROCESSES = 100
_CONNECT_SECONDS = 10
#: Tasks handed to a scheduler at a time, which bounds the memory on both sides.
_TASKS_IN_FLIGHT = 5000
#: How often a cluster is asked whether it still has workers.
_WATCH_SECONDS = 2
#: Unless told otherwise, no more jobs run side by side than can have this many bytes each.
_LEAST_SHARE = 5e8
#: Python refuses a larger pool there.
_MOST_PROCESSES_ON_WINDOWS = 61


def run_tasks(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    options: Workers,
    on_result: Callable[[Item, Value], None],
    processes: bool = False,
    when_killed: Callable[[Item], Value] | None = None,
) -> None:
    """Call `on_result` in this thread as each task ends. Tasks must be safe to run twice.

    `processes` suits many tasks that spend much of their time in Python. `when_killed` stands in for the result of a
    task that keeps taking its worker down.
    """
    cores, memory = available_cores(), available_memory()
    usual = 1 if options.threads else min(cores, max(int(memory / _LEAST_SHARE), 1))
    jobs = min(options.jobs or usual, len(items))
    if processes and sys.platform == "win32":
        jobs = min(jobs, _MOST_PROCESSES_ON_WINDOWS)
    if options.scheduler and items:
        _on_cluster(
            partial(_task, function, options.threads or 1, __version__),
            items,
            options.scheduler,
            on_result,
            when_killed,
        )
        return
    if jobs > 1:
        task = partial(_task, function, options.threads or max(cores // jobs, 1), __version__)
        items = _side_by_side(partial(_in_share, task, memory / jobs), items, jobs, processes, on_result)
    for item in items:
        with limited_to(options.threads):
            on_result(item, function(item))


def _task(function: Callable[[Item], Value], threads: int, version: str, item: Item) -> Value:
    if version != __version__:
        raise InputError(f"a worker has uaf {__version__}, not {version}; install the same version everywhere")
    with limited_to(threads):
        return function(item)


def _in_share(task: Callable[[Item], Value], share: float, item: Item) -> Value | PastShare:
    try:
        with within_share(share):
            return task(item)
    except PastShare:
        # A new one holds on to no frames.
        return PastShare()


def _side_by_side(
    task: Callable[[Item], Value | PastShare],
    items: Sequence[Item],
    jobs: int,
    processes: bool,
    on_result: Callable[[Item, Value], None],
) -> list[Item]:
    """On this machine. Returns the items that need more than their share of the memory."""
    pool: Executor = (
        ProcessPoolExecutor(jobs, multiprocessing.get_context(_start_method()), initializer=_follow_parent)
        if processes
        else ThreadPoolExecutor(jobs)
    )
    left, waiting, running = list[Item](), iter(items), dict[Future[Value | PastShare], Item]()
    # A process would sit idle while its next task is on the way.
    most = jobs + processes
    try:
        while running := running | {pool.submit(task, item): item for item in islice(waiting, most - len(running))}:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                item, result = running.pop(future), future.result()
                if isinstance(result, PastShare):
                    left.append(item)
                else:
                    on_result(item, result)
    except BrokenExecutor as error:
        raise InputError(
            "a worker process was killed, most likely for memory; rerun with --skip-existing --jobs 1"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)
    return left


def _start_method() -> str:
    """A fork has its modules already. It is safe only on Linux, and where no other thread may hold a lock."""
    return "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    logging.disable(logging.CRITICAL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def connect(address: str) -> Any:
    distributed = extra("distributed", "scale", "--scheduler")
    if not log.isEnabledFor(logging.DEBUG):
        # Importing it turns these on, and they report each loss that Dask then mends by itself.
        for name in ("distributed", "distributed.client", "tornado", "tornado.application"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler at {address} ({one_line(error)}); start one with 'dask scheduler'"
        ) from error


@contextmanager
def _watching_workers(client: Any, address: str) -> Iterator[None]:
    """Say when there are none. The run goes on waiting, since a batch system may be about to start more."""
    ended = threading.Event()

    def watch(had_workers: bool) -> None:
        # The tasks report a scheduler that is lost.
        with suppress(Exception):
            while not ended.wait(_WATCH_SECONDS):
                has_workers = bool(client.nthreads())
                if had_workers and not has_workers:
                    log.warning(
                        "all workers have left; waiting for 'dask worker %s', or stop and rerun with --skip-existing",
                        address,
                    )
                had_workers = has_workers

    if not (workers := client.nthreads()):
        log.warning("the scheduler has no workers yet; waiting for 'dask worker %s'", address)
    threading.Thread(target=watch, args=(bool(workers),), daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _on_cluster(
    task: Callable[[Item], Value],
    items: Sequence[Item],
    address: str,
    on_result: Callable[[Item, Value], None],
    when_killed: Callable[[Item], Value] | None,
) -> None:
    with connect(address) as client, _watching_workers(client, address):
        from distributed import KilledWorker, as_completed

        waiting, submitted, running = iter(items), {}, as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for item in itertools.islice(waiting, count):
                future = client.submit(partial(task, item), pure=False)
                submitted[future.key] = item
                running.add(future)

        submit(_TASKS_IN_FLIGHT)
        for future in running:
            item = submitted.pop(future.key)
            try:
                result = future.result()
            except UafError:
                raise
            except Exception as error:
                if not (isinstance(error, KilledWorker) and when_killed):
                    advice = "check that it is up and that its workers have this uaf, then rerun with --skip-existing"
                    raise InputError(f"the cluster at {address} failed ({one_line(error)}); {advice}") from error
                result = when_killed(item)
            on_result(item, result)
            submit(1)
