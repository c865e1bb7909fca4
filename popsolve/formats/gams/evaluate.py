"""The value of an expression: a number, or a graph."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from popsolve.formats.gams.domains import stored
from popsolve.formats.gams.expressions import ExpressionParser
from popsolve.formats.gams.indefinite import Undefined, Unknown
from popsolve.formats.gams.indexing import Indexing
from popsolve.formats.gams.program import Program
from popsolve.formats.gams.source import Source
from popsolve.formats.gams.symbols import DEFAULT_BOUNDS, Data, Variable
from popsolve.formats.gams.syntax import (
    Aggregate,
    Call,
    Chain,
    Constant,
    Definition,
    Equation,
    Indefinite,
    Reference,
    SetFunction,
    Syntax,
)
from popsolve.formats.text.arithmetic import POWERS
from popsolve.formats.text.faults import Fault, NotPolynomial
from popsolve.model.expression import Sum
from popsolve.model.functions import DIVIDE
from popsolve.model.numbers import Rounded
from popsolve.model.polynomial import Polynomial

Value = float | Sum
"""A sum is always a new one, which its receiver may change."""

_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    spelling: getattr(operator, name)
    for name, signs in {"lt": "<", "le": "<=", "eq": "= ==", "ne": "<>", "ge": ">=", "gt": ">"}.items()
    for spelling in (name, *signs.split())
}
_CONNECTIVES: dict[str, Callable[[bool, bool], bool]] = {
    **{"": operator.or_, "or": operator.or_, "+": operator.or_, "-": operator.gt, "xor": operator.ne},
    **{"imp": operator.le, "->": operator.le, "eqv": operator.eq, "<=>": operator.eq},
}


_HELD = (Reference, Indefinite)

_CLOSE = 1e-12
"""GAMS's tolerance for == in a dollar control line."""


def compile_time_value(text: str) -> float:
    """The value of an expression without symbols, for $eval and $ifE."""
    program = Program(Source(text), exact=False)
    parser = ExpressionParser(program, 0)
    node = parser.expression()
    if parser.token:
        raise parser.unexpected("an operator")
    evaluator = Evaluator(program)
    evaluator.comparisons = _COMPARISONS | {"==": lambda a, b: a == b or abs(a - b) / (1 + abs(b)) < _CLOSE}
    return evaluator.number(node)


