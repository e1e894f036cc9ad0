"""The cores that this process may use, and independent work spread over them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

#: Each may take some hundred megabytes.
_MOST_THREADS = 4
Result = TypeVar("Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(work: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """As `map`, for work that spends its time in kernels and BLAS, outside the interpreter's lock."""
    pool = ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS))
    try:
        return list(pool.map(work, *arguments))
    finally:
        pool.shutdown(cancel_futures=True)
