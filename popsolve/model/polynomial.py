"""Polynomials in named variables, and the constraints that comparing them makes."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import groupby
from typing import Any, Literal, cast

from popsolve.errors import InputError, NotPolynomialError
from popsolve.model.evaluation import Evaluation, ExactPoint, ample_digits, coordinate, expansion_value
from popsolve.model.expansion import Expansion, Lines, Terms, expand, expand_in_floats
from popsolve.model.expression import (
    Applied,
    Item,
    Monomial,
    Quotient,
    Sum,
    functions_in,
    names_in,
    ordered,
    raised,
    substituted,
    times,
    written_degree,
)
from popsolve.model.from_sympy import graph_of, is_sympy, name_of, number_of
from popsolve.model.functions import DIVIDE, VARIABLE_POWER, applied, closed_domains, power_of
from popsolve.model.notation import Notation, is_writable
from popsolve.model.numbers import meant, nearest, number, rational, rounded

Relation = Literal[">=", "==", "free"]
Role = Literal["model", "bound", "bound product", "definition", "perturbation"]
"""Why a constraint is there: the model states it, it restates a variable's bounds, or a later stage has added it."""
End = tuple[Literal["lo", "up", "fx"], str]
"""A bound of a variable: its lower one, its upper one, or the value at which it is fixed."""


def format_monomial(monomial: Monomial) -> str:
    """For example ``x^2*y``."""
    powers = [(name, len(list(run))) for name, run in groupby(monomial)]
    return "*".join(name if power == 1 else f"{name}^{power}" for name, power in powers) or "1"


