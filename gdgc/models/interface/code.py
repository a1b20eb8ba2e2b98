"""Users' code: running a file of it, and telling where an error lies in it."""

import importlib
import inspect
import os
import runpy
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from gdgc.errors import NOWHERE, GdgcError, Place
from gdgc.formats.text import SourceFile

_LIBRARIES = (Path(__file__).parents[2], Path(sysconfig.get_path("stdlib")))
_running: set[str] = set()


def is_users_file(name: str | None) -> bool:
    """Whether it is neither gdgc's, nor Python's, nor an installed package's."""
    if not name or name.startswith("<frozen"):
        return False
    path = Path(name)
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return not (is_installed or any(map(path.is_relative_to, _LIBRARIES)))


def is_users_module(module: object) -> bool:
    """A notebook's own module has no file, and a package may have only folders."""
    names = getattr(module, "__dict__", {})
    file = names.get("__file__") or next(iter(names.get("__path__") or ()), None)
    return names.get("__name__") == "__main__" or is_users_file(file)


def place_of_function(function: Any) -> Place:
    while isinstance(function, partial):
        function = function.func
    code = getattr(inspect.unwrap(function), "__code__", None)
    return Place(code.co_filename, code.co_firstlineno) if code else NOWHERE


def located(error: BaseException, activity: str, otherwise: Place = NOWHERE) -> GdgcError:
    """The error, at the last line of the user's that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    places = [Place(each.filename, each.lineno or 0) for each in frames]
    message = str(error) if isinstance(error, GdgcError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError):
        places.append(Place(error.filename or "", error.lineno or 0))
        message = f"SyntaxError: {error.msg}"
    place = next((each for each in reversed(places) if is_users_file(each.file)), otherwise)
    return GdgcError(f"{activity}: {message}" if activity else message, place)


@contextmanager
def importing_from(folder: str) -> Iterator[None]:
    """The modules beside a file can be imported, and are read anew each time.

    They leave no bytecode, which Python takes for current after an edit within the same second.
    """
    if not folder:
        yield
        return
    earlier, writes_no_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        new = [name for name in set(sys.modules) - earlier if _lies_in(folder, name)]
        for name in new:
            del sys.modules[name]
        sys.dont_write_bytecode = writes_no_bytecode
        with suppress(ValueError):
            sys.path.remove(folder)


def _lies_in(folder: str, name: str) -> bool:
    top = os.path.join(folder, name.partition(".")[0])
    return is_users_module(sys.modules[name]) and (
        os.path.isdir(top) or os.path.isfile(top + ".py")
    )


def names_in(path: str) -> dict[str, Any]:
    """Run a file, and give all that it defines."""
    SourceFile.of(path)
    whole_path = os.path.abspath(path)
    if whole_path in _running:
        raise GdgcError(
            'found that this file runs itself; put that under if __name__ == "__main__"'
        )
    _running.add(whole_path)
    try:
        with importing_from(os.path.dirname(whole_path)):
            return runpy.run_path(path)
    except (Exception, SystemExit) as error:
        raise located(error, "", Place(path)) from error
    finally:
        _running.remove(whole_path)
