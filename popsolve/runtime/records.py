"""State that Python and the kernels share.

A subclass of `Record` declares its fields by annotation. A kernel gets one address for all of them, and sees each
array as a bare pointer. Unlike a tuple of arrays, that costs nothing to pass on, and a kernel can set its numbers.
"""

import array
from typing import Any, ClassVar, get_type_hints

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

from popsolve.runtime.arrays import Bools, Floats, Ints, Ints32, Singles

_ITEMS: dict[Any, Any] = {
    Floats: types.float64,
    Singles: types.float32,
    Ints: types.int64,
    Ints32: types.int32,
    Bools: types.uint8,
}
"""What a kernel finds behind each kind of pointer. numba cannot read a boolean through one."""


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, owner: type["Record"]) -> None:
        self.owner = owner
        super().__init__(name=f"popsolve.{owner.__name__}")


class _Number:
    def __init__(self, index: int, view: str) -> None:
        self._index, self._view = index, view

    def __get__(self, record: Any, owner: Any = None) -> Any:
        return self if record is None else record.__dict__[self._view][self._index]

    def __set__(self, record: Any, value: float) -> None:
        record.__dict__[self._view][self._index] = value


class _Reference:
    """Python keeps the array or the record, and so keeps it alive. The kernels get its address."""

    def __init__(self, index: int, name: str, dtype: Any) -> None:
        self._index, self._name, self._dtype = index, name, dtype

    def __set__(self, record: Any, value: Any) -> None:
        if self._dtype is None:
            address = value.address
        elif value.dtype == self._dtype and value.flags.c_contiguous:
            address = value.ctypes.data
        else:
            raise TypeError(f"{type(record).__name__}.{self._name} takes a contiguous array of {self._dtype}")
        record.__dict__[self._name], record.__dict__["_wholes"][self._index] = value, address


class Record:
    """A field is an int, a float, a vector or another record. Attributes with no annotation are Python's alone.

    A number may have a default.
    """

    fields: ClassVar[dict[str, tuple[int, Any]]]
    defaults: ClassVar[dict[str, float]]
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        cls.fields, cls._numba_type_ = {}, _RecordType(cls)
        hints = get_type_hints(cls, include_extras=True)
        cls.defaults = {name: cls.__dict__[name] for name in hints if name in cls.__dict__}
        for index, name in enumerate(name for name in hints if name not in Record.__annotations__):
            hint, field = hints[name], None
            if hint in (int, float):
                kind = types.int64 if hint is int else types.float64
                setattr(cls, name, _Number(index, "_wholes" if hint is int else "_reals"))
            else:
                kind = types.CPointer(_ITEMS[hint]) if hint in _ITEMS else hint._numba_type_
                field = np.dtype(bool if hint == Bools else str(_ITEMS[hint])) if hint in _ITEMS else None
                setattr(cls, name, _Reference(index, name, field))
            cls.fields[name] = (index, kind)

    def __init__(self, **values: Any) -> None:
        words = array.array("q", bytes(8 * len(self.fields)))
        self._wholes, self._reals = memoryview(words), memoryview(words).cast("B").cast("d")
        self.address = words.buffer_info()[0]
        for name, value in (self.defaults | values).items():
            setattr(self, name, value)


register_model(_RecordType)(lambda manager, kind: models.PrimitiveModel(manager, kind, cgutils.voidptr_t))


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, kind: _RecordType, name: str) -> Any:
        return kind.owner.fields.get(name, (0, None))[1]


def _place(context: Any, builder: Any, kind: _RecordType, record: Any, name: str) -> Any:
    index, field = kind.owner.fields[name]
    return builder.bitcast(builder.gep(record, [cgutils.intp_t(8 * index)]), context.get_value_type(field).as_pointer())


def _get(context: Any, builder: Any, kind: _RecordType, record: Any, name: str) -> Any:
    return builder.load(_place(context, builder, kind, record, name))


def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, arguments[1], given, kind.owner.fields[name][1])
    builder.store(value, _place(context, builder, kind, arguments[0], name))


def _unboxed(kind: _RecordType, record: Any, scope: Any) -> Any:
    number = scope.pyapi.object_getattr_string(record, "address")
    address = scope.pyapi.long_as_voidptr(number)
    scope.pyapi.decref(number)
    return NativeValue(address)


infer_getattr(_Fields)
lower_getattr_generic(_RecordType)(_get)
lower_setattr_generic(_RecordType)(_set)
unbox(_RecordType)(_unboxed)