class Polynomial:
    """An immutable polynomial. Combine with ``+ - * / **``; compare with ``<= >= ==`` to make a constraint.

    `graph` is the polynomial as it was written, `exact` its expansion, and `terms` that expansion with each
    coefficient rounded once. Each is made from another when it is first needed.

    It may also have `functions`, such as a division by a variable. It then has no expansion, terms or degree.
    """

    __slots__ = ("_count", "_exact", "_graph", "_items", "_terms", "in_fractions")
    __array_ufunc__ = None  # so that a numpy scalar on the left defers to the reflected operators

    def __init__(self, terms: Mapping[Monomial, float] | None = None) -> None:
        self._terms: Terms | None = {monomial: value for monomial, value in terms.items() if value} if terms else {}
        self._graph: Sum | None = None
        self._exact: Expansion | None = None
        self.in_fractions = False
        # The sum of the first `_count` items. Polynomials that extend one another share the list.
        self._items: list[Item] | None = None
        self._count = 0

    @staticmethod
    def written(graph: Sum, *, in_fractions: bool = False) -> Polynomial:
        """With `in_fractions`, `terms` are Fractions and not rounded."""
        polynomial = Polynomial()
        polynomial._terms, polynomial._graph, polynomial.in_fractions = None, graph, in_fractions
        return polynomial

    @staticmethod
    def expanded(exact: Expansion) -> Polynomial:
        polynomial = Polynomial()
        polynomial._terms, polynomial._exact = None, exact
        return polynomial

    @staticmethod
    def variable(name: str) -> Polynomial:
        return Polynomial({(name,): 1.0})

    @staticmethod
    def of(value: Polynomial | float) -> Polynomial:
        """The value itself, the constant polynomial of a number, or the polynomial of a SymPy expression."""
        if isinstance(value, Polynomial):
            return value
        if is_sympy(value):
            return Polynomial.written(graph_of(value))
        if not isinstance(value, numbers.Real):
            raise InputError(f"expected a polynomial or a number, not {type(value).__name__}")
        return Polynomial({(): meant(number(value))})

    @staticmethod
    def sum(parts: Iterable[Polynomial | float]) -> Polynomial:
        graphs = (Polynomial.of(part).graph for part in parts)
        return Polynomial.written(Sum([graph.as_item() for graph in graphs if graph.items]))

    @property
    def graph(self) -> Sum:
        if self._graph is None:
            if self._items is not None:
                self._graph = Sum(self._items[: self._count])
            elif self._terms is not None and self._exact is None:
                self._graph = Sum([(value, monomial) for monomial, value in self._terms.items()])
            else:
                exact = self.exact
                self._graph = Sum([(nearest(exact.coefficient(m)), m) for m, top in exact.numerators.items() if top])
        return self._graph

    @property
    def exact(self) -> Expansion:
        if self._exact is None:
            self._exact = expand(self.graph)
        return self._exact

    @property
    def terms(self) -> Mapping[Monomial, float]:
        if self._terms is None:
            exact = self.exact
            fractions: Any = self.in_fractions and {m: exact.coefficient(m) for m in exact.numerators}
            self._terms = fractions or exact.in_floats()
        return self._terms

    @property
    def functions(self) -> list[str]:
        return [] if self._terms is not None or self._exact is not None else functions_in(self.graph)

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def degree_at_most(self) -> int:
        """It takes no expansion."""
        return self.degree if self._terms is not None or self._exact is not None else written_degree(self.graph)

    @property
    def constant(self) -> float:
        return self.terms.get((), 0.0)

    @property
    def variables(self) -> set[str]:
        if self._terms is None and self.functions:
            return names_in(self.graph)
        return {name for monomial in self.terms for name in monomial}

    def term_values(self, point: Mapping[str, float]) -> list[float]:
        return [value * math.prod([point[name] for name in monomial]) for monomial, value in self.terms.items()]

    def __call__(self, point: Mapping[str, float]) -> float:
        """The float nearest to the exact value, or NaN outside a function's domain."""
        if self._graph is None and (exact := self._exact) is not None:
            names, degree = set().union(*exact.numerators), max(map(len, exact.numerators), default=0)
            value: Callable[[ExactPoint], Decimal] = partial(expansion_value, exact)
        else:
            evaluation = Evaluation(self.graph)
            names, degree, value = names_in(self.graph), evaluation.degree, evaluation.value
        if not all(name in point for name in names):
            point = {name_of(key): number_of(entry) for key, entry in point.items()}
            if missing := [name for name in self.variables if name not in point]:
                raise KeyError(min(missing))
            point = dict.fromkeys(names, 0.0) | dict(point)  # their terms cancel
        if not all(math.isfinite(point[name]) for name in names):
            return math.nan
        with ample_digits(degree, (float(point[name]) for name in names)):
            place = {name: coordinate(point[name]) for name in names}
            if self.functions and any(Evaluation(domain).value(place) < 0 for domain in closed_domains(self.graph)):
                return math.nan
            return float(value(place))

    def substitute(self, images: Mapping[str, Polynomial]) -> Polynomial:
        """Replace variables by polynomials, all at once, and expand nothing."""
        used = {name: images[name].graph for name in names_in(self.graph) if name in images}
        return Polynomial.written(substituted(self.graph, used))

    def along(self, lines: Lines) -> Polynomial:
        """The expansion in shifted and scaled variables."""
        if self._exact is not None or not lines:
            moved = self.exact.along(lines)
            if moved is not self._exact:
                return Polynomial.expanded(moved.lowest())
            return self if self._graph is None else Polynomial.expanded(moved)
        return Polynomial.expanded(expand(self.graph, lines))

    def over(self, divisor: Fraction) -> Polynomial:
        """The expansion, divided."""
        return Polynomial.expanded(self.exact.scaled(divisor.denominator, divisor.numerator))

    def __add__(self, other: Polynomial | float) -> Polynomial:
        addend = Polynomial.of(other).graph
        if not addend.items:
            return self
        items = list(self.graph.items) if self._items is None else self._items
        count, item = len(items) if self._items is None else self._count, addend.as_item()
        if len(items) == count:
            items.append(item)
        if items[count] is not item:  # another sum has extended the list
            items = [*items[:count], item]
        total = Polynomial()
        total._terms, total._items, total._count = None, items, count + 1
        return total

    def __radd__(self, other: float) -> Polynomial:
        return self + other

    def __neg__(self) -> Polynomial:
        if self._graph is None and self._exact is not None:
            return Polynomial.expanded(self._exact.scaled(-1, 1))
        return Polynomial.written(Sum([(-coefficient, factor) for coefficient, factor in self.graph.items]))

    def __pos__(self) -> Polynomial:
        return self

    def __sub__(self, other: Polynomial | float) -> Polynomial:
        return self + -Polynomial.of(other)

    def __rsub__(self, other: float) -> Polynomial:
        return -self + other

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        left, right = self.graph, Polynomial.of(other).graph
        return Polynomial.written(times(left, right)) if left.items and right.items else Polynomial()

    __rmul__ = __mul__

    def __truediv__(self, other: Polynomial | float) -> Polynomial:
        divisor = Polynomial.of(other)
        if divisor.functions or divisor.degree:
            return Polynomial.written(applied(DIVIDE, self.graph, divisor.graph))
        if not divisor.terms:
            raise InputError("division by zero")
        if math.isinf(divisor.constant):
            return Polynomial()
        computed = isinstance(other, Polynomial) or is_sympy(other)
        value = nearest(divisor.exact.coefficient(())) if computed else divisor.constant
        coefficient, factor = self.graph.as_item()
        if isinstance(factor, tuple) and math.isfinite(coefficient / value):
            exact = rational(coefficient) / rational(value)
            return Polynomial({factor: rounded(coefficient / value, *exact.as_integer_ratio())})
        return Polynomial.written(Sum([(1.0, Quotient(self.graph.as_operand(), value))]))

    def __rtruediv__(self, other: float) -> Polynomial:
        return Polynomial.of(other) / self

    def __pow__(self, exponent: Polynomial | float) -> Polynomial:
        if isinstance(exponent, Polynomial):
            if exponent.functions or exponent.degree:
                return Polynomial.written(applied(VARIABLE_POWER, self.graph, exponent.graph))
            exponent = nearest(exponent.exact.coefficient(()))
        if not isinstance(exponent, int | float | numbers.Real) or not math.isfinite(exponent):
            raise NotPolynomialError(f"the exponent {exponent} is not a finite number")
        if exponent < 0 or exponent % 1:
            return Polynomial.written(power_of(self.graph, meant(number(exponent))))
        return Polynomial.written(raised(self.graph, int(exponent)))

    def __rpow__(self, base: float) -> Polynomial:
        return Polynomial.of(base) ** self

    def __abs__(self) -> Polynomial:
        return Polynomial.written(applied("abs", self.graph))

    def __ge__(self, other: Polynomial | float) -> Constraint:
        return Constraint(self - other, ">=")

    def __le__(self, other: Polynomial | float) -> Constraint:
        return Polynomial.of(other) >= self

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        """An equality constraint, which is truthy when both sides are the same polynomial."""
        if not isinstance(other, Polynomial | float | numbers.Real) and not is_sympy(other):
            return NotImplemented
        return Constraint(self - cast(float, other), "==")

    def __getstate__(self) -> tuple[object, dict[str, Any]]:
        """The nodes go first, each after its operands, so that pickling a deep graph does not recurse."""
        nodes = None if self._graph is None and self._items is None else ordered(self.graph)
        return nodes, {name: getattr(self, name) for name in self.__slots__} | {"_items": None, "_count": 0}

    def __setstate__(self, state: tuple[object, dict[str, Any]]) -> None:
        for name, value in state[1].items():
            setattr(self, name, value)

    def __hash__(self) -> int:
        if self.functions:
            return hash(frozenset(self.variables))
        return hash(frozenset(self.terms.items())) if self.degree else hash(self.constant)

    def __repr__(self) -> str:
        if self.functions:
            return Notation().text(self.graph) if is_writable(self.graph) else "<a large expression with functions>"
        text = ""
        for monomial in sorted(self.terms, key=lambda m: (-len(m), m)):
            value = self.terms[monomial]
            number = f"{float(abs(value)):.12g}"
            factors = [format_monomial(monomial)] if monomial else []
            if number != "1" or not monomial:
                factors.insert(0, number)
            sign = (" - " if text else "-") if value < 0 else (" + " if text else "")
            text += sign + "*".join(factors)
        return text or "0"


