"""Bounds on the variables that the constraints imply, by interval arithmetic."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from popsolve.model.box import Box
from popsolve.model.curves import Curves, argument_range, first_within, least_excess
from popsolve.model.expression import Monomial
from popsolve.model.numbers import LEAST_SURE
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.model.trail import (
    CLOSED,
    IDLE,
    OWN,
    ROW,
    WIDE,
    Trail,
    begin_reason,
    end_limits,
    mark,
    note,
    note_narrowing,
)
from popsolve.runtime.arrays import Bools, Floats, Ints, bools, floats, offsets, segment_of
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.limits import spend
from popsolve.runtime.records import Record

_MARGIN = 1e-11
"""Every derived bound is moved outward by this share of the terms behind it, which covers their rounding."""
_HUGE = 1e15
"""A derived bound beyond this is no use, and is left infinite."""
_TINY = 2.0**-1022
"""The least float that has all its digits."""
_CURVE_OPERATIONS = 80
"""What the image of an interval under a curve costs."""
_LONG_ROW = 24
"""On the trail, the bounds that the linear terms of a longer polynomial get at one time share a reason."""
_ROUNDS, _GAIN = 50, 0.003
"""At most so many rounds. A variable's rows are looked at again once it has lost this share of its interval."""


class _Terms(Record):
    """Polynomials that are nonnegative. A term is its value times factors (variable + shift) ** power."""

    starts: Ints
    values: Floats
    factor_starts: Ints
    variables: Ints
    powers: Ints
    shifts: Floats
    holder_starts: Ints
    holders: Ints
    """The polynomials that each variable is in."""
    count: int
    objectives: int
    """How many polynomials there are, and how many of them, at the start, are minus the objective."""
    integer: Bools
    curves: Curves
    """The last polynomials only stand for these."""
    if TYPE_CHECKING:
        polynomials: list[Polynomial]


class Sweep(Record):
    """What one thread needs to propagate. `due` marks the polynomials whose variables have moved."""

    terms: _Terms
    due: Bools
    tops: Floats
    bottoms: Floats
    rounds: int = _ROUNDS
    gain: float = _GAIN
    operations: int
    trail: Trail

    def __init__(self, terms: _Terms, trail: Trail = IDLE) -> None:
        longest = int(np.diff(terms.starts).max(initial=0))
        super().__init__(terms=terms, due=bools(terms.count), tops=floats(longest), bottoms=floats(longest))
        self.trail = trail

    def narrow(self, box: Box, cutoff: float = math.inf) -> Box | None:
        """A box that holds each feasible point of this one with an objective of at most `cutoff`, or None if none."""
        lower = np.where(self.terms.integer, np.ceil(box.lower), box.lower)
        upper = np.where(self.terms.integer, np.floor(box.upper), box.upper)
        self.due[:] = True
        return Box(lower, upper) if _narrow(self, lower, upper, cutoff) else None

    def least_objective(self, box: Box) -> float:
        """A lower bound of the objective on the box."""
        return _least_objective(self, box.lower, box.upper)


def nonnegative_polynomials(pop: POP) -> Iterator[Polynomial]:
    """Polynomials that are at least 0 at every feasible point."""
    for constraint in pop.constraints:
        if not isinstance(constraint, Constraint):
            yield from (row[k] for k, row in enumerate(constraint.entries))
        elif constraint.relation != "free":
            yield constraint.polynomial
            if constraint.relation == "==":
                yield -constraint.polynomial


