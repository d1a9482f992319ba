"""Hold BLAS to one thread during a call, as the command does. Its idle threads spin, and take the kernels' cores."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
# The limit is the whole process's, so the first of several calls sets it and the last lifts it.
_lock, _limit, _calls = Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _calls
    with _lock:
        if not _calls:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _calls += 1
    try:
        yield
    finally:
        with _lock:
            _calls -= 1
            if not _calls:
                _limit.close()
