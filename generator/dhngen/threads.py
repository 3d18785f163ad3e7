"""A second thread, for work in kernels and BLAS, which run without the interpreter's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")

_LEAD = 6  # items, so that a slow one holds up neither thread


def cores() -> int:
    """Two at most, and one under OMP_NUM_THREADS=1, as in the runs of a comparison."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return 1 if os.environ.get("OMP_NUM_THREADS") == "1" else min(usable, 2)


@contextmanager
def side_by_side(count: int) -> Iterator[Callable[[Callable[[int], Any]], list[Any]]]:
    """Gives a function that does a piece of work for each number below `count`, all at once."""
    with ThreadPoolExecutor(max(count - 1, 1)) as pool:

        def each(work: Callable[[int], Any]) -> list[Any]:
            others = [pool.submit(work, number) for number in range(1, count)]
            return [work(0), *(other.result() for other in others)]

        yield each


def ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items. Another thread makes the next few while the caller works on the last."""
    if cores() == 1:
        yield from items
        return
    pool = ThreadPoolExecutor(1)
    try:
        coming = deque(pool.submit(next, items, None) for _ in range(_LEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