def _terms_of(polynomials: Sequence[Polynomial], number: Mapping[str, int]) -> _Terms:
    """With a x^2 + b x as one completed square, whose range is exact even when x is unbounded."""
    counts, values, shifts = [], [], []
    monomials: list[Monomial] = []
    for polynomial in polynomials:
        moved: dict[Monomial, float] = {}
        terms, constants = dict(polynomial.terms), []
        spend(5 + len(terms))
        if terms and not LEAST_SURE <= min(sizes := list(map(abs, terms.values()))) <= max(sizes) < math.inf:
            terms = {(): math.inf}  # its floats are not near its coefficients, so it says nothing
        for monomial in [m for m in terms if len(m) == 1 and abs(terms[m]) < 1e5 * abs(terms.get(m + m, 0.0))]:
            square = terms[monomial + monomial]
            moved[monomial + monomial] = shift = terms.pop(monomial) / (2 * square)
            constants.append(-square * shift * shift)
        counts.append(len(terms) + len(constants))
        monomials += [*terms, *[()] * len(constants)]
        values += [*terms.values(), *constants]
        shifts += [moved.get(m, 0.0) for m in terms] + [0.0] * len(constants) if moved else [0.0] * counts[-1]

    # A run of one name within a monomial is one factor.
    names = np.fromiter(map(number.__getitem__, chain.from_iterable(monomials)), np.int64)
    owner = np.repeat(np.arange(len(monomials)), np.fromiter(map(len, monomials), np.int64))
    first = np.flatnonzero((np.diff(names, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0))
    height = max(1, len(counts))
    held, holders = np.divmod(np.unique(names * height + segment_of(offsets(counts))[owner]), height)
    return _Terms(
        count=len(counts),
        holder_starts=offsets(np.bincount(held, minlength=len(number))),
        holders=holders,
        starts=offsets(counts),
        values=np.array(values, np.float64),
        factor_starts=offsets(np.bincount(owner[first], minlength=len(monomials))),
        variables=names[first],
        powers=np.diff(first, append=len(names)),
        shifts=np.array(shifts, np.float64)[owner[first]],
    )


def interval_terms(variables: Sequence[str], problems: Sequence[POP]) -> _Terms:
    """For a `Sweep` over one or more statements of a minimisation problem. What they share is taken once."""
    objectives = [-p for p in {id(pop.objective): pop.objective for pop in problems}.values()]
    distinct = {(*map(id, c.polynomials), getattr(c, "relation", "")): c for pop in problems for c in pop.constraints}
    constraints = nonnegative_polynomials(problems[0].changed(constraints=tuple(distinct.values())))
    links = [Polynomial({(link.argument,): 1.0, (link.value,): 1.0}) for link in problems[-1].links]
    polynomials = [*objectives, *constraints, *links]
    terms = _terms_of(polynomials, {name: index for index, name in enumerate(variables)})
    terms.polynomials = polynomials
    terms.objectives, terms.curves = len(objectives), Curves(problems[-1].links, variables)
    terms.integer = np.array([name in problems[-1].integers for name in variables], dtype=bool)
    return terms


def implied_box(pop: POP, cutoff: float = math.inf) -> Box | None:
    """A box that holds every feasible point with an objective of at most `cutoff`, or None if there is none."""
    return Sweep(interval_terms(pop.variables, [pop])).narrow(Box.of(pop), cutoff)


@inner
def _times(a: float, b: float) -> float:
    """0 times infinity is 0 here, and nothing else is: a product that underflows is `_TINY`, with its sign."""
    return math.copysign(max(abs(a * b), _TINY), a * b) if a and b else 0.0


@inner
def _outward(low: float, high: float) -> tuple[float, float]:
    """An end that may have underflowed is only known to lie between 0 and `_TINY`."""
    return 0.0 if low == _TINY else low, 0.0 if high == -_TINY else high


@inner
def _product(terms: _Terms, term: int, without: int, lower: Pointer, upper: Pointer) -> tuple[float, float]:
    """The range of a term, leaving out one of its factors (or none, for -1)."""
    low = high = terms.values[term]
    for factor in range(terms.factor_starts[term], terms.factor_starts[term + 1]):
        if factor != without:
            left = lower[terms.variables[factor]] + terms.shifts[factor]
            right = upper[terms.variables[factor]] + terms.shifts[factor]
            a, b = left, right
            for _ in range(terms.powers[factor] - 1):
                a, b = _times(a, left), _times(b, right)
            if terms.powers[factor] % 2 == 0:
                a, b = 0.0 if left < 0 < right else min(a, b), max(a, b)
            a, b = _outward(a, b)
            p, q, r, s = _times(low, a), _times(low, b), _times(high, a), _times(high, b)
            low, high = _outward(min(min(p, q), min(r, s)), max(max(p, q), max(r, s)))
    return low, high


@routine
def _greatest(sweep: Sweep, row: int, constant: float, lower: Pointer, upper: Pointer) -> float:
    """The greatest value of a polynomial, with the range of each term in `bottoms` and `tops`."""
    terms, total, size = sweep.terms, constant, abs(constant)
    first, starts, tops, bottoms = terms.starts[row], terms.factor_starts, sweep.tops, sweep.bottoms
    for k in range(terms.starts[row + 1] - first):
        factor = starts[first + k]
        if starts[first + k + 1] == factor + 1 and terms.powers[factor] == 1:
            a = _times(terms.values[first + k], lower[terms.variables[factor]])
            b = _times(terms.values[first + k], upper[terms.variables[factor]])
            bottoms[k], tops[k] = _outward(min(a, b), max(a, b))
        else:
            bottoms[k], tops[k] = _product(terms, first + k, -1, lower, upper)
        total, size = total + tops[k], size + abs(tops[k])
    sweep.operations += 10 + 5 * (starts[terms.starts[row + 1]] - starts[first])
    return total + _MARGIN * size if size < math.inf else math.inf


@routine
def _row_reason(sweep: Sweep, row: int, term: int, variable: int, lower: Pointer, upper: Pointer) -> int:
    """It rests on the limits that the greatest value does, but for those of one variable in one term."""
    terms, trail = sweep.terms, sweep.trail
    reason = begin_reason(trail, ROW, row, 0)
    if reason < 0:
        return -1
    for k in range(terms.starts[row], terms.starts[row + 1]):
        first, last, used = terms.factor_starts[k], terms.factor_starts[k + 1], int(terms.values[k] > 0)
        is_linear = last == first + 1 and terms.powers[first] == 1
        is_signed = True
        for factor in range(first, last):
            is_signed &= terms.shifts[factor] == 0 and trail.wide[2 * terms.variables[factor]] >= 0
        for factor in range(first, last):
            j = terms.variables[factor]
            if not (is_linear or is_signed):
                mark(trail, 2 * j + 1 - used, OWN)
            if not ((is_linear or is_signed) and k == term and j == variable):
                mark(trail, 2 * j + used, OWN)
            if is_signed and not is_linear:
                mark(trail, 2 * j, WIDE)
    end_limits(trail, reason, lower, upper)
    return reason


@routine
def objective_bound(sweep: Sweep, lower: Pointer, upper: Pointer, bound: float) -> float:
    """No less than the `bound` that is known."""
    for row in range(sweep.terms.objectives):
        own = -_greatest(sweep, row, 0.0, lower, upper)
        if own > bound:
            bound = own
            if sweep.trail.on:
                note(sweep.trail, CLOSED, bound, _row_reason(sweep, row, -1, -1, lower, upper))
    return bound


@kernel
def _least_objective(sweep: Sweep, lower: Floats, upper: Floats) -> float:
    return objective_bound(sweep, at(lower, 0), at(upper, 0), -math.inf)


@inner
def _consequence(least: float, low: float, high: float, power: int, left: float, right: float) -> tuple[float, float]:
    """The range of t in [left, right] with t ** power * [low, high] >= least."""
    if low > 0 or (low == 0 and high > 0 and least > 0):
        limit, above = least / high if least > 0 else least / low, True
    elif high < 0 or (high == 0 and low < 0 and least > 0):
        limit, above = least / low if least > 0 else least / high, False
    elif least > 0 and low < 0 < high and power == 1 and (left > least / low or right < least / high):
        return (least / high, right) if left > least / low else (left, least / low)
    else:
        return left, right
    root = limit if power == 1 else math.copysign(abs(limit) ** (1 / power), limit)
    slack = 1e-14 * abs(root)
    if power % 2:
        return (root - slack, right) if above else (left, root + slack)
    if not above:
        return -root - slack, root + slack
    if limit > 0 and left > -root + slack:
        return root - slack, right
    if limit > 0 and right < root - slack:
        return left, -root + slack
    return left, right


@routine
def note_change(sweep: Sweep, variable: int) -> None:
    terms = sweep.terms
    for e in range(terms.holder_starts[variable], terms.holder_starts[variable + 1]):
        sweep.due[terms.holders[e]] = True


@inner
def _confine(sweep: Sweep, variable: int, a: float, b: float, lower: Pointer, upper: Pointer) -> bool:
    """Cut an interval down to its part within [a, b]. False if there is none."""
    left, right = lower[variable], upper[variable]
    if sweep.terms.integer[variable]:
        a, b = np.ceil(a), np.floor(b)
    lower[variable] = max(left, a) if abs(a) < _HUGE else left
    upper[variable] = min(right, b) if abs(b) < _HUGE else right
    gain, sweep.operations = sweep.gain * min(upper[variable] - lower[variable], _HUGE), sweep.operations + 25
    if lower[variable] > left + gain or upper[variable] < right - gain:
        note_change(sweep, variable)
    return not lower[variable] > upper[variable]


@routine
def _tighten(sweep: Sweep, row: int, constant: float, lower: Pointer, upper: Pointer) -> bool:
    """Each term is at least minus the most that the others can be. False if the polynomial cannot reach 0."""
    terms, tops, trail, reason = sweep.terms, sweep.tops, sweep.trail, -1
    if _greatest(sweep, row, constant, lower, upper) < 0:
        if trail.on:
            note(trail, CLOSED, math.inf, _row_reason(sweep, row, -1, -1, lower, upper))
        return False
    first, length = terms.starts[row], terms.starts[row + 1] - terms.starts[row]
    total, size, endless = constant, abs(constant), 0
    for k in range(length):
        if abs(tops[k]) < math.inf:
            total, size = total + tops[k], size + abs(tops[k])
        else:
            endless += 1
    for k in range(length):
        least = (0.0 if endless else tops[k]) - total - _MARGIN * size
        if endless > (tops[k] == math.inf) or sweep.bottoms[k] >= least:
            continue
        for factor in range(terms.factor_starts[first + k], terms.factor_starts[first + k + 1]):
            variable, shift = terms.variables[factor], terms.shifts[factor]
            low, high = _product(terms, first + k, factor, lower, upper)
            left, right = lower[variable], upper[variable]
            a, b = _consequence(least, low, high, terms.powers[factor], left + shift, right + shift)
            if shift:  # adding it rounded by the size of the sum, which taking it off does not undo
                a, b = a - shift - 1e-14 * (abs(a) + abs(shift)), b - shift + 1e-14 * (abs(b) + abs(shift))
            alive = _confine(sweep, variable, a, b, lower, upper)
            if trail.on and (lower[variable] > left or upper[variable] < right):
                a, b, lower[variable], upper[variable] = lower[variable], upper[variable], left, right
                factors = terms.factor_starts[first + k + 1] - terms.factor_starts[first + k]
                if reason < 0 or length <= _LONG_ROW or factors * terms.powers[factor] > 1:
                    reason = _row_reason(sweep, row, -1 if length > _LONG_ROW else first + k, variable, lower, upper)
                lower[variable], upper[variable] = a, b
                note_narrowing(trail, variable, left, right, a, b, reason)
            if not alive:
                return False
    return True


@routine
def _follow(sweep: Sweep, k: int, lower: Pointer, upper: Pointer) -> bool:
    """Narrow a link's value to the image of its argument, and that to what has such a value."""
    curves = sweep.terms.curves
    code, p, i, j = curves.codes[k], curves.parameters[k], curves.arguments[k], curves.values[k]
    across, up = curves.argument_units[k], curves.value_units[k]
    a, b = argument_range(curves, k, lower, upper)
    sweep.operations += _CURVE_OPERATIONS
    low, high = least_excess(code, p, a, b, 1.0, 0.0, 0.0) / up, -least_excess(code, p, a, b, -1.0, 0.0, 0.0) / up
    if low > min(upper[j], 1e308) or high < lower[j]:
        return False
    if low < lower[j] or high > upper[j]:
        left = first_within(code, p, a, b, up * lower[j], up * upper[j])
        right = first_within(code, p, b, left, up * lower[j], up * upper[j])
        sweep.operations += _CURVE_OPERATIONS * (2 + 10 * (left > a) + 10 * (right < b))
        if not _confine(sweep, i, left / across, right / across, lower, upper):
            return False
    return _confine(sweep, j, min(low, _HUGE / 2), max(high, -_HUGE / 2), lower, upper)


@routine
def propagate(sweep: Sweep, lower: Pointer, upper: Pointer, cutoff: float) -> bool:
    """Narrow the box by the objective and the polynomials that are due. False if it holds no point of interest."""
    terms, due, alive = sweep.terms, sweep.due, True
    for row in range(terms.objectives):
        due[row] = True
    for _ in range(sweep.rounds):
        before = sweep.operations
        for row in range(terms.count):
            if due[row]:
                due[row], constant = False, cutoff if row < terms.objectives else 0.0
                if row >= terms.count - terms.curves.count:
                    alive = alive and _follow(sweep, row - terms.count + terms.curves.count, lower, upper)
                else:
                    alive = alive and (constant == math.inf or _tighten(sweep, row, constant, lower, upper))
        if sweep.operations == before or not alive:
            break
    for row in range(terms.count):
        due[row] = False
    sweep.operations += 2 * terms.count
    return alive


@kernel
def _narrow(sweep: Sweep, lower: Floats, upper: Floats, cutoff: float) -> bool:
    for j in range(len(lower)):
        if not lower[j] <= upper[j]:
            note_narrowing(sweep.trail, j, lower[j], upper[j], lower[j], upper[j], -1)
            return False
    return propagate(sweep, at(lower, 0), at(upper, 0), cutoff)
