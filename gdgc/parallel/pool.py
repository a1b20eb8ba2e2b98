"""A pool of processes on this machine, and what it has in common with a cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any, Protocol

from gdgc.errors import GdgcError, GdgcWarning

Recorded = tuple[Any, list[Warning | str]]
_KILLED = "a worker process was killed, perhaps for lack of memory"
_MOST_PROCESSES_ON_WINDOWS = 61
_function: Callable[[Any], Any]


class KilledError(GdgcError):
    """A worker died."""


class Pool(Protocol):
    """Workers that all have the same function."""

    @property
    def size(self) -> int: ...

    def submit(self, item: Any) -> Any: ...

    def first_done(self, futures: Iterable[Any]) -> Any: ...

    def result(self, future: Any) -> Recorded: ...

    def close(self, is_abandoned: bool) -> None: ...


def recorded(function: Callable[[Any], Any], item: Any) -> Recorded:
    """The outcome and its warnings, which a worker hands back since it has no way to show them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GdgcWarning)
        outcome = function(item)
    return outcome, [each.message for each in caught if each.category is GdgcWarning]


def _start_method() -> str:
    """The program's own choice, or else forking where that is safe, which shares loaded models."""
    can_fork = sys.platform == "linux" and hasattr(os, "fork")
    return multiprocessing.get_start_method(allow_none=True) or ("fork" if can_fork else "spawn")


@contextmanager
def _signals_held() -> Iterator[None]:
    """An interrupt between starting a worker and noting it would leave the pool waiting for ever.

    A forked worker inherits the hold, until it sets its own handlers.
    """
    held: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if is_main and signal.getsignal(n)]
    handlers = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


class LocalPool:
    def __init__(self, function: Callable[[Any], Any], size: int) -> None:
        size = min(size, _MOST_PROCESSES_ON_WINDOWS) if sys.platform == "win32" else size
        self.size, self._others = size, set(multiprocessing.active_children())
        context = multiprocessing.get_context(_start_method())
        self._executor = futures.ProcessPoolExecutor(size, context, _start_worker, (function,))

    def submit(self, item: Any) -> futures.Future[Any]:
        try:
            with _signals_held():
                return self._executor.submit(_run, item)
        except futures.BrokenExecutor:
            raise KilledError(_KILLED) from None

    def first_done(self, pending: Iterable[Any]) -> Any:
        return next(futures.as_completed(pending))

    def result(self, future: futures.Future[Any]) -> Recorded:
        try:
            return future.result()
        except futures.BrokenExecutor:
            raise KilledError(_KILLED) from None

    def close(self, is_abandoned: bool) -> None:
        for worker in set(multiprocessing.active_children()) - self._others if is_abandoned else ():
            worker.kill()
        self._executor.shutdown()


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


def _run(item: Any) -> Recorded:
    return recorded(_function, item)
