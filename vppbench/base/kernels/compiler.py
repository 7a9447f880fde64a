"""Has Numba compile a kernel, without its runtime, so that the code needs nothing of Numba to run."""

import logging
from functools import cache
from itertools import accumulate, count
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic

from vppbench.base.kernels.jit import argument_types, jitted, with_its_parts
from vppbench.base.kernels.source import KernelSource

_BARE = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_WORDS = types.CPointer(types.int64)


def compile_kernel(kernel: KernelSource) -> tuple[str, Any]:
    """The name of its entry, which takes the words that `KernelSource` packs, and the LLVM module that has it."""
    _announce()
    function, unpack = with_its_parts(kernel, **_BARE), _unpacker(types.Tuple(argument_types(kernel)))
    entry = jitted(lambda words: function(*unpack(words)), kernel.is_exact, **_BARE)
    entry.compile((_WORDS,))
    return entry.overloads[_WORDS,].fndesc.llvm_func_name, llvm.parse_assembly(entry.inspect_llvm((_WORDS,)))


@cache
def start_runtime() -> None:
    """Makes Numba's own functions known to LLVM, should some version of it leave a call to one in a kernel."""
    numba.njit(lambda: None)()


@cache
def _announce() -> None:
    logging.getLogger("vppbench").warning("Compiling the kernels that this case needs. That is done only once.")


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
