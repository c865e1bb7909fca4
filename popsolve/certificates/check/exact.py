"""A model as polynomials in whole numbers, with a new variable for each quotient, root and absolute value."""

import hashlib
import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, Literal, NamedTuple

from popsolve.certificates.check.algebra import UNIT, Calculator, Exact, span
from popsolve.certificates.check.record import ONE
from popsolve.errors import NotPolynomialError
from popsolve.model.constraints import MatrixConstraint
from popsolve.model.expansion import expand_in_floats
from popsolve.model.expression import Applied, Node, Power, Product, Quotient, Sum, fold_large
from popsolve.model.functions import DIVIDE, POWER, exponent_of
from popsolve.model.numbers import exact_end, ratio
from popsolve.model.polynomial import Polynomial, new_prefix
from popsolve.model.problem import POP

HIGHEST_POWER = 20
"""Of a variable in the equation of a root. No search would get far with a higher one."""
_POWERS = {"sqrt": (1, 2), "abs": (2, 2)}


class Fact(NamedTuple):
    """What holds of a polynomial, beside 0. With `cells`, it is the corner of a positive semidefinite matrix."""

    polynomial: Exact
    relation: Literal[">=", ">", "==", "any"] = ">="
    cells: dict[tuple[int, int], Exact] | None = None

    @property
    def entries(self) -> list[Exact]:
        return list(self.cells.values()) if self.cells else [self.polynomial]


class Lifted(NamedTuple):
    """A new variable is `factor` times `base` to the power top / bottom. The power 2 / 2 is the absolute value."""

    factor: Exact
    base: str
    top: int
    bottom: int


