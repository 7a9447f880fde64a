"""Has Numba compile a kernel, without its runtime, so that the code needs nothing of Numba to run."""

import logging
import sys
from functools import cache
from itertools import accumulate, count
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic

from vppbench.base.kernels import Array, Kernel

_RELAXED = {"reassoc", "contract", "nsz", "nnan"}
_WORDS = types.CPointer(types.int64)


def compile_kernel(kernel: Kernel) -> tuple[str, Any]:
    """The name of its entry, which takes the words that `Kernel` packs, and the LLVM module that has it."""
    _announce()
    scope = _with_compiled_parts(kernel.function.__module__, kernel.is_exact)
    function = _compiled(FunctionType(kernel.function.__code__, scope), kernel.is_exact)
    unpack = _unpacker(types.Tuple((types.int64, types.int64, *map(_type, kernel.kinds))))
    entry = _compiled(lambda words: function(*unpack(words)), kernel.is_exact)
    entry.compile((_WORDS,))
    return entry.overloads[_WORDS,].fndesc.llvm_func_name, llvm.parse_assembly(entry.inspect_llvm((_WORDS,)))


@cache
def start_runtime() -> None:
    """Makes Numba's own functions known to LLVM, should some version of it leave a call to one in a kernel."""
    numba.njit(lambda: None)()


@cache
def _announce() -> None:
    logging.getLogger("vppbench").warning("Compiling the kernels that this case needs. That is done only once.")


@cache
def _with_compiled_parts(module: str, is_exact: bool) -> dict[str, Any]:
    scope = dict(vars(sys.modules[module]))
    parts = [name for name, value in scope.items() if isinstance(value, FunctionType) and "is_part" in vars(value)]
    scope |= {name: _compiled(FunctionType(scope[name].__code__, scope), is_exact) for name in parts}
    return scope


def _compiled(function: Any, is_exact: bool) -> Any:
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(fastmath=not is_exact and _RELAXED, error_model="numpy", **bare)(function)


def _type(kind: Array | list[Array]) -> Any:
    if isinstance(kind, list):
        return types.Tuple([_type(one) for one in kind])
    return types.Array(numba.from_dtype(kind.dtype), kind.ndim, "C")


def _unpacker(arguments: Any) -> Any:
    """What makes these arguments of the words, in compiled code."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        words = (builder.load(builder.gep(given[0], [context.get_constant(types.intp, at)])) for at in count())

        def value(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [value(one) for one in kind])
            if not isinstance(kind, types.Array):
                return next(words)
            array, size = context.make_array(kind)(context, builder), context.get_constant(types.intp, 8)
            data, shape = builder.inttoptr(next(words), array.data.type), [next(words) for _ in range(kind.ndim)]
            strides = list(accumulate(shape[:0:-1], builder.mul, initial=size))[::-1]
            context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
            return array._getvalue()

        return value(arguments)

    return intrinsic(lambda typing, words: (arguments(words), generate))