class Evaluator(Indexing):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.equation = ""
        self.comparisons = _COMPARISONS
        self.rules: dict[type[Syntax], Callable[[Any], Value]] = {
            Constant: operator.attrgetter("value"),
            Indefinite: self._reference,
            Reference: self._reference,
            Chain: self._chain,
            Call: self._call,
            Aggregate: self._aggregate,
            SetFunction: self.set_function,
        }

    def rows(self, equation: Equation, definition: Definition) -> Iterator[tuple[str, str, Polynomial]]:
        """The name, the relation's letter, and the polynomial that is 0 or nonnegative, for each element."""
        domain = definition.domain
        for _ in self.each(domain, definition.right.end - definition.left.at):
            if (key := self.key(domain.indices)) is not None:
                self.equation = self.program.symbols.element(equation, key)
                left, right = _graph(self.value(definition.left)), _graph(self.value(definition.right))
                try:
                    yield self.equation, *self._row(left, definition.relation, right)
                except Fault as fault:
                    raise Fault(f"in equation {self.equation}: {fault.cause}", domain.at) from None

    def _row(self, left: Sum, letter: str, right: Sum) -> tuple[str, Polynomial]:
        """An infinite constant on the slack side leaves a row that restricts nothing."""
        if signs := _take_infinities(left, 1) | _take_infinities(right, -1):
            self.algebra.forget_estimates()
            if len(signs) > 1:
                raise Fault("the value is undefined, as inf - inf is")
            if letter not in ("n", "g" if 1 in signs else "l"):
                raise Fault("an infinite constant makes it impossible to meet")
        return "n" if signs else letter, self.algebra.difference(left, right, negate=letter == "l")

    def datum(self, node: Syntax) -> float:
        """The value for an assignment, which may be unknown."""
        state = len(self.bound), self.repeats
        try:
            return self._held(node) if isinstance(node, _HELD) else self.number(node)
        except Undefined as undefined:
            self.release(*state)
            return undefined.value

    def value(self, node: Syntax) -> Value:
        try:
            return self.rules[type(node)](node)
        except Fault as fault:
            if fault.at is None and self.equation:
                fault.cause = f"in equation {self.equation}: {fault.cause}"
            fault.locate(node.at)
            raise

    def number(self, node: Syntax) -> float:
        return self._constant(self.value(node), node.at, node.end, "has a variable where only data may stand")

    def truth(self, node: Syntax) -> bool:
        if not isinstance(node, Chain) or node.level not in ("union", "or", "and", "dollar"):
            return bool(self._testable(node))
        if node.level in ("and", "dollar"):
            outer, self.repeats = self.repeats, 1
            holds = True
            for _, part in node.parts if node.level == "and" else reversed(node.parts):
                holds = holds and self.truth(part)
            self.repeats = outer
            return holds
        holds = False
        for connective, part in node.parts:
            holds = _CONNECTIVES[connective](holds, self.truth(part))
        return holds

    def _testable(self, node: Syntax) -> float:
        """A number or na, which is true and equals only itself."""
        if not isinstance(node, _HELD) or (isinstance(node, Reference) and _is_variable(node)):
            return self.number(node)
        value = self._held(node)
        if type(value) is Unknown and not value.na:
            raise self._undefined(value)
        return value

    def _undefined(self, value: Unknown) -> Undefined:
        return value.fault(self.equation and f"equation {self.equation}")

    def _constant(self, value: Value, at: int, end: int, reason: str) -> float:
        if not isinstance(value, Sum):
            return value
        if (number := self.algebra.constant(value)) is None:
            raise self._not_polynomial(at, end, reason)
        return number

    def _not_polynomial(self, at: int, end: int, reason: str) -> NotPolynomial:
        term = self.program.source.quote(at, end)
        return NotPolynomial(f"equation {self.equation} is not supported: the term {term} {reason}", at)

    def _reference(self, node: Reference | Indefinite) -> Value:
        if type(node) is not Reference or type(symbol := node.symbol) is not Variable or node.attribute:
            if type(value := self._held(node)) is Unknown:
                raise self._undefined(value)
            return value
        key = self.key(node.indices) if node.indices else ()
        if key is None:
            return self.numbers.zero
        if not self.equation:
            raise _bare_variable(node)
        if (monomial := symbol.elements.get(key)) is None:
            monomial = symbol.elements[key] = (self.program.symbols.element(symbol, key),)
        return Sum([(1.0, monomial)])

    def _held(self, node: Reference | Indefinite) -> float:
        """The value of data as it is stored, which may be unknown."""
        if not isinstance(node, Reference):
            return node.value
        symbol = node.symbol
        key = self.key(node.indices) if node.indices else ()
        if key is None:
            return self.numbers.zero
        if isinstance(symbol, Data):
            values = symbol.values if symbol.values and symbol.spoiled is None else stored(symbol, node.at)
            return values.get(key, self.numbers.zero)
        assert isinstance(symbol, Variable)
        lower, upper = DEFAULT_BOUNDS[symbol.kind]
        defaults, attribute = {"lo": lower, "up": upper, "l": 0, "m": 0, "scale": 1, "prior": 1}, node.attribute
        if attribute not in defaults:
            raise Fault(f".{attribute} can be assigned, but not read", node.at) if attribute else _bare_variable(node)
        default = symbol.spoiled.get(attribute) or self.numbers.of(defaults[attribute])
        return symbol.attributes.get((attribute, key), default)

    def _chain(self, node: Chain) -> Value:
        level, parts = node.level, node.parts
        if level == "sum":
            (sign, part), *rest = parts
            total = self._add(self.numbers.zero, self.value(part), True) if sign == "-" else self.value(part)
            for sign, part in rest:
                total = self._add(total, self.value(part), sign == "-")
            return total
        if level in ("and", "or"):
            return self.numbers.of(self.truth(node))
        if level == "union":
            raise Fault("+ and - between sets give a set, not a number: write 1$s(i) for a number")
        if level == "dollar":
            outer, self.repeats = self.repeats, 1
            holds = True
            for _, condition in parts[:0:-1]:
                holds = holds and self.truth(condition)
            result = self.value(parts[0][1]) if holds else self.numbers.zero
            self.repeats = outer
            return result
        if level == "compare" and len(parts) == 2 and parts[1][0] in ("=", "==", "eq", "<>", "ne"):
            return self._equality(parts[0][1], *parts[1])
        result = self.number(parts[0][1]) if level == "compare" else self.value(parts[0][1])
        for sign, part in parts[1:]:
            if sign == "*":
                result = self._multiply(result, self.value(part))
            elif sign == "/":
                result = self._divide(result, part, node.at, part.end)
            elif level == "power":
                result = self._power(result, part, node.at, part.end)
            else:
                assert not isinstance(result, Sum)
                result = self.numbers.of(self.comparisons[sign](result, self.number(part)))
        return result

    def _equality(self, left: Syntax, sign: str, right: Syntax) -> float:
        a, b = self._testable(left), self._testable(right)
        if type(a) is Unknown or type(b) is Unknown:
            a, b = type(a) is Unknown, type(b) is Unknown
        return self.numbers.of(self.comparisons[sign](a, b))

    def _aggregate(self, node: Aggregate) -> Value:
        name, body, numbers = node.name, node.body, self.numbers
        steps = self.each(node.domain, body.end - body.at, term=body if name == "sum" else None, fresh=True)
        if name in ("smin", "smax"):
            best, choose, varying = math.inf if name == "smin" else -math.inf, min if name == "smin" else max, []
            for _ in steps:
                if self._varies(value := self.value(body)):
                    varying.append(_graph(value))
                else:
                    best = choose(best, self._constant(value, node.at, node.end, f"applies {name} to variables"))
            return self._extreme(name[1:], [*varying, best]) if varying else best
        result: Value = numbers.zero if name == "sum" else numbers.one
        combine = self._add if name == "sum" else self._multiply
        for _ in steps:
            result = combine(result, self.value(body))
        return result

    def _call(self, node: Call) -> Value:
        name, arguments, numbers = node.name, node.arguments, self.numbers
        if not arguments:
            return numbers.pi() if name == "pi" else numbers.of(name == "yes")
        if name == "not":
            return numbers.of(not self.truth(arguments[0]))
        if name == "ifthen":
            outer, self.repeats = self.repeats, 1
            result = self.value(arguments[1 if self.truth(arguments[0]) else 2])
            self.repeats = outer
            return result
        first = self.value(arguments[0])
        if name == "sqr":
            return self.algebra.power(first, 2) if isinstance(first, Sum) else self._multiply(first, first)
        if name in POWERS:
            return self._power(first, arguments[1], node.at, node.end, whole=name == "power")
        if name == "div":
            return self._divide(first, arguments[1], node.at, node.end)
        if name == "poly":
            result = self.value(arguments[-1])
            for argument in arguments[-2:0:-1]:
                result = self._add(self._multiply(result, first), self.value(argument))
            return result
        values = [first, *[self.value(argument) for argument in arguments[1:]]]
        if self.algebra.allows("xlogx" if name == "entropy" else name) and any(map(self._varies, values)):
            if name == "entropy":
                return self._add(numbers.zero, self.algebra.apply("xlogx", _graph(first)), negate=True)
            if name in ("min", "max"):
                return self._extreme(name, values)
            return self.algebra.apply(name, _graph(first))
        reason = f"applies {name} to a variable"
        return numbers.call(name, [self._constant(value, node.at, node.end, reason) for value in values])

    def _extreme(self, name: str, values: Sequence[Value]) -> Value:
        """The min or the max. An infinite number that cannot be it is left out."""
        idle = math.inf if name == "min" else -math.inf
        kept = [_graph(value) for value in values if isinstance(value, Sum) or value != idle]
        return self.algebra.apply(name, *kept) if len(kept) > 1 else kept[0]

    def _varies(self, value: Value) -> bool:
        return isinstance(value, Sum) and self.algebra.constant(value) is None

    def _add(self, total: Value, part: Value, negate: bool = False) -> Value:
        if isinstance(total, Sum) or isinstance(part, Sum):
            total, part = _graph(total), _graph(part)
            if not total.items and not negate:
                return part
            self.algebra.add(total, part, negate)
            return total
        result = self.numbers.add(total, -part if negate else part)
        return self.numbers.eps if not result and self.numbers.eps_among(total, part) else result

    def _multiply(self, left: Value, right: Value) -> Value:
        if isinstance(left, Sum) or isinstance(right, Sum):
            return self.algebra.multiply(_graph(left), _graph(right))
        if left and right and self.numbers.eps_among(left, right):
            return self.numbers.eps
        return self.numbers.multiply(left, right)

    def _divide(self, left: Value, right: Syntax, at: int, end: int) -> Value:
        value = self.value(right)
        if self._varies(value):
            return self.algebra.apply(DIVIDE, _graph(left), _graph(value))
        divisor = self._constant(value, at, end, "divides by a variable")
        if divisor == 0:
            raise Fault(f"division by zero in {self.program.source.quote(at, end)}")
        if isinstance(left, Sum):
            return self.algebra.divide(left, divisor)
        return left if left is self.numbers.eps else self.numbers.divide(left, divisor)

    def _power(self, base: Value, right: Syntax, at: int, end: int, whole: bool = False) -> Value:
        value = self.value(right)
        if not whole and self._varies(value):
            return self.algebra.real_power(_graph(base), _graph(value))
        exponent = self._constant(value, at, end, "has a variable in its exponent")
        if isinstance(base, Sum) and not (whole and exponent % 1):
            if exponent >= 0 and exponent % 1 == 0:
                return self.algebra.power(base, int(exponent))
            if self._varies(base):
                return self.algebra.real_power(base, _graph(exponent))
            kind = "a negative" if exponent < 0 else "an infinite" if exponent == math.inf else "a fractional"
            base = self._constant(base, at, end, f"has {kind} exponent")
        if whole and exponent % 1 != 0:
            raise Fault(f"power needs a whole exponent, not {float(exponent):g}: write x**y")
        assert not isinstance(base, Sum)
        return self.numbers.power(base, exponent)


def _bare_variable(node: Reference) -> Fault:
    return Fault(f"outside equations a variable needs an attribute, such as {node.symbol.name}.l", node.at)


def _is_variable(node: Reference) -> bool:
    return not node.attribute and isinstance(node.symbol, Variable)


def _take_infinities(value: Sum, sign: int) -> set[int]:
    """Take the infinite constants out of a sum and the sums within it, and return their signs."""
    signs: set[int] = set()
    for position, (coefficient, factor) in enumerate(value.items):
        if factor == () and abs(coefficient) == math.inf:
            signs.add(sign if coefficient > 0 else -sign)
            value.items[position] = (0.0, ())
        elif isinstance(factor, Sum) and coefficient:
            signs |= _take_infinities(factor, sign if coefficient > 0 else -sign)
    return signs


def _graph(value: Value) -> Sum:
    return value if isinstance(value, Sum) else Sum([(value, ())] if value != 0 or type(value) is Rounded else [])
