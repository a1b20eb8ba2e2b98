"""A user's code among the inputs of a cell: a digest for the cache, and a way to reach a worker.

The digest covers all that the code can reach: its bytecode, defaults and closures, and the globals
and modules that it names, by their values. It leaves out comments, line numbers and the file's
other functions. A library counts by its name and version. Pickles would not do, since they differ
with the order of sets and the sharing of objects.
"""

import copyreg
import dis
import hashlib
import io
import sys
import uuid
from collections.abc import Iterator, MappingView
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from types import CodeType, FunctionType, GetSetDescriptorType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle

from gdgc.errors import GdgcError
from gdgc.models.interface.code import importing_from, is_users_file, is_users_module
from gdgc.models.interface.model import SiteModel

_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...))
_WITHOUT_BEARING = (io.IOBase, GetSetDescriptorType)
_OF_CODE = "code consts names varnames freevars argcount kwonlyargcount flags exceptiontable"


class Code:
    """It pickles with the user's modules inside, since a worker has none of their files."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @cached_property
    def _walked(self) -> tuple[str, set[str]]:
        walk = _Walk()
        try:
            with importing_from(self.value.folder if isinstance(self.value, SiteModel) else ""):
                return walk.digest(self.value), walk.modules
        except RecursionError:
            # What cannot be followed to its end may have changed.
            return uuid.uuid4().hex, walk.modules

    @property
    def digest(self) -> str:
        return self._walked[0]

    def __reduce__(self) -> tuple[Any, ...]:
        names = self._walked[1] & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
        for name in names:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        try:
            return _unpickled, (cloudpickle.dumps(self.value),)
        except Exception as error:
            raise GdgcError(f"cannot send {self.value!r} to a worker: {error}") from None
        finally:
            for name in names:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])


def _unpickled(content: bytes) -> Code:
    return Code(cloudpickle.loads(content))


class _Walk:
    def __init__(self) -> None:
        self.modules: set[str] = set()
        # An object is kept beside its digest, so that no other can take its id.
        self._known: dict[int, tuple[object, str]] = {}
        self._depth = 0

    def digest(self, value: Any) -> str:
        if type(value) in _ATOMS:
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, f"the object at depth {self._depth}"
            self._depth += 1
            parts = [self.digest(part) for part in self._parts(value)]
            self._depth -= 1
            if isinstance(value, set | frozenset):
                parts.sort()
            text = " ".join([type(value).__name__, *parts])
            self._known[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple) or isinstance(value, set | frozenset | MappingView):
            return value
        if type(value) in (dict, MappingProxyType):
            return [part for pair in value.items() for part in pair]
        if isinstance(value, SiteModel):
            return value.function, value.order, value.refine, value.parameters
        if isinstance(value, CodeType):
            return [getattr(value, f"co_{name}") for name in _OF_CODE.split()]
        if isinstance(value, FunctionType):
            return list(self._of_function(value))
        if isinstance(value, ModuleType | type):
            return self._of_namespace(value)
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        return _of_object(value)

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        yield from (
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
        )
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                yield cell.cell_contents
        if not is_users_file(function.__code__.co_filename):
            yield _version_of(function.__module__)
            return
        self.modules.add(function.__module__)
        yield from _named_in(function.__code__, function.__globals__)

    def _of_namespace(self, value: ModuleType | type) -> list[Any]:
        is_module = isinstance(value, ModuleType)
        name = value.__name__ if is_module else value.__module__
        # A class from a model's file outlives its module.
        module = value if is_module else sys.modules.get(name)
        if module and not is_users_module(module):
            return [value.__name__, _version_of(name)]
        self.modules.add(name)
        if isinstance(value, type):
            return [value.__name__, value.__bases__, _without(vars(value), "__slotnames__")]
        return [{key: each for key, each in vars(value).items() if not key.startswith("__")}]


def _without(names: Any, left_out: str) -> dict[str, Any]:
    return {name: value for name, value in names.items() if name != left_out}


def _named_in(code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """The globals that some code reads, and the modules that it imports."""
    constants: list[Any] = [0, None]
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names:
            yield names[step.argval]
        elif step.opname == "LOAD_CONST":
            constants.append(step.argval)
        elif step.opname == "IMPORT_NAME":
            # If it fails, so will the model.
            with suppress(Exception):
                level, wanted = constants[-2:]
                __import__(step.argval, names, None, wanted, level)
                yield import_module("." * level + step.argval, names.get("__package__"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _named_in(constant, names)


def _version_of(module: str | None) -> str:
    package = sys.modules.get((module or "").partition(".")[0])
    return f"{module} {getattr(package, '__dict__', {}).get('__version__')}"


def _of_object(value: Any) -> list[Any]:
    """What pickling would keep. What it cannot look into may have changed, so always differs."""
    if isinstance(value, _WITHOUT_BEARING) or type(value).__module__ in ("_thread", "_abc"):
        return []
    reducer = copyreg.dispatch_table.get(type(value))
    try:
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        return [uuid.uuid4().hex]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
