"""What one constraint, as it is written, says of a point."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal, Inexact, getcontext
from functools import cache, cached_property
from operator import mul
from typing import NamedTuple

import numpy as np

from popsolve.model.constraints import AnyConstraint
from popsolve.model.definiteness import doubtful_directions, negative_direction
from popsolve.model.evaluation import Evaluation, ExactPoint, ample_digits, coordinate
from popsolve.model.expression import numbers_in
from popsolve.model.polynomial import Constraint

DATA_ROUNDING = 5e-15
"""The relative error of a number that was cut to 15 digits, as programs that write models do."""

SHORT_REACH = 1e3
"""The rounding of other numbers is charged to a variable only up to this size, so that distance gains no leeway."""

_LEAST_EXPONENT = -200
"""A residual below 10 to this power would underflow in the products of a Newton step."""

_LEAST_RESIDUAL, _NOISE_EXPONENT = 1e-300, -600
"""One that still underflows counts as the first, unless it is so small as to be the rounding of a quotient."""

_SHORT_DIGITS = 12
"""A number of 15 digits may end in a few zeros, but hardly ever in more than three."""


def looks_rounded(value: float) -> bool:
    size = abs(float(value))
    return math.isfinite(size) and bool(size % 1) and float(f"{size:.{_SHORT_DIGITS}g}") != size


def data_rounding(value: float) -> float:
    """How far the value of a fixed variable may be off. One with few digits was not rounded itself."""
    size = abs(float(value))
    is_long = size % 1 and float(f"{size:.14g}") != size
    return DATA_ROUNDING * (size if is_long else min(size, SHORT_REACH))


class Residual(NamedTuple):
    """A number that must be 0, or else nonnegative. Call `gradient` within the digits that gave `value`."""

    value: float
    equality: bool
    gradient: Callable[[], dict[str, float]]
    check: "Check"

    @property
    def violation(self) -> float:
        return abs(self.value) if self.equality else max(-self.value, 0.0)


class Check:
    def __init__(self, constraint: AnyConstraint) -> None:
        self._relation = constraint.relation if isinstance(constraint, Constraint) else None
        self._graphs = [polynomial.graph for polynomial in constraint.polynomials]
        self._entries = list(map(Evaluation, self._graphs))
        self._size = 1 if isinstance(constraint, Constraint) else len(constraint.entries)
        self.degree = max(entry.degree for entry in self._entries)
        self._has_functions = any(entry.has_functions for entry in self._entries)
        self.is_matrix = self._relation is None

    def holds(self, point: Mapping[str, float], leeway: Mapping[str, float] | None = None) -> bool:
        """Whether it holds exactly, or would if each variable could move by its `leeway`. Others count as 0."""
        with ample_digits(self.degree, point.values()):
            exact = defaultdict(Decimal, {name: coordinate(value) for name, value in point.items()})
            failing = (residual for residual in self.residuals(exact) if residual.violation)
            return all(leeway and c.violation <= reach(c.gradient(), leeway) < math.inf for c in failing)

    def residuals(self, point: ExactPoint) -> list[Residual]:
        """Scalars that all have the right sign if the constraint holds, and not all if it fails."""
        if self._relation == "free":
            return []
        if self._relation:
            (entry,) = self._entries
            return [self._residual(entry.value(point), lambda: entry.slopes(point), point)]
        values = [entry.value(point) for entry in self._entries]
        i, j = np.triu_indices(self._size)
        matrix = np.zeros((self._size, self._size))
        matrix[i, j] = matrix[j, i] = list(map(float, values))
        if not np.isfinite(matrix).all():
            return [Residual(-math.inf, False, dict, self)]
        slopes = cache(lambda: [entry.slopes(point) for entry in self._entries])
        cells = list(zip(i.tolist(), j.tolist(), strict=True))

        def form(vector: Sequence[Decimal]) -> Residual:
            """v'Gv. It is doubled where it fails, so that one step passes the curved boundary."""
            weights = [vector[a] * vector[b] * (1 if a == b else 2) for a, b in cells]

            def gradient() -> dict[str, Decimal]:
                total: dict[str, Decimal] = defaultdict(Decimal)
                for weight, entry in zip(weights, slopes(), strict=True):
                    for name, slope in entry.items():
                        total[name] += weight * slope
                return total

            value = Decimal(sum(map(mul, weights, values)))
            return self._residual(min(value, 2 * value), gradient, point)

        forms = [form(list(map(Decimal, vector.tolist()))) for vector in doubtful_directions(matrix)]
        if forms and not any(residual.violation for residual in forms):
            hidden = negative_direction(dict(zip(cells, values, strict=True)), self._size)
            forms += [form(hidden)] if hidden else []
        return forms

    def _residual(self, value: Decimal, slopes: Callable[[], Mapping[str, Decimal]], point: ExactPoint) -> Residual:
        """One that is too small for floats is measured against its own gradient, so that it is not lost."""
        if not value.is_finite():  # outside a function's domain
            return Residual(-math.inf, False, dict, self)
        scale = None
        if value and value.adjusted() < _LEAST_EXPONENT:
            scale = max((abs(slope) * (abs(point[name]) or 1) for name, slope in slopes().items()), default=None)
            if not scale and not getcontext().flags[Inexact]:
                scale = abs(value)

        def gradient() -> dict[str, float]:
            return {name: float(slope / scale if scale else slope) for name, slope in slopes().items()}

        size = float(value / scale if scale else value)
        if value and not size and (value.adjusted() > _NOISE_EXPONENT or self._has_functions):
            size = math.copysign(_LEAST_RESIDUAL, -1 if value < 0 else 1)
        return Residual(size, self._relation == "==", gradient, self)

    @cached_property
    def is_rounded(self) -> bool:
        """Whether it has a number that looks as if it was cut from a longer one."""
        return any(map(looks_rounded, (number for root in self._graphs for number in numbers_in(root))))


def reach(gradient: Mapping[str, float], leeway: Mapping[str, float]) -> float:
    """The most that a function changes, to first order, when each variable moves by its leeway."""
    return sum(abs(slope) * leeway[name] for name, slope in gradient.items() if leeway.get(name))
