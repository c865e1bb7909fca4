"""The innermost pieces of a matrix product and of a triangular solve, whose sums stay in registers."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from popsolve.runtime.kernel_types import intrinsic
from popsolve.solvers.kernels.vectors import WIDTH, broadcast

GROUP = 8
"""The columns that a triangular solve takes at once."""

_SHAPE, _WHOLE = ir.VectorType(ir.DoubleType(), WIDTH), cgutils.intp_t


class _Registers:
    """Writes vector code. With `rows`, only so many lanes are read from memory or written to it."""

    def __init__(self, builder: Any, rows: Any = None) -> None:
        self.builder, self._mask = builder, None
        if rows is not None:
            lanes = ir.VectorType(_WHOLE, WIDTH)(list(range(WIDTH)))
            self._mask = builder.icmp_signed("<", lanes, broadcast(builder, rows, WIDTH))

    def place(self, base: Any, stride: Any, index: Any) -> Any:
        return self.builder.gep(base, [self.builder.mul(stride, _WHOLE(index) if isinstance(index, int) else index)])

    def _masked(self, name: str, result: Any, *arguments: Any) -> Any:
        shape = ir.FunctionType(result, [argument.type for argument in arguments])
        symbol = f"llvm.masked.{name}.v{WIDTH}f64.p0v{WIDTH}f64"
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, shape, symbol), arguments)

    def load(self, pointer: Any) -> Any:
        pointer = self.builder.bitcast(pointer, _SHAPE.as_pointer())
        if self._mask is None:
            return self.builder.load(pointer, align=8)
        return self._masked("load", _SHAPE, pointer, cgutils.int32_t(8), self._mask, _SHAPE([0.0] * WIDTH))

    def store(self, value: Any, pointer: Any) -> None:
        pointer = self.builder.bitcast(pointer, _SHAPE.as_pointer())
        if self._mask is None:
            self.builder.store(value, pointer, align=8)
        else:
            self._masked("store", ir.VoidType(), value, pointer, cgutils.int32_t(8), self._mask)

    def splat(self, pointer: Any) -> Any:
        return broadcast(self.builder, self.builder.load(pointer), WIDTH)

    def fused(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


def _product(vectors: int, breadth: int) -> Callable[..., None]:
    """out = sign * a b, added to what is there if `keep`, for up to `breadth` columns.

    With 0 vectors there are fewer rows than one holds. Otherwise the last vector ends at the last row, and may
    overlap the one before. The one argument is (rows, columns, depth, sign, a, its stride, b, its stride along the
    sum, its stride across, keep, out, its stride).
    """

    def tile(typing_context: Any, packed: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            given = cgutils.unpack_tuple(builder, arguments[0])
            rows, columns, depth, sign, a, lda, b, along, across, keep, out, ldo = given
            code = _Registers(builder, None if vectors else rows)
            tops = [_WHOLE(i * WIDTH) for i in range(vectors - 1)]
            tops.append(builder.sub(rows, _WHOLE(WIDTH)) if vectors else _WHOLE(0))
            present = [builder.icmp_signed("<", _WHOLE(j), columns) for j in range(breadth)]
            right = [builder.select(present[j], code.place(b, across, j), b) for j in range(breadth)]
            sums = [[cgutils.alloca_once_value(builder, _SHAPE([0.0] * WIDTH)) for _ in tops] for _ in right]
            with cgutils.for_range(builder, depth) as loop:
                left = [code.load(builder.gep(code.place(a, lda, loop.index), [top])) for top in tops]
                for start, totals in zip(right, sums, strict=True):
                    entry = code.splat(code.place(start, along, loop.index))
                    for part, total in zip(left, totals, strict=True):
                        builder.store(code.fused(part, entry, builder.load(total)), total)
            factor = broadcast(builder, sign, WIDTH)
            with builder.if_else(keep) as branches:
                for adding, branch in zip((True, False), branches, strict=True):
                    with branch:
                        for j, totals in enumerate(sums):
                            with builder.if_then(present[j]):
                                places = [builder.gep(code.place(out, ldo, j), [top]) for top in tops]
                                values = [builder.fmul(factor, builder.load(t), flags=["contract"]) for t in totals]
                                if adding:
                                    pairs = zip(values, map(code.load, places), strict=True)
                                    values = [builder.fadd(*pair, flags=["contract"]) for pair in pairs]
                                for value, place in zip(values, places, strict=True):
                                    code.store(value, place)

        return types.void(packed), generate

    return intrinsic(tile)


narrow0, narrow1, narrow2, narrow3 = (_product(vectors, 4) for vectors in range(4))
broad0, broad1, broad2, broad3 = (_product(vectors, WIDTH) for vectors in range(4))


def _solve(masked: bool) -> Callable[..., None]:
    """b = b L^-T, for one vector of rows and up to `GROUP` columns. Both matrices have the one stride.

    The arguments are (rows, columns, L, the reciprocals of its diagonal, b, the stride).
    """

    def tile(typing_context: Any, packed: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            rows, columns, lower, reciprocals, b, stride = cgutils.unpack_tuple(builder, arguments[0])
            code, end = _Registers(builder, rows if masked else None), builder.append_basic_block()
            negated: list[Any] = []
            for j in range(GROUP):
                more = builder.append_basic_block()
                builder.cbranch(builder.icmp_signed("<", _WHOLE(j), columns), more, end)
                builder.position_at_end(more)
                column, row = code.load(code.place(b, stride, j)), builder.gep(lower, [_WHOLE(j)])
                for k, done in enumerate(negated):
                    column = code.fused(code.splat(code.place(row, stride, k)), done, column)
                column = builder.fmul(column, code.splat(builder.gep(reciprocals, [_WHOLE(j)])))
                code.store(column, code.place(b, stride, j))
                negated.append(builder.fneg(column))
            builder.branch(end)
            builder.position_at_end(end)

        return types.void(packed), generate

    return intrinsic(tile)


solve_whole, solve_part = _solve(False), _solve(True)


@intrinsic
def scratch(typing_context: Any) -> Any:
    """Room for `GROUP` numbers on the stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), size=GROUP)

    return types.CPointer(types.float64)(), generate