class ExactModel(Calculator):
    """Minimise `objective`, which is `sign` times the model's. The `facts` are its constraints, and then what holds
    of the `lifted` variables. So each feasible point of the model is one of this, with the same value."""

    def __init__(self, pop: POP) -> None:
        self.pop, self.sign, self.bounds = pop, 1 if pop.sense == "min" else -1, dict[str, list[Any]]()
        for name in pop.variables:
            self.bounds[name] = own = list(map(exact_end, pop.interval(name)))
            for side, whole in enumerate((math.ceil, math.floor)) if name in pop.integers else ():
                own[side] = own[side] if type(own[side]) is float else Fraction(whole(own[side]))
        self.box = {name: span(*own) for name, own in self.bounds.items()}
        self.lifted, self._names = dict[str, Lifted](), dict[object, str]()
        self._prefix, self._added = new_prefix(pop.variables), list[Fact]()
        self.objective = self.combined([(self.sign, 1, self.expanded(pop.objective, "the objective"))])
        self.facts = [self._fact(constraint) for constraint in pop.constraints] + self._added

    def _fact(self, constraint: Any) -> Fact:
        place = f"constraint {constraint.name or constraint.id}"
        if isinstance(constraint, MatrixConstraint):
            rows = list(enumerate(constraint.entries))
            cells = {(i, j): self.expanded(row[j], place) for i, row in rows for j in range(i, len(rows))}
            return Fact(cells[0, 0], ">=", cells)
        free = constraint.relation == "free"
        return Fact(Exact({})) if free else Fact(self.expanded(constraint.polynomial, place), constraint.relation)

    def expanded(self, polynomial: Polynomial, place: str = "") -> Exact:
        """A function that has been met before gives the same variables."""

        def rule(node: Node, known: Mapping[Node, Exact]) -> Exact:
            operands = [known[operand] for operand in node.operands]
            if isinstance(node, Sum):
                parts = ((*ratio(c), Exact({f: 1}) if isinstance(f, tuple) else known[f]) for c, f in node.items)
                return self.combined(parts)
            if isinstance(node, Quotient):
                return self.combined([(*(1 / Fraction(*ratio(node.divisor))).as_integer_ratio(), operands[0])])
            if isinstance(node, Product | Power):
                return reduce(self.times, operands * getattr(node, "exponent", 1))
            assert isinstance(node, Applied)
            return self._function(node, place, *operands)

        return self.combined([(1, 1, fold_large(polynomial.graph, rule))])

    def _function(self, node: Applied, place: str, u: Exact, *others: Exact) -> Exact:
        if node.function in ("min", "max"):
            for v in others:
                half = (1 if node.function == "max" else -1, 2, self._power(self.less(u, v), 2, 2))
                u = self.combined([(1, 2, u), (1, 2, v), half])
            return u
        if node.function == DIVIDE:
            (v,) = others
            if v.tops and (reach := self.enclosure(v, self.box))[0] <= 0 <= reach[1]:
                self._power(v, -1, 1)  # only its reciprocal keeps a divisor from 0
            return self._power(v, -1, 1, u) if any(u.tops) else self.times(u, self._power(v, -1, 1))
        top, bottom = exponent_of(node) if node.function == POWER else _POWERS.get(node.function, (0, 0))
        if not bottom or (bottom > 1 and max(top, bottom, bottom - top) > HIGHEST_POWER):
            what = f"the exponent {top / bottom:g}" if bottom else node.function
            raise NotPolynomialError(f"only algebraic models have a certificate, and {place} has {what}")
        if bottom > 1:
            return self._power(u, top, bottom)
        return reduce(self.times, [u if top > 0 else self._power(u, -1, 1)] * abs(top), UNIT)

    def _power(self, u: Exact, top: int, bottom: int, factor: Exact = UNIT) -> Exact:
        is_variable = list(u.tops.values()) == [u.bottom] and len(min(u.tops)) == 1
        base = min(u.tops)[0] if is_variable else self._variable(Lifted(u, "", 0, 1))
        if bottom > 1 and (top, bottom) != (2, 2):
            self._added.append(Fact(Exact({(base,): 1})))
        return Exact({(self._variable(Lifted(factor, base, top, bottom)),): 1})

    def _variable(self, lifted: Lifted) -> str:
        factor, base, top, bottom = lifted
        key = (frozenset((m, Fraction(v, factor.bottom)) for m, v in factor.tops.items()), *lifted[1:])
        if key not in self._names:
            name = self._names[key] = f"{self._prefix}{len(self._names) + 1}"
            self.lifted[name], self.box[name] = lifted, (0 if bottom > 1 else -math.inf, math.inf, 1)
            left = Exact({tuple(sorted((name,) * bottom + (base,) * -top)): 1})
            self._added.append(Fact(self.less(left, self.times(factor, Exact({(base,) * top: 1}))), "=="))
            self._added += [Fact(Exact({(name,): 1, (base,): sign})) for sign in (1, -1) if top == bottom]
        return self._names[key]

    @cached_property
    def digest(self) -> str:
        """It tells a certificate for another model at once. No proof rests on it."""

        def listed(p: Exact, sign: int = 1) -> list[tuple[Any, str]]:
            self.charge(len(p.tops))
            shares = ((m, sign * v, math.gcd(v, p.bottom)) for m, v in p.tops.items())
            return sorted((m, f"{v // common:x}/{p.bottom // common:x}") for m, v, common in shares)

        free = {k for k, c in enumerate(self.pop.constraints, 1) if getattr(c, "relation", "") == "free"}
        facts = {("constraint", k): fact for k, fact in enumerate(self.facts, 1) if k not in free}
        named = sorted({ONE: Fact(UNIT), **facts, **self.bound_facts()}.items())
        conditions = [(key, fact.relation == "==", *map(listed, fact.entries)) for key, fact in named]
        content = (self.pop.sense, listed(self.objective, self.sign), conditions, sorted(self.pop.integers))
        return "sha256:" + hashlib.sha256(ascii(content).encode()).hexdigest()

    def bound_facts(self) -> dict[tuple[str, Any], Fact]:
        return {
            (side, name): Fact(Exact.beyond(name, sign, *end.as_integer_ratio()), "==" if lower == upper else ">=")
            for name, (lower, upper) in self.bounds.items()
            for side, sign, end in (("lower", 1, lower), ("upper", -1, upper))
            if type(end) is not float
        }


def in_binary(pop: POP) -> ExactModel | None:
    """The problem as it comes out when it is expanded in floats, with each float's binary value.

    Certificates that popsolve 0.1 made from a POP with floats in it are for that problem. It made none for a
    model with functions, or from one that was read exactly.
    """
    if pop.functions or any(p.in_fractions for p in pop.polynomials):
        return None

    def binary(value: Any) -> Any:
        return Fraction(value) if isinstance(value, float) and math.isfinite(value) else value

    changed = pop.map(lambda p: Polynomial({m: binary(value) for m, value in expand_in_floats(p.graph).items()}))
    return ExactModel(changed.changed(bounds={name: (binary(a), binary(b)) for name, (a, b) in pop.bounds.items()}))
