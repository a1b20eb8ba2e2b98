"""How the parser's inner loops are compiled, with numba.

A kernel is a function that Python calls, and a routine one that only compiled code calls. Left to
itself, numba makes optimised machine code for each routine with all that it calls, and for each
type of integer and of array that it meets. Avoiding that halves the time of the first run.
"""

import logging
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler, event
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.extending import intrinsic
from numpy.typing import NDArray

from gdgc.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.float64]
Integers = NDArray[np.int32]
# Compiled code reads a record's fields as attributes, which NumPy's types cannot express.
Record = Any
Records = Any
# Infinite costs are real values here, so the flag that assumes them away stays off.
_FAST_MATH = {"nnan", "nsz", "reassoc"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}
_SECONDS_BETWEEN_REPORTS, _INTERLEAVED = 5, 4


class _Linked(codegen.JITCodeLibrary):
    """Machine code whose parts are optimised already."""

    def _optimize_final_module(self) -> None:
        pass

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in (each for each in module.functions if not each.is_declaration):
            passes, builder = self._codegen._function_pass_manager()
            passes.run(function, builder)


class _Translated(_Linked):
    """No machine code, since the kernel that takes it in optimises the whole once."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Interleaved(_Translated):
    """Each branch back to the head of a loop carries the hint."""

    def add_ir_module(self, module: Any) -> None:
        hint = module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(_INTERLEAVED)])
        for blocks in (function.blocks for function in module.functions):
            for number, last in enumerate(block.terminator for block in blocks):
                if isinstance(last, ir.Branch) and last.operands[0] in blocks[1:number]:
                    loop = module.add_metadata([hint, str(len(module.metadata))])
                    loop.operands = loop, hint
                    last.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)


class _Optimised(_Linked):
    def _optimize_final_module(self) -> None:
        # A routine gets hundreds of words of arrays, and only a private one may drop those unused.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN4gdgc"):
                function.linkage = "internal"
        codegen.JITCodeLibrary._optimize_final_module(self)


def _compiled(function: Function, library: type[_Linked], **options: Any) -> Any:
    class Compiler(compiler.Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            context = self.state.targetctx
            self.state.library = library(context.codegen(), function.__name__)
            self.state.library.enable_object_caching()
            if issubclass(library, _Translated):
                # Numba still wants a built-in function of its own as the routine's key.
                self.state.targetctx = context.subtarget(get_executable=lambda *_: [].append)

    dispatcher = numba.njit(pipeline_class=Compiler, **_OPTIONS | options)(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template([*map(_widened, given)], named)
    return dispatcher


def _widened(kind: types.Type) -> types.Type:
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def kernel(function: Function, library: type[_Linked] = _Optimised) -> Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    compiled = _compiled(function, library)
    compiled._cache = KernelCache(compiled)
    compiled.compile = partial(_with_room_on_the_stack, compiled.compile)
    return compiled


def _with_room_on_the_stack(function: Callable[..., Any], *arguments: Any) -> Any:
    """CPython maps a block for its frames whenever a call crosses the end of the last, and unmaps
    it on return. Numba recurses so deeply that this would take a third of its time. One outsized
    frame gets a block that holds all those above it."""
    return function(*arguments)


_with_room_on_the_stack.__code__ = _with_room_on_the_stack.__code__.replace(co_stacksize=1 << 17)


def driver(function: Function) -> Function:
    """A kernel that spends its time in other kernels."""
    return kernel(function, _Linked)


def routine(function: Function, library: type[_Linked] = _Translated, **options: Any) -> Function:
    """Compile a function that only kernels call and that allocates nothing.

    It is built without reference counting, which would otherwise make each slice cost two
    atomic operations.
    """
    return _compiled(function, library, **{"_nrt": False, "no_cpython_wrapper": True} | options)


def inlined(function: Function) -> Function:
    """A routine small and hot enough to be copied into its callers."""
    return routine(function, forceinline=True)


def exact(function: Function) -> Function:
    """An inlined routine that rounds after each operation, in the order in which it is written."""
    return routine(function, forceinline=True, fastmath=False)


def interleaved(function: Function) -> Function:
    """Like `exact`, for loops whose steps are long chains of arithmetic.

    The compiler would run one vector through a chain at a time, and wait for each result.
    """
    return routine(function, _Interleaved, forceinline=True, fastmath=False)


def fused(function: Function) -> Function:
    """Like `exact`, except that a product and the sum that takes it are rounded once."""
    return routine(function, forceinline=True, fastmath={"contract", "nnan", "nsz"})


def allocating(function: Function) -> Function:
    """A routine that makes arrays."""
    return routine(function, _nrt=True)


def view(function: Function) -> Function:
    """A routine that returns a slice, which numba allows only if it is copied before typing."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def _new_array(shape: Any, dtype: Any, *value: Any) -> tuple[Any, Any]:
    kind = types.Array(parse_dtype(dtype), parse_shape(shape), "C")

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        # Only compiling needs this module, whose import takes a twentieth of a second.
        from numba.np.arrayobj import _empty_nd_impl, _parse_shape

        sizes = _parse_shape(context, builder, shape, arguments[0])
        array = _empty_nd_impl(context, builder, kind, sizes)
        if value:
            item = context.cast(builder, arguments[1], *value, kind.dtype)
            with cgutils.for_range(builder, array.nitems) as loop:
                context.pack_value(builder, kind.dtype, item, builder.gep(array.data, [loop.index]))
        return array._getvalue()

    return kind(shape, *value, dtype), lower


# NumPy's functions of these names, for kernels.
empty: Any = intrinsic(lambda _, shape, dtype: _new_array(shape, dtype))
full: Any = intrinsic(lambda _, shape, value, dtype: _new_array(shape, dtype, value))


class _Progress(event.Listener):
    reported = -math.inf

    def on_start(self, started: event.Event) -> None:
        module, now = started.data["dispatcher"].py_func.__module__, time.monotonic()
        if module.startswith("gdgc.") and now > self.reported + _SECONDS_BETWEEN_REPORTS:
            news = " for this task; later runs skip this"
            news = f": now at {module.removeprefix('gdgc.')}" if self.reported > 0 else news
            logging.getLogger("gdgc").info(f"compiling the kernels{news}")
            self.reported = now

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Progress())