def largest_term(polynomials: tuple[Polynomial, ...], point: Mapping[str, float]) -> float:
    """One with functions has no terms."""
    return max((abs(value) for p in polynomials if not p.functions for value in p.term_values(point)), default=0.0)


@dataclass(frozen=True)
class Constraint:
    """``polynomial >= 0`` or ``polynomial == 0``. The relation "free" (GAMS's =n=) restricts nothing.

    `id` is the number, from 1, of the model's constraint that this one is or was made from, and 0 if there is none.
    `end` is the bound that it restates, if any. `weight` is what `over` has multiplied it by since.
    """

    polynomial: Polynomial
    relation: Relation = ">="
    name: str = ""
    id: int = field(default=0, compare=False)
    role: Role = field(default="model", compare=False)
    end: End | None = field(default=None, compare=False, repr=False)
    weight: Fraction = field(default=Fraction(1), compare=False, repr=False)

    @property
    def polynomials(self) -> tuple[Polynomial, ...]:
        return (self.polynomial,)

    @property
    def degree(self) -> int:
        return self.polynomial.degree

    @property
    def variables(self) -> set[str]:
        return self.polynomial.variables

    def map(self, change: Callable[[Polynomial], Polynomial]) -> Constraint:
        return Constraint(change(self.polynomial), self.relation, self.name, self.id, self.role, self.end, self.weight)

    def over(self, divisor: Fraction) -> Constraint:
        return replace(self, polynomial=self.polynomial.over(divisor), weight=self.weight / divisor)

    def numbered(self, id: int) -> Constraint:
        return Constraint(self.polynomial, self.relation, self.name, id)

    def restated(self, polynomial: Polynomial, relation: Relation) -> Constraint:
        """Another constraint that is made from this one."""
        return Constraint(polynomial, relation, self.name, self.id, self.role, self.end, self.weight)

    def slack(self, point: Mapping[str, float]) -> tuple[float, float]:
        """The value (-|h| for an equality), and that value over max(1, the largest term): EEM paper, section 4."""
        if self.relation == "free":
            return 0.0, 0.0
        value = self.polynomial(point)
        if math.isnan(value):
            return -math.inf, -math.inf
        if self.relation == "==":
            value = -abs(value)
        return value, value / max(1.0, largest_term(self.polynomials, point))

    def __bool__(self) -> bool:
        if self.relation != "==":
            raise TypeError("a constraint has no truth value: write 0 <= x <= 1 as two constraints, or as a bound")
        if self.polynomial.functions:
            return _cancels(self.polynomial.graph)
        return not self.polynomial.terms or not any(expand_in_floats(self.polynomial.graph).values())


def _cancels(graph: Sum) -> bool:
    """Whether it is 0 when each function of the same arguments is taken for a variable."""
    names: dict[object, str] = {}

    def variable(node: Applied) -> Sum:
        key = (node.function, *(frozenset(expand(argument).in_floats().items()) for argument in node.arguments))
        return Sum([(1.0, (names.setdefault(key, f"\0{len(names)}"),))])

    return not any(expand(substituted(graph, {}, variable)).numerators.values())


def bound_constraint(side: Literal["lo", "up", "fx"], name: str, value: float) -> Constraint:
    """x - value >= 0, value - x >= 0 or x - value == 0."""
    polynomial = Polynomial({(name,): -1.0, (): value} if side == "up" else {(name,): 1.0, (): -value})
    return Constraint(polynomial, "==" if side == "fx" else ">=", f"{name}.{side}", role="bound", end=(side, name))


def variables(names: str | Iterable[str]) -> tuple[Polynomial, ...]:
    """One polynomial for each name. A single string is split at commas and spaces."""
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    return tuple(Polynomial.variable(name) for name in names)


def new_prefix(names: Iterable[str]) -> str:
    """What the names of added variables start with, so that they differ from all of these."""
    return "#" * (1 + max((name.count("#") for name in names), default=0))
