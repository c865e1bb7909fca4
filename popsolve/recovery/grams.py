"""A solved relaxation, cut down to what a certificate is made from."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from popsolve.building.builder import Built
from popsolve.model.constraints import AnyConstraint
from popsolve.model.expansion import Expansion
from popsolve.model.monomials import Monomials, decode
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.recovery.bounds import Bound
from popsolve.relaxations.sos.relaxation import Multiplier
from popsolve.runtime.arrays import Floats, Ints


class Gram(NamedTuple):
    """A multiplier of the product of some constraints. Its matrix, or its coefficients, begin at `start`."""

    constraints: tuple[AnyConstraint, ...]
    is_free: bool
    basis: Monomials
    components: Ints | None
    start: int


class Grams(NamedTuple):
    """The problem's objective is `scale` times the relaxation's, and its variables are origin + unit * w.

    `x`, `absorbing` and `bound` are the `Bound`'s. `variables` are the relaxation's, of the lifted problem or not.
    """

    variables: tuple[str, ...]
    multipliers: list[Gram]
    x: Floats
    absorbing: Ints | None
    scale: float
    bound: float
    origin: Floats
    unit: Floats
    is_lifted: bool

    @staticmethod
    def of(built: Built, bound: Bound, origin: Floats, unit: Floats, is_lifted: bool) -> Grams:
        assert bound.x is not None
        multipliers = [
            Gram(_constraints(m, built.relaxation.variables), m.kind == "free", m.basis, m.components, start)
            for m, start in zip(built.relaxation.multipliers, built.assembly.columns.tolist(), strict=False)
            if len(m.basis)
        ]
        numbers = bound.x, bound.absorbing, abs(built.sdp.scale), bound.value
        return Grams(built.relaxation.variables, multipliers, *numbers, origin, unit, is_lifted)


def _constraints(multiplier: Multiplier, names: tuple[str, ...]) -> tuple[AnyConstraint, ...]:
    if multiplier.constraint is not None:
        return (multiplier.constraint,)
    if multiplier.product or multiplier.kind == "moment":
        return multiplier.product
    terms = zip(decode(multiplier.factor.monomials, names), multiplier.factor.values.tolist(), strict=True)
    return (Constraint(Polynomial.expanded(Expansion.of({m: Fraction(value) for m, value in terms}))),)  # a valid bound
