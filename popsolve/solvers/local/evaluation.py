"""Values and derivatives of many polynomials at once."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from popsolve.model.curves import Curves, curve_at, starts_at_zero
from popsolve.model.links import Link
from popsolve.model.polynomial import Polynomial
from popsolve.runtime.arrays import Floats, Ints, floats, offsets, position_in_segment, segment_of
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.kernels.loops import clear

_NEAR_ZERO = 1e-12
"""A curve that starts at 0 is differentiated no nearer to that than this many units, so its slope stays finite."""


class LinkRow(Polynomial):
    """For `Derivatives`, a link's value less its curve. The terms only give it their places."""

    __slots__ = ("link",)

    def __init__(self, link: Link) -> None:
        super().__init__({(link.value,): 1.0, (link.argument, link.argument): 1.0})
        self.link = link


class Derivatives(Record):
    """Polynomial i has the terms from `starts[i]`, and a term is its coefficient times powers of variables.

    `evaluate` fills `levels`, and `sizes` with each one's largest term or 1. `differentiate` fills `slopes`, which is
    the Jacobian in compressed rows, and `curvatures`, the Hessian's entries at `pair_rows` >= `pair_columns`.
    """

    count: int
    height: int
    starts: Ints
    coefficients: Floats
    factor_starts: Ints
    variables: Ints
    powers: Ints
    levels: Floats
    sizes: Floats
    slope_starts: Ints
    slope_columns: Ints
    slope_places: Ints
    slopes: Floats
    pairs: int
    pair_rows: Ints
    pair_columns: Ints
    pair_places: Ints
    curvatures: Floats
    size: int
    curves: Curves
    curve_rows: Ints
    curve_slopes: Ints
    curve_pairs: Ints

    def __init__(self, polynomials: Sequence[Polynomial], names: Sequence[str]) -> None:
        number, count, height = {name: k for k, name in enumerate(names)}, len(names), len(polynomials)
        super().__init__(count=count, height=height, levels=floats(height), sizes=floats(height))
        monomials = [m for p in polynomials for m in p.terms]
        self.starts = offsets([len(p.terms) for p in polynomials])
        self.coefficients = np.array([value for p in polynomials for value in p.terms.values()], np.float64)
        written = np.fromiter(map(number.__getitem__, chain.from_iterable(monomials)), np.int64)
        owner = np.repeat(np.arange(len(monomials)), np.fromiter(map(len, monomials), np.int64))
        first = np.flatnonzero((np.diff(written, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0))
        self.variables, self.powers, owner = written[first], np.diff(first, append=len(written)), owner[first]
        self.factor_starts, width = offsets(np.bincount(owner, minlength=len(monomials))), max(count, 1)

        entries, self.slope_places = np.unique(
            segment_of(self.starts)[owner] * width + self.variables, return_inverse=True
        )
        self.slope_rows, self.slope_columns = np.divmod(entries, width)
        self.slope_starts, self.slopes = offsets(np.bincount(self.slope_rows, minlength=height)), floats(len(entries))

        # Each factor pairs with the earlier ones of its term, and with itself if it is a power.
        earlier = position_in_segment(self.factor_starts)
        spans = offsets(earlier + (self.powers > 1))
        own = segment_of(spans)
        a, b = self.variables[own], self.variables[own - earlier[own] + position_in_segment(spans)]
        entries, self.pair_places = np.unique(np.maximum(a, b) * width + np.minimum(a, b), return_inverse=True)
        self.pair_rows, self.pair_columns = np.divmod(entries, width)
        self.pairs, self.curvatures, self.size = (
            len(entries),
            floats(len(entries)),
            len(monomials) + len(written) + len(own),
        )
        linked = {k: p.link for k, p in enumerate(polynomials) if type(p) is LinkRow}
        self.curves, self.curve_rows = Curves(list(linked.values()), names), np.array(list(linked), np.int64)
        squares = self.starts[self.curve_rows] + 1
        self.coefficients[squares], factors = 0.0, self.factor_starts[squares]
        self.curve_slopes, self.curve_pairs = self.slope_places[factors], self.pair_places[spans[factors]]

    def values(self, x: Floats) -> Floats:
        _evaluate(self, x)
        return self.levels.copy()

    def magnitudes(self, x: Floats) -> Floats:
        _evaluate(self, x)
        return self.sizes.copy()

    def jacobian(self, x: Floats, rows: int | None = None) -> Floats:
        """Dense, and of the first rows only if a number is given."""
        _differentiate(self, x, floats(self.height))
        rows = self.height if rows is None else rows
        jacobian, end = np.zeros((rows, self.count)), self.slope_starts[rows]
        jacobian[self.slope_rows[:end], self.slope_columns[:end]] = self.slopes[:end]
        return jacobian

    def objective_curvatures(self, x: Floats) -> Floats:
        """The entries of the first polynomial's Hessian. `slopes` are then those at x too."""
        _differentiate(self, x, np.eye(1, self.height)[0])
        return self.curvatures


@inner
def _power(base: float, exponent: int) -> float:
    value = 1.0
    while exponent > 0:
        value, exponent = value * base, exponent - 1
    return value


@inner
def _derived(functions: Derivatives, x: Pointer, term: int, first: int, second: int) -> float:
    """A term, differentiated by the variables of two of its factors, or by none for -1."""
    value, factor = functions.coefficients[term], functions.factor_starts[term]
    while factor < functions.factor_starts[term + 1]:
        power = functions.powers[factor]
        if factor == first:
            value, power = value * power, power - 1
        if factor == second:
            value, power = value * power, power - 1
        value, factor = value * _power(x[functions.variables[factor]], power), factor + 1
    return value  # type: ignore[no-any-return]


@routine
def _curve(curves: Curves, k: int, x: Pointer, order: int) -> float:
    place, unit = x[curves.arguments[k]], curves.argument_units[k]
    place = max(place, _NEAR_ZERO if order else 1e-100) if starts_at_zero(curves.codes[k]) else place
    value: float = curve_at(curves.codes[k], curves.parameters[k], unit * place, order) / curves.value_units[k]
    return value * _power(unit, order)


@routine
def evaluate(functions: Derivatives, x: Pointer) -> None:
    for i in range(functions.height):
        level, size = 0.0, 1.0
        for term in range(functions.starts[i], functions.starts[i + 1]):
            value = _derived(functions, x, term, -1, -1)
            level, size = level + value, max(size, abs(value))
        functions.levels[i], functions.sizes[i] = level, size
    for k in range(functions.curves.count):
        functions.levels[functions.curve_rows[k]] -= _curve(functions.curves, k, x, 0)


@routine
def differentiate(functions: Derivatives, x: Pointer, weights: Pointer) -> None:
    clear(functions.slope_starts[functions.height], functions.slopes)
    clear(functions.pairs, functions.curvatures)
    pair = 0
    for i in range(functions.height):
        for term in range(functions.starts[i], functions.starts[i + 1]):
            first = functions.factor_starts[term]
            for factor in range(first, functions.factor_starts[term + 1]):
                functions.slopes[functions.slope_places[factor]] += _derived(functions, x, term, factor, -1)
                for other in range(first, factor + (functions.powers[factor] > 1)):
                    if weights[i] != 0:
                        curvature = weights[i] * _derived(functions, x, term, factor, other)
                        functions.curvatures[functions.pair_places[pair]] += curvature
                    pair += 1
    for k in range(functions.curves.count):
        functions.slopes[functions.curve_slopes[k]] -= _curve(functions.curves, k, x, 1)
        if weights[functions.curve_rows[k]] != 0:
            curvature = weights[functions.curve_rows[k]] * _curve(functions.curves, k, x, 2)
            functions.curvatures[functions.curve_pairs[k]] -= curvature


@kernel
def _evaluate(functions: Derivatives, x: Floats) -> None:
    evaluate(functions, at(x, 0))


@kernel
def _differentiate(functions: Derivatives, x: Floats, weights: Floats) -> None:
    differentiate(functions, at(x, 0), at(weights, 0))
