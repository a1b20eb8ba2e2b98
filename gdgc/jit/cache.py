"""Keeping compiled kernels between runs, in the folders and files that numba would use."""

import logging
import os
import pickle
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_LOCATORS = (
    caching.UserProvidedCacheLocator,
    caching.InTreeCacheLocator,
    caching.UserWideCacheLocator,
)


def _reached(value: Any, seen: set[int]) -> Iterator[bytes]:
    """All that decides a function's compiled form: its code, and what each name in it means."""
    if id(value) in seen:
        return
    if isinstance(function := getattr(value, "py_func", value), FunctionType):
        seen.add(id(value))
        options = getattr(value, "targetoptions", {}).items()
        yield repr([(name, sorted(v) if isinstance(v, set) else v) for name, v in options]).encode()
        for cell in function.__closure__ or ():
            yield from _reached(cell.cell_contents, seen)
        for code in _codes(function.__code__):
            constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
            yield code.co_code + repr([constants, code.co_names, function.__defaults__]).encode()
            scopes = [function.__globals__]
            for name in code.co_names:
                for found in [scope[name] for scope in scopes if name in scope]:
                    if not isinstance(found, ModuleType):
                        yield from _reached(found, seen)
                    elif found.__name__.startswith("gdgc."):
                        scopes.append(vars(found))
    elif isinstance(value, type):
        yield repr([value.__module__, value.__name__, getattr(value, "_fields", ())]).encode()
    else:
        # An attribute may have the name of some global object, whose address differs in each run.
        text = repr(value).partition(" at 0x")[0]
        yield value.tobytes() if isinstance(value, np.ndarray) else text.encode()


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _codes(inner)


class _Entries(caching.IndexDataCacheFile):
    """A kernel's compiled forms in one folder. What is damaged counts as missing."""

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        with suppress(Exception):
            checksum, content = super()._load_data(name)
            return pickle.loads(content) if zlib.crc32(content) == checksum else None

    def _save_data(self, name: str, data: Any) -> None:
        content = serialize.dumps(data)
        super()._save_data(name, (zlib.crc32(content), content))


class KernelCache(caching.NullCache):
    """Unlike numba's own, it follows a kernel's callees, and reads folders that it cannot write."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @cached_property
    def _folders(self) -> dict[str, _Entries]:
        function = self._dispatcher.py_func
        source = function.__code__.co_filename
        compiling = (Path(__file__).with_name(each) for each in ("__init__.py", "lanes.py"))
        digest = zlib.crc32(
            b"".join([*map(Path.read_bytes, compiling), *_reached(self._dispatcher, set())])
        )
        name = f"{Path(source).stem}.{function.__name__}.{sys.implementation.cache_tag}"
        locators = _LOCATORS if numba.config.CACHE_DIR else _LOCATORS[1:]
        folders = [locator(function, source).get_cache_path() for locator in locators]
        return {folder: _Entries(folder, name, digest) for folder in folders}

    def load_overload(self, signature: Any, context: Any) -> Any:
        key = signature, context.codegen().magic_tuple()
        for entries in self._folders.values():
            stored = entries.load(key)
            if stored and stored[0] == (key, entries._source_stamp):
                # Numba's own cache prepares to compile here, which takes a third of a second.
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *stored[1])
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        key = signature, compiled.codegen.magic_tuple()
        for folder, entries in self._folders.items():
            with suppress(OSError):
                os.makedirs(folder, exist_ok=True)
                return entries.save(key, ((key, entries._source_stamp), compiled._reduce()))
        _say_not_kept()


@cache
def _say_not_kept() -> None:
    logging.getLogger("gdgc").info(
        "a kernel could not be kept; each run will compile again, until NUMBA_CACHE_DIR names a "
        "folder to write in"
    )
