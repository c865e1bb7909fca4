"""The types that kernels take. A kernel's one signature is read from its annotations, and imposed on its arguments."""

from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import numpy as np
from numba import types
from numba.extending import intrinsic as _intrinsic

from popsolve.runtime.arrays import Bools, Floats, Ints, Ints32, Table, Table32
from popsolve.runtime.records import Record

Pointer = Annotated[Any, "the address of a float64"]
IntPointer = Annotated[Any, "the address of an int64"]
Job = tuple[int, int]
"""A routine and its arguments, for a team of threads."""

_TYPES: dict[Any, Any] = {
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    Job: types.UniTuple(types.int64, 2),
    Bools: types.boolean[::1],
    Floats: types.float64[::1],
    Ints: types.int64[::1],
    Ints32: types.int32[::1],
    Table: types.int64[:, ::1],
    Table32: types.int32[:, ::1],
    Pointer: types.CPointer(types.float64),
    IntPointer: types.CPointer(types.int64),
}


intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _intrinsic


@intrinsic
def at(typing_context: Any, source: Any, offset: Any) -> Any:
    """A pointer `offset` items into a contiguous array, or past another pointer.

    It does not keep the array alive: take pointers only into a kernel's arguments.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base = arguments[0]
        if isinstance(source, types.Array):
            base = context.make_array(source)(context, builder, base).data
        return builder.gep(base, [context.cast(builder, arguments[1], offset, types.intp)])

    return types.CPointer(source.dtype)(source, offset), generate


def argument_types(owner: Any) -> tuple[Any, ...]:
    """numba's types for the parameters of a function."""
    kinds = []
    for name, hint in get_type_hints(owner, include_extras=True).items():
        if name == "return":
            continue
        if hint in _TYPES:
            kinds.append(_TYPES[hint])
        elif isinstance(hint, type) and issubclass(hint, Record):
            kinds.append(hint._numba_type_)
        else:
            raise TypeError(f"{name} of {owner.__qualname__} has the annotation {hint}, which no kernel takes")
    return tuple(kinds)


def result_type(function: Callable[..., Any]) -> Any:
    hint = function.__annotations__["return"]
    return types.none if hint is None else _TYPES[hint]


def call_converted(function: Callable[..., Any], kinds: tuple[Any, ...], *arguments: Any) -> Any:
    """Call a kernel with arguments of other types than its own, through copies.

    An array may be strided, read-only or of a narrower type. What the kernel writes to a copy is copied back.
    """
    copies: list[tuple[Any, Any]] = []

    def convert(value: Any, kind: Any) -> Any:
        if isinstance(value, Record) and value._numba_type_ == kind:
            return value
        is_array = isinstance(kind, types.Array)
        given, dtype = np.asarray(value), np.dtype(str(kind.dtype if is_array else kind))
        if given.ndim != (kind.ndim if is_array else 0) or not np.can_cast(given.dtype, dtype):
            raise TypeError(f"a kernel takes {kind}, and was given {given.dtype} in {given.ndim} dimensions")
        if not is_array:
            return dtype.type(value)
        converted = np.require(given, dtype, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
        if converted is not given and given.flags.writeable:
            copies.append((given, converted))
        return converted

    answer = function(*(convert(*pair) for pair in zip(arguments, kinds, strict=True)))
    for given, converted in copies:
        given[...] = converted
    return answer
