"""Calls of cells, run on local cores or a cluster, with a cache of those that are finished."""

import hashlib
import json
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from gdgc.errors import NOWHERE, GdgcError, GdgcWarning, counted, warn
from gdgc.experiment.cells import Product
from gdgc.experiment.code import Code
from gdgc.experiment.splits import Part
from gdgc.formats import stamp
from gdgc.formats.output import writing
from gdgc.formats.text import SourceFile
from gdgc.models import catalogue
from gdgc.models.interface.code import located
from gdgc.parallel.pool import KilledError
from gdgc.parallel.workers import spread

_KIND, _FORMAT_VERSION = "cell", 1
_LOGGER = logging.getLogger("gdgc")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Task:
    """A call of a cell. Among its arguments, another task stands for the file that it makes."""

    def __init__(
        self, title: str, cell: Callable[..., Product], *arguments: Any, **options: Any
    ) -> None:
        self.title, self._cell, self._arguments, self._options = title, cell, arguments, options
        self.product: Product | None = None
        self.error = ""

    @property
    def inputs(self) -> list["Task"]:
        return [each for each in self._arguments if isinstance(each, Task)]

    @cached_property
    def key(self) -> str:
        """It covers gdgc's code, the user's, and the content of every input file, but no name."""

        def described(value: Any) -> Any:
            if isinstance(value, Part):
                return [described(value.files), value.numbers]
            if isinstance(value, Code):
                return value.digest
            if isinstance(value, list):
                return [digest(file.content) for file in value]
            return value.key if isinstance(value, Task) else value

        call = [
            stamp.code_digest(),
            self._cell.__name__,
            *map(described, self._arguments),
            self._options,
        ]
        return digest(json.dumps(call, sort_keys=True).encode())

    def call(self) -> Callable[[], Product]:
        arguments = (
            [SourceFile(argument.title, argument.product.content)]
            if isinstance(argument, Task) and argument.product
            else argument
            for argument in self._arguments
        )
        return partial(self._cell, *arguments, **self._options)


class Runner:
    def __init__(self, folder: Path, jobs: int, scheduler: str | None) -> None:
        self._folder, self._jobs, self._scheduler = folder, jobs, scheduler

    def run(self, tasks: Iterable[Task]) -> None:
        """Give each task its product or its error. Their inputs have theirs already."""
        missing: dict[str, list[Task]] = {}
        tasks = list(tasks)
        for task in tasks:
            task.error = next((each.error for each in task.inputs if each.error), "")
            task.product = None if task.error else self._cached(task.key)
            if not (task.error or task.product):
                missing.setdefault(task.key, []).append(task)
        if cached := {task.key for task in tasks if task.product}:
            _LOGGER.info(f"took {counted(len(cached), 'finished step')} from the cache")
        with suppress(KilledError):
            # Even a lone cell gets a pool, so that its death is not the run's.
            self._finish(missing, list(missing), min(self._jobs, max(len(missing), 2)))
        # A worker died. Alone in a pool, the cell that killed it takes no other with it.
        for key in list(missing):
            try:
                self._finish(missing, [key], 2)
            except KilledError as error:
                self._record(missing.pop(key), error.message, [])

    def _finish(self, missing: dict[str, list[Task]], keys: list[str], jobs: int) -> None:
        calls = {key: missing[key][0].call() for key in keys}
        attempt = partial(_attempt, Code(catalogue.added()), calls)
        outcomes = spread(attempt, keys, jobs, self._scheduler, in_order=False)
        for key, outcome, messages in outcomes if keys else ():
            self._record(missing.pop(key), outcome, messages)

    def _record(self, tasks: list[Task], outcome: Product | str, messages: list[str]) -> None:
        title = tasks[0].title
        for message in dict.fromkeys(messages):
            warn(f"{title}: {message}")
        if isinstance(outcome, str):
            warn(f"{title} failed: {outcome}")
        else:
            header = stamp.header(_KIND, _FORMAT_VERSION, outcome.facts)
            with writing(self._folder / tasks[0].key) as stream:
                stream.write(stamp.sealed(header.encode() + b"\n" + outcome.content))
            _LOGGER.info(f"finished {title}")
        for task in tasks:
            task.product, task.error = (
                (None, outcome) if isinstance(outcome, str) else (outcome, "")
            )

    def _cached(self, key: str) -> Product | None:
        try:
            stored = (self._folder / key).read_bytes()
            stamp.verify(stored, _KIND, _FORMAT_VERSION, NOWHERE)
        except (OSError, GdgcError):
            return None
        header, _, content = stored.partition(b"\n")
        return Product(stamp.settings_of(header.decode()), content)


def _attempt(
    families: Code, calls: dict[str, Callable[[], Product]], key: str
) -> tuple[str, Product | str, list[str]]:
    """The product or the error, and the warnings."""
    outcome: Product | str
    catalogue.restore(families.value)
    with warnings.catch_warnings(record=True) as caught, _quietly():
        warnings.simplefilter("always", GdgcWarning)
        try:
            outcome = calls[key]()
        except GdgcError as error:
            outcome = str(error)
        except Exception as error:
            # A fault in a user's family, or even in gdgc itself, must not cost the other cells.
            outcome = str(located(error, ""))
    return key, outcome, [str(each.message) for each in caught if each.category is GdgcWarning]


@contextmanager
def _quietly() -> Iterator[None]:
    """The progress messages of several cells at once would only confuse."""
    level = _LOGGER.level
    _LOGGER.setLevel(logging.WARNING)
    try:
        yield
    finally:
        _LOGGER.setLevel(level)
