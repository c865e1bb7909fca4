"""The other side of the optimum: what a certificate's point is worth, and what it violates."""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import count

from popsolve.certificates.check.algebra import Span, ends, span
from popsolve.certificates.check.exact import ExactModel
from popsolve.certificates.check.record import Rejected

_ROOT_BITS = 200
"""An irrational root is enclosed to so many bits."""


def lifted_box(model: ExactModel, point: Mapping[str, Fraction]) -> dict[str, Span] | None:
    """The point, with an interval for each lifted variable. None outside a function's domain."""
    box = {name: span(value, value) for name, value in point.items()}
    for name, (factor, base, top, bottom) in model.lifted.items():
        low, high = ends(box[base]) if top else (Fraction(1), Fraction(1))
        if (top < 0 and low <= 0 <= high) or (low < 0 and bottom > 1 and top != bottom):
            return None
        values = [f * u**top for f in model.enclosure(factor, box) for u in (low, high, min(max(low, 0), high))]
        box[name] = span(_root(min(values), bottom)[0], _root(max(values), bottom)[1])
    return box


def judge(model: ExactModel, point: Mapping[str, Fraction]) -> tuple[Fraction, Fraction] | None:
    """The most that the minimised objective and any violation can be. Both are exact unless a root is irrational."""
    if point.keys() != model.bounds.keys():
        raise Rejected("the point does not have the model's variables")
    if (box := lifted_box(model, point)) is None:
        return None
    violations = [abs(point[name] - round(point[name])) for name in model.pop.integers]
    for p, relation, cells in (*model.facts[: len(model.pop.constraints)], *model.bound_facts().values()):
        low, high = model.enclosure(p, box)
        shift = _shift({cell: model.enclosure(q, box) for cell, q in cells.items()}) if cells else -low
        violations += [shift, high * (relation == "==")]
    return model.enclosure(model.objective, box)[1], max([Fraction(0), *violations])


def _root(value: Fraction, degree: int) -> tuple[Fraction, Fraction]:
    if degree == 1 or not value:
        return value, value
    bottom = value.denominator << _ROOT_BITS
    whole = value.numerator * bottom ** (degree - 1) << _ROOT_BITS
    root = 1 << whole.bit_length() // degree + 1
    while (lower := ((degree - 1) * root + whole // root ** (degree - 1)) // degree) < root:
        root = lower
    return Fraction(root, bottom), Fraction(root + (root**degree < whole), bottom)


def _shift(cells: dict[tuple[int, int], list[Fraction]]) -> Fraction:
    """What a matrix's diagonal must be raised by to make it positive semidefinite: 0, or a power of 16."""
    size = math.isqrt(2 * len(cells))
    doubt = size * max(high - low for low, high in cells.values())

    def is_enough(shift: Fraction) -> bool:
        rest = [[cells[min(i, j), max(i, j)][0] + (shift - doubt) * (i == j) for j in range(size)] for i in range(size)]
        while rest and (rest[0][0] > 0 or not any(rest[0])):
            first = rest.pop(0)
            rest = [[v - row[0] * f / (first[0] or 1) for v, f in zip(row[1:], first[1:], strict=True)] for row in rest]
        return not rest

    return Fraction(0) if is_enough(Fraction(0)) else next(filter(is_enough, (Fraction(16) ** k for k in count(-15))))
