"""The polynomial optimization problem."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from popsolve.errors import InputError
from popsolve.model.constraints import AnyConstraint, MatrixConstraint
from popsolve.model.expression import Sum, ordered
from popsolve.model.from_sympy import is_sympy, name_of, number_of, relation_of
from popsolve.model.links import Link
from popsolve.model.numbers import meant
from popsolve.model.polynomial import Constraint, Polynomial

Sense = Literal["min", "max"]
Interval = tuple[float, float]
Point = dict[str, float]

UNBOUNDED: Interval = (-math.inf, math.inf)


@dataclass(frozen=True, init=False)
class POP:
    """Minimise or maximise a polynomial subject to polynomial constraints and bounds (EEM paper, problem 4.1).

    `variables` gives the order of the variables; by default it is every name in use, with x2 before x10.
    In `bounds`, None or an infinity stands for no bound. `integers` names the integer variables: a binary
    one is an integer with bounds 0 and 1. `start` holds starting values for the local search.
    Bounds stand for exact numbers as coefficients do: see `popsolve.model.numbers`.
    SymPy's expressions, relations, symbols and numbers may stand for polynomials, constraints, names and bounds.
    """

    objective: Polynomial
    constraints: tuple[AnyConstraint, ...]
    bounds: Mapping[str, Interval]
    sense: Sense
    variables: tuple[str, ...]
    integers: frozenset[str]
    start: Mapping[str, float]
    name: str
    if TYPE_CHECKING:
        links: tuple[Link, ...] = ()
    else:
        links = ()  # no field: only a problem whose functions have been lifted has any

    def __init__(
        self,
        objective: Polynomial | float,
        constraints: Iterable[AnyConstraint] = (),
        *,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        sense: Sense = "min",
        variables: Iterable[str] | None = None,
        integers: Iterable[str] = (),
        start: Mapping[str, float] | None = None,
        name: str = "pop",
    ) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"sense must be 'min' or 'max', not {sense!r}")
        objective = Polynomial.of(objective)
        constraints = tuple(_converted(c, number) for number, c in enumerate(constraints, 1))
        integers = frozenset(
            map(name_of, [integers] if isinstance(integers, str) or _is_symbol(integers) else integers)
        )
        bounds = _by_name(bounds, "bounds")
        start = {key: number_of(value) for key, value in _by_name(start, "start").items()}
        written = _checked_names(objective, constraints)
        order = None if variables is None else tuple(map(name_of, variables))
        used = written if order is not None and written.issubset(order) else _names_in_use(objective, constraints)
        order = tuple(sorted(used, key=_natural)) if order is None else order
        if cancelling := dict.fromkeys(written.difference(order, used), Polynomial()):
            objective = objective.substitute(cancelling)
            constraints = tuple(c.map(lambda p: p.substitute(cancelling)) for c in constraints)
        named = {*bounds, *integers, *start}
        if len(set(order)) < len(order):
            raise InputError("`variables` holds a name twice")
        if unknown := (used | named).difference(order):
            raise InputError(f"{min(map(repr, unknown))} is not the name of a variable of the problem")
        intervals = {key: _interval(key, pair) for key, pair in bounds.items()}
        self.__dict__.update(
            objective=objective,
            constraints=tuple(c.numbered(number) for number, c in enumerate(constraints, 1)),
            bounds={key: interval for key, interval in intervals.items() if interval != UNBOUNDED},
            sense=sense,
            variables=order,
            integers=integers,
            start=start,
            name=name,
        )

    @property
    def degree(self) -> int:
        """Only polynomials that are written with a higher degree than has been found are expanded."""
        degree = 0
        for polynomial in self.polynomials:
            if polynomial.degree_at_most > degree:
                degree = max(degree, polynomial.degree)
        return degree

    @property
    def polynomials(self) -> list[Polynomial]:
        """The objective, and then those of the constraints."""
        return [self.objective, *(p for constraint in self.constraints for p in constraint.polynomials)]

    @property
    def functions(self) -> list[str]:
        """Those that keep the model from being polynomial, each once."""
        return sorted({function for polynomial in self.polynomials for function in polynomial.functions})

    @property
    def linked(self) -> set[str]:
        """The variables of the `links`. A transform may scale them by powers of 2, and must otherwise keep them."""
        return {name for link in self.links for name in (link.argument, link.value)}

    def interval(self, variable: str) -> Interval:
        return self.bounds.get(variable, UNBOUNDED)

    def changed(self, **changes: Any) -> POP:
        """A copy with some fields replaced, unchecked: for readers and transforms, which keep it consistent."""
        copy = object.__new__(POP)
        copy.__dict__.update(self.__dict__, **changes)
        return copy

    def map(self, change: Callable[[Polynomial], Polynomial]) -> POP:
        """The problem with `change` applied to the objective and to every constraint."""
        return self.changed(
            objective=change(self.objective), constraints=tuple(c.map(change) for c in self.constraints)
        )

    def without(self, names: set[str]) -> POP:
        """The problem with variables that no polynomial holds taken out."""
        return self.changed(
            variables=tuple(name for name in self.variables if name not in names),
            bounds={name: pair for name, pair in self.bounds.items() if name not in names},
            integers=self.integers - names,
            start={name: value for name, value in self.start.items() if name not in names},
        )


def _converted(constraint: Any, number: int) -> Any:
    """A SymPy relation as a constraint. Anything else stays as it is."""
    if not is_sympy(constraint):
        return constraint
    try:
        greater, relation, lesser = relation_of(constraint)
        return Constraint(Polynomial.of(greater) - lesser, relation)
    except InputError as error:
        raise type(error)(f"constraint {number}: {error.cause}") from None


def _is_symbol(value: Any) -> bool:
    return is_sympy(value) and bool(value.is_symbol)


def _by_name(given: Mapping[str, Any] | None, what: str) -> dict[str, Any]:
    named = {name_of(key): value for key, value in (given or {}).items()}
    if len(named) < len(given or {}):
        raise InputError(f"`{what}` holds a variable twice, as two symbols of one name or as a symbol and its name")
    return named


def _natural(name: str) -> tuple[list[str | int], str]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))], name


def _checked_names(objective: Polynomial, constraints: tuple[AnyConstraint, ...]) -> set[str]:
    """The variables that are written, after checking the constraints' types and that every number is finite."""
    labelled = [(0, objective)]
    for number, constraint in enumerate(constraints, 1):
        if not isinstance(constraint, Constraint | MatrixConstraint):
            hint = "; between SymPy expressions, write Eq(p, q) for p == q" if isinstance(constraint, bool) else ""
            kind = type(constraint).__name__
            raise InputError(f"constraint {number} is a {kind}, not a comparison like x*y >= 1{hint}")
        labelled += [(number, p) for p in constraint.polynomials]
    names: set[str] = set()
    for number, polynomial in labelled:
        for node in ordered(polynomial.graph):
            for value, factor in node.items if isinstance(node, Sum) else ((getattr(node, "divisor", 1.0), ()),):
                if not -math.inf < value < math.inf:
                    label = f"constraint {constraints[number - 1].name or number}" if number else "the objective"
                    raise InputError(f"{label} has a coefficient that is not a finite number")
                if isinstance(factor, tuple):
                    names.update(factor)
    return names


def _names_in_use(objective: Polynomial, constraints: tuple[AnyConstraint, ...]) -> set[str]:
    """The variables whose terms do not cancel."""
    return objective.variables.union(*(constraint.variables for constraint in constraints))


def _interval(name: str, pair: tuple[float | None, float | None]) -> Interval:
    try:
        lower, upper = (meant(number_of(end)) for end in pair)
        interval = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        if interval[0] < math.inf and interval[1] > -math.inf:
            return interval
    except (TypeError, ValueError):
        pass
    raise InputError(f"the bounds of {name} must be (lower, upper), with lower < inf and upper > -inf, not {pair!r}")
