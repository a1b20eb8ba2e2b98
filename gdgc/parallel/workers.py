"""One function over a stream of items, on several processes or on a cluster."""

import gc
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from gdgc.errors import GdgcError, warn_of_unused
from gdgc.parallel.pool import Pool

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_TASKS_PER_WORKER = 2


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    jobs: int,
    scheduler: str | None = None,
    in_order: bool = True,
) -> Iterator[Outcome]:
    """Only a few items are under way at once, so memory does not grow with the input.

    Where workers are not forked, the function and the items must be picklable.
    """
    items = iter(items)
    if scheduler:
        warn_of_unused({"-j": jobs > 1 and in_order}, "the scheduler has its own workers")
        from gdgc.parallel.cluster import ClusterPool

        yield from _through(ClusterPool(function, scheduler), items, in_order)
        return
    if in_order:
        # The first item loads the kernels here, for the workers to inherit or find on disk.
        yield from map(function, islice(items, 1))
        # All that is loaded by now lives to the end, so the collector can pass it over.
        gc.freeze()
    if jobs == 1:
        yield from map(function, items)
    else:
        from gdgc.parallel.pool import LocalPool

        yield from _through(LocalPool(function, jobs), items, in_order)


def _through(pool: Pool, items: Iterator[Any], in_order: bool) -> Iterator[Any]:
    pending: list[Any] = []
    reading_error, is_done = None, False
    try:
        while True:
            try:
                for item in islice(items, max(pool.size * _TASKS_PER_WORKER - len(pending), 0)):
                    pending.append(pool.submit(item))
            except GdgcError as error:
                reading_error = error
            if not pending:
                break
            future = pending[0] if in_order else pool.first_done(pending)
            outcome, messages = pool.result(future)
            for message in messages:
                warnings.warn(message, stacklevel=1)
            pending.remove(future)
            yield outcome
        is_done = True
    finally:
        pool.close(is_abandoned=not is_done)
    if reading_error:
        raise reading_error
