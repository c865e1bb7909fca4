"""A point in fractions that is exactly feasible, next to one in floats, where that takes only linear equations."""

import math
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from itertools import product

from popsolve.certificates.check.algebra import Exact, Span, ends, span
from popsolve.certificates.check.exact import ExactModel
from popsolve.certificates.check.point import judge, lifted_box
from popsolve.model.elimination import Equation, solve_exactly
from popsolve.runtime.limits import spend

_NEAR, _SIMPLE = 1e-9, 1000
"""A coordinate within this share of a bound, or of a fraction with so small a denominator, is first tried as that."""
_INSIDE = Fraction(1, 10**12)
"""The share of its terms by which a curved inequality is made to hold."""
_ROUNDS, _MOST_STEPS = 6, 20_000
"""Of linear equations, and of operations on fractions in each, which take some tens of milliseconds."""
_LONGEST = 4000
"""Bits. A longer coordinate would not be read."""

_Point = dict[str, Fraction]


def exact_point(model: ExactModel, x: Mapping[str, float], worst: Fraction) -> _Point:
    """One whose minimised objective is at most `worst`. If none is found, the decimals of x."""
    plain = {name: _within(model, name, Fraction(repr(float(x[name])))) for name in model.bounds}
    snapped = {name: _within(model, name, _snapped(value, model.bounds[name])) for name, value in plain.items()}
    for start, preference in product((snapped, plain) if snapped != plain else (plain,), (1, -1)):
        point = _Settler(model, dict(start), preference).settled()
        if point and (found := judge(model, point)) and found[0] <= worst and not found[1]:
            return point
    return plain


def _within(model: ExactModel, name: str, value: Fraction) -> Fraction:
    lower, upper = model.bounds[name]
    return Fraction(min(max(value, lower), upper))


def _snapped(value: Fraction, bounds: list[Fraction | float]) -> Fraction:
    near, reach = float(value), _NEAR * max(1.0, abs(float(value)))
    choices = (end for end in (*bounds, value.limit_denominator(_SIMPLE)) if abs(float(end) - near) <= reach)
    return Fraction(next(choices, value))


class _Settler:
    """It moves variables in which all equalities are linear, so that one step of Newton's method is exact.

    With the `preference` 1 those in the fewest products are chosen first, and with -1 those in the most.
    """

    def __init__(self, model: ExactModel, point: _Point, preference: int) -> None:
        self._model, self._point, self._preference = model, point, preference
        self._facts = [fact for fact in model.facts[: len(model.pop.constraints)] if not fact.cells]
        arguments = (m for each in model.lifted.values() for m in (*each.factor.tops, (each.base,)))
        self._held = set(model.pop.integers).union(model.lifted, *arguments)
        self._definitions = self._set_aside()

    def _is_free(self, name: str) -> bool:
        return name not in self._held and self._model.bounds[name][0] < self._point[name] < self._model.bounds[name][1]

    def _set_aside(self) -> list[tuple[str, Exact]]:
        """Take out each equality that gives a variable which no other holds. These are met last, in reverse."""
        uses, found = Counter(name for fact in self._facts for m in fact.polynomial.tops for name in m), []
        while True:
            kept = []
            for fact in reversed(self._facts):
                tops = fact.polynomial.tops
                spend(len(tops))
                alone = (m[0] for m in tops if len(m) == 1 and uses[m[0]] == 1 and self._is_free(m[0]))
                if fact.relation == "==" and (name := next(alone, None)):
                    found.append((name, fact.polynomial))
                    uses.subtract(name for m in tops for name in m)
                else:
                    kept.append(fact)
            if len(kept) == len(self._facts):
                return found
            self._facts = kept[::-1]

    def settled(self) -> _Point | None:
        model, point, active = self._model, self._point, {k for k, f in enumerate(self._facts) if f.relation == "=="}
        for _ in range(_ROUNDS):
            if (box := lifted_box(model, point)) is None:
                return None
            values = [model.enclosure(fact.polynomial, box)[1] for fact in self._facts]
            failing = {k for k, value in enumerate(values) if value < 0 or (value and self._facts[k].relation == "==")}
            if not failing:
                return self._completed(box)
            active |= failing
            whole, room = point | {name: ends(box[name])[0] for name in model.lifted}, self._room()
            places = {name: k for k, name in enumerate(room)}
            equations = [self._equation(self._facts[k].polynomial, values[k], whole, places) for k in sorted(active)]
            weight = list(room.values()).__getitem__
            changes = solve_exactly(sorted(equations, key=lambda e: len(e[0])), weight, _MOST_STEPS)
            if changes is None or any(change.denominator.bit_length() > _LONGEST for change in changes.values()):
                return None
            point |= {
                name: _within(model, name, point[name] + changes[k]) for name, k in places.items() if k in changes
            }
        return None

    def _completed(self, box: dict[str, Span]) -> _Point | None:
        for name, p in reversed(self._definitions):
            self._point[name] -= self._model.enclosure(p, box)[1] / Fraction(p.tops[name,], p.bottom)
            box[name] = span(self._point[name], self._point[name])
            if self._point[name].denominator.bit_length() > _LONGEST:
                return None
        return self._point

    def _room(self) -> dict[str, float]:
        """The variables that may move, and about how far."""
        partners: dict[str, set[str]] = {name: set() for name in self._point}
        for fact in (fact for fact in self._facts if fact.relation == "=="):
            for monomial in fact.polynomial.tops:
                for k, name in enumerate(monomial):
                    partners.get(name, set()).update(monomial[:k], monomial[k + 1 :])
        room: dict[str, float] = {}
        for name in sorted(filter(self._is_free, self._point), key=lambda name: self._preference * len(partners[name])):
            value, (lower, upper) = float(self._point[name]), map(float, self._model.bounds[name])
            if not any(partner == name or partner in room for partner in partners[name]):
                room[name] = min(value - lower, upper - value, max(1.0, abs(value)))
        return room

    def _equation(self, p: Exact, value: Fraction, point: _Point, places: dict[str, int]) -> Equation:
        slopes, size = dict[int, Fraction](), Fraction(0)
        spend(5 * len(p.tops))
        for monomial, top in p.tops.items():
            moving = [k for k, name in enumerate(monomial) if name in places]
            for k in moving:
                slope = math.prod(
                    map(point.__getitem__, monomial[:k] + monomial[k + 1 :]), start=Fraction(top, p.bottom)
                )
                slopes[places[monomial[k]]] = slopes.get(places[monomial[k]], 0) + slope
                size += abs(slope * point[monomial[k]]) if len(moving) > 1 else 0
        if size:  # it is curved, and so an inequality
            return {k: Fraction(float(slope)) for k, slope in slopes.items()}, Fraction(float(_INSIDE * size - value))
        return slopes, -value
