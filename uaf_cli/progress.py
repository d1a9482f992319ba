"""How a run tells its caller where it is and what it took."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Called with a stage's name, how much of it is done, and its total if that is known.
Progress = Callable[[str, int, int | None], None]


def silent(stage: str, done: int, total: int | None) -> None:
    """Progress that nobody watches."""


@contextmanager
def timed(timings: dict[str, float], name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    timings[name] = round(time.perf_counter() - start, 4)
