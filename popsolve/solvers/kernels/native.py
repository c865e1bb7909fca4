"""What the kernels need beyond numba: aligned pointers, BLAS and LAPACK, and atomic counters.

The routines are scipy's, called by symbol name, so that kernels that use them can be cached.
"""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from popsolve.runtime.kernel_types import intrinsic

N, T, L, V = (np.uint8(ord(letter)) for letter in "NTLV")
"""The one-letter arguments of BLAS and LAPACK."""


@intrinsic
def aligned(typing_context: Any, pointer: Any) -> Any:
    """The first address from this one on that begins a cache line. It is at most seven doubles further."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        short = builder.and_(builder.neg(builder.ptrtoint(arguments[0], cgutils.intp_t)), cgutils.intp_t(63))
        moved = builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [short])
        return builder.bitcast(moved, arguments[0].type)

    return pointer(pointer), generate


def _fortran(library: str, name: str) -> Callable[..., int]:
    """A Fortran routine that takes one tuple of arguments, and returns its last integer (LAPACK's INFO)."""
    symbol = f"popsolve_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def call(typing_context: Any, packed: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            addresses, last_integer = [], None
            for kind, value in zip(packed, cgutils.unpack_tuple(builder, arguments[0]), strict=True):
                if isinstance(kind, types.Integer) and kind != types.uint8:
                    value = last_integer = cgutils.alloca_once_value(
                        builder, context.cast(builder, value, kind, types.int32)
                    )
                elif not isinstance(kind, types.CPointer):
                    value = cgutils.alloca_once_value(builder, value)
                addresses.append(builder.bitcast(value, cgutils.voidptr_t))
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
            builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), addresses)
            return builder.load(last_integer)

        return types.int32(packed), generate

    return intrinsic(call)


dgemm = _fortran("blas", "dgemm")
dsyevd = _fortran("lapack", "dsyevd")


@intrinsic
def fetch_add(typing_context: Any, pointer: Any, amount: Any) -> Any:
    """Atomically add to an int64, and return what it held. Earlier writes become visible to whoever sees the sum."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", arguments[0], arguments[1], "seq_cst")

    return types.int64(pointer, types.int64), generate


@intrinsic
def publish(typing_context: Any, pointer: Any, value: Any) -> Any:
    """Atomically write an int64. Earlier writes become visible to whoever sees it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(arguments[1], arguments[0], "release", 8)

    return types.void(pointer, types.int64), generate


@intrinsic
def peek(typing_context: Any, pointer: Any) -> Any:
    """Atomically read an int64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(arguments[0], "acquire", 8)

    return types.int64(pointer), generate


_JOB = ir.FunctionType(ir.VoidType(), [cgutils.intp_t, cgutils.intp_t])


@intrinsic
def job(typing_context: Any, routine: Any, given: Any) -> Any:
    """A routine with all its arguments but the first, which is the number of a task, as two addresses.

    They are good until the function that made them returns.
    """
    callee = routine.typing_key
    kinds = callee.signature.args[1:]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = zip(cgutils.unpack_tuple(builder, arguments[1]), given, kinds, strict=True)
        packed = cgutils.alloca_once_value(
            builder, cgutils.make_anonymous_struct(builder, [context.cast(builder, *part) for part in parts])
        )
        entry = ir.Function(builder.module, _JOB, builder.module.get_unique_name("job"))
        entry.linkage = "internal"
        inside = ir.IRBuilder(entry.append_basic_block())
        unpacked = inside.load(inside.inttoptr(entry.args[0], packed.type))
        callee.call(context, inside, [entry.args[1], *cgutils.unpack_tuple(inside, unpacked, len(kinds))])
        inside.ret_void()
        addresses = [builder.ptrtoint(pointer, cgutils.intp_t) for pointer in (entry, packed)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(routine, given), generate


@intrinsic
def run_task(typing_context: Any, entry: Any, packed: Any, task: Any) -> Any:
    """Do one task of a `job`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.call(builder.inttoptr(arguments[0], _JOB.as_pointer()), arguments[1:])

    return types.void(types.int64, types.int64, types.int64), generate


if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
binding.add_symbol("popsolve_yield", ctypes.cast(_yield, ctypes.c_void_p).value)
give_way: Callable[[], int] = types.ExternalFunction("popsolve_yield", types.int32())
"""Offer the core to another thread."""
