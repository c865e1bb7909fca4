"""The values that an objective in integer variables alone can take."""

import math
from fractions import Fraction
from typing import NamedTuple

from popsolve.model.problem import POP

_CLEARANCE = Fraction(1, 10**4)
"""A cutoff lies this share of a step above the last value of interest, which is to stay clear of all rounding."""
_FINEST = 1e-10
"""A step below this share of a value is lost in its rounding."""


class Lattice(NamedTuple):
    """`offset` plus the whole multiples of `step`."""

    offset: Fraction
    step: Fraction

    @staticmethod
    def of(pop: POP) -> "Lattice | None":
        exact = pop.objective.exact
        if not pop.objective.degree or not pop.objective.variables <= pop.integers:
            return None
        step = Fraction(math.gcd(*(top for m, top in exact.numerators.items() if m)), exact.denominator)
        return Lattice(exact.coefficient(()), step) if 1e-100 < step < 1e100 else None

    @property
    def clearance(self) -> float:
        return float(_CLEARANCE * self.step)

    def _is_distinct(self, value: float) -> bool:
        return self.step > _FINEST * abs(value)

    def lowered(self, cutoff: float) -> float:
        """A cutoff, no higher than this one, that keeps the same values."""
        if not self._is_distinct(cutoff):
            return cutoff
        steps = math.floor((Fraction(cutoff) - self.offset) / self.step)
        return min(cutoff, float(self.offset + (steps + _CLEARANCE) * self.step))

    def raised(self, bound: float) -> float:
        """The least value that is not below the bound, as the float that a point with that value would report."""
        if not self._is_distinct(bound):
            return bound
        return max(bound, float(self.above(Fraction(bound))))

    def above(self, bound: Fraction) -> Fraction:
        return self.offset + math.ceil((bound - self.offset) / self.step) * self.step
