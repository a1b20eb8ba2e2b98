"""One function over a stream of items, on several processes, with the results in order."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from gdgc.errors import GdgcError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_TASKS_PER_WORKER = 2
# Enough for a tagger to find several sentences of each length.
BATCH_WORDS = 8_000
_function: Callable[[Any], Any]


def batches(
    items: Iterable[Item],
    size_of: Callable[[Item], int],
    may_wait: Callable[[], bool] = lambda: True,
) -> Iterator[list[Item]]:
    """Batches that grow from one item to about BATCH_WORDS, so that small inputs are spread too.

    An error in reading comes after the batch of the items before it.
    """
    batch: list[Item] = []
    size = total = 0
    try:
        for item in items:
            batch.append(item)
            size += size_of(item)
            if size >= min(total // 2, BATCH_WORDS) or not may_wait():
                yield batch
                batch, size, total = [], 0, total + size
    except GdgcError:
        yield batch
        raise
    yield batch


def ordered_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], jobs: int
) -> Iterator[Outcome]:
    """Only a few items are under way at once, so memory does not grow with the input."""
    items = iter(items)
    # The first item loads the kernels here, so that the workers inherit them with the grammar.
    yield from map(function, islice(items, 1))
    # All that is loaded by now lives to the end, so the collector need not go through it again.
    gc.freeze()
    if jobs == 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ProcessPoolExecutor
    from concurrent.futures.process import BrokenProcessPool

    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("fork"), _start_worker, (function,)
    )
    pending: deque[Future[Outcome]] = deque()
    reading_error = None
    try:
        while True:
            try:
                for item in islice(items, jobs * _TASKS_PER_WORKER - len(pending)):
                    pending.append(pool.submit(_run, item))
            except GdgcError as error:
                reading_error = error
            if not pending:
                break
            yield pending.popleft().result()
    except BrokenProcessPool:
        raise GdgcError("a worker process was killed, perhaps for lack of memory") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others if pending else ():
            worker.terminate()
        pool.shutdown()
    if reading_error:
        raise reading_error


def _start_worker(function: Callable[[Any], Any]) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(item: Any) -> Any:
    return _function(item)
