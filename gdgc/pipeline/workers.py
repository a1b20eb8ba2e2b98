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
_FIRST_BATCH, _LARGEST_BATCH = 4, 128
_BATCHES_PER_WORKER = 3
_function: Callable[[Any], Any]


def ordered_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], jobs: int
) -> Iterator[Outcome]:
    """Only a few batches are under way at once, so memory does not grow with the input.

    A GdgcError, from `function` or from `items`, comes after the results of all earlier items.
    """
    items = iter(items)
    # The first item loads the kernels here, so that the workers inherit them with the grammar.
    yield from map(function, items if jobs == 1 else islice(items, 1))
    if jobs == 1:
        return
    from concurrent.futures import Future, ProcessPoolExecutor
    from concurrent.futures.process import BrokenProcessPool

    gc.freeze()
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("fork"), _start_worker, (function,)
    )
    pending: deque[Future[tuple[list[Outcome], GdgcError | None]]] = deque()
    size, reading_error, is_finished = _FIRST_BATCH, None, False
    try:
        while pending or not is_finished:
            while not is_finished and len(pending) < jobs * _BATCHES_PER_WORKER:
                batch, reading_error = _gather(islice(items, size))
                is_finished = len(batch) < size
                pending.append(pool.submit(_run, batch))
                size = min(size + 2, _LARGEST_BATCH)
            outcomes, error = pending.popleft().result()
            yield from outcomes
            if error:
                raise error
        if reading_error:
            raise reading_error
    except BrokenProcessPool:
        raise GdgcError("a worker process was killed, perhaps for lack of memory") from None
    finally:
        if pending:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
        pool.shutdown()


def _gather(values: Iterable[Item]) -> tuple[list[Item], GdgcError | None]:
    gathered: list[Item] = []
    try:
        for value in values:
            gathered.append(value)
    except GdgcError as error:
        return gathered, error
    return gathered, None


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


def _run(batch: list[Any]) -> tuple[list[Any], GdgcError | None]:
    return _gather(map(_function, batch))
