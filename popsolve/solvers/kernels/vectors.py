"""Short vectors of doubles for the kernels, which LLVM maps to whatever registers the processor has.

Loops over small blocks are too short for the compiler to vectorise well by itself.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model

from popsolve.runtime.kernel_types import intrinsic

WIDTH = 8 if "+avx512f" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES) else 4
"""The doubles in one register, and in the vectors of `load` and `splat`."""
LANES = 16
"""The length of the vectors of `load_lanes` and `splat_lanes`."""


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, length: int) -> None:
        super().__init__(name=f"popsolve.Vector{length}")
        self.length = length


def _shape(kind: _Vector) -> Any:
    return ir.VectorType(ir.DoubleType(), kind.length)


register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _shape(kind)))


def broadcast(builder: Any, value: Any, length: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, length)(ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, length)([0] * length))


def _makers(kind: _Vector) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def load(typing_context: Any, pointer: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(builder.bitcast(arguments[0], _shape(kind).as_pointer()), align=8)

        return kind(pointer), generate

    def splat(typing_context: Any, number: Any) -> Any:
        """A vector with this number in every lane."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return broadcast(builder, arguments[0], kind.length)

        return kind(types.float64), generate

    return intrinsic(load), intrinsic(splat)


load, splat = _makers(_Vector(WIDTH))
load_lanes, splat_lanes = _makers(_Vector(LANES))


@intrinsic
def store(typing_context: Any, pointer: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], builder.bitcast(arguments[0], _shape(value).as_pointer()), align=8)

    return types.void(pointer, value), generate


@intrinsic
def times(typing_context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return a(a, b), generate


@intrinsic
def fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(builder.fmul(*arguments[:2], flags=["contract"]), arguments[2], flags=["contract"])

    return a(a, b, c), generate
