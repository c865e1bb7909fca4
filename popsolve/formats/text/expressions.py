"""Polynomials and comparisons as text, for the JSON format and the command line (docs/json.md)."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection
from functools import partial
from typing import TypeVar

from popsolve.errors import InputError, NotPolynomialError, Place
from popsolve.formats.text.algebra import Algebra
from popsolve.formats.text.arithmetic import Arithmetic
from popsolve.formats.text.faults import Fault, NotPolynomial, shorten, suggestion
from popsolve.formats.text.scanner import Scanner
from popsolve.model.expression import Sum
from popsolve.model.functions import DIVIDE, NAMED
from popsolve.model.polynomial import Constraint, Polynomial, Relation

NESTING = 100
"""Brackets and exponents within one another."""

_RELATIONS: dict[str, Relation] = {">=": ">=", "<=": ">=", "==": "==", "=": "=="}

Parsed = TypeVar("Parsed")


class Parser:
    """Reads the expressions of one problem, whose expansion stays within `limits`. It raises `Fault`.

    With `known`, any other name is an error. `remedy` ends the refusal of a function, where none is allowed.
    """

    def __init__(self, known: Collection[str] | None = None, *, exact: bool = False, remedy: str = "") -> None:
        self.numbers, self._remedy = Arithmetic(exact), remedy
        self._algebra, self._known = Algebra(self.numbers), known
        self._allows_functions = False

    def allow_functions(self) -> None:
        self._allows_functions = True

    def _need_functions(self, refusal: str, at: int | None = None) -> None:
        if not self._allows_functions:
            raise NotPolynomial(refusal + self._remedy, at)

    def polynomial(self, text: str) -> Polynomial:
        self._scanner = Scanner(text, 0)
        return self._finished(self._sum(0))

    def constraint(self, text: str, name: str = "") -> Constraint:
        scanner = self._scanner = Scanner(text, 0)
        left, sign = self._sum(0), scanner.token
        if sign not in _RELATIONS:
            raise self._unexpected("an operator, or one of >=, <= and ==")
        scanner.advance()
        right = self._sum(0)
        if scanner.token in _RELATIONS:
            raise Fault("a constraint has one comparison: write this as two constraints", scanner.at)
        greater, lesser = (right, left) if sign == "<=" else (left, right)
        self._algebra.add(greater, lesser, negate=True)
        return Constraint(self._finished(greater), _RELATIONS[sign], name)

    def _finished(self, value: Sum) -> Polynomial:
        if self._scanner.token:
            raise self._unexpected("an operator")
        return self._algebra.keep(value)

    def _unexpected(self, expected: str) -> Fault:
        scanner = self._scanner
        if not scanner.token:
            return Fault(f"expected {expected}, but the text ends", scanner.at)
        if not scanner.raw.isascii() and scanner.kind == "sign":
            cause = f"the character U+{ord(scanner.raw):04X} is not allowed here: write + - * / ^ >= <= in ASCII"
            return Fault(cause, scanner.at)
        hint = ""
        if expected.startswith("an operator") and (scanner.kind != "sign" or scanner.token == "("):
            hint = "; a product needs its *"
        elif scanner.token == ",":
            hint = "; a decimal fraction is written with a point"
        return Fault(f"expected {expected}, found {shorten(scanner.raw)!r}{hint}", scanner.at)

    def _sum(self, depth: int) -> Sum:
        scanner, total = self._scanner, self._product(depth)
        while scanner.token in ("+", "-"):
            self._algebra.add(total, self._product(depth))
        return total

    def _product(self, depth: int) -> Sum:
        scanner, product = self._scanner, self._signed(depth)
        while (operator := scanner.token) in ("*", "/"):
            scanner.advance()
            at, factor = scanner.at, self._signed(depth)
            if operator == "*":
                product = self._located(at, lambda: self._algebra.multiply(product, factor))  # noqa: B023
            elif (divisor := self._algebra.constant(factor)) is None:
                self._need_functions("division by a variable is not polynomial", at)
                product = self._located(at, partial(self._algebra.apply, DIVIDE, product, factor))
            elif not divisor:
                raise Fault("division by zero", at)
            else:
                product = self._algebra.divide(product, divisor)
        return product

    def _signed(self, depth: int) -> Sum:
        """A power with its signs. As in mathematics, -x^2 is -(x^2) and x^2^3 is x^8."""
        scanner, negative = self._scanner, False
        if depth > NESTING:
            raise Fault(f"this is nested too deeply: the limit is {NESTING}", scanner.at)
        while scanner.token in ("+", "-"):
            negative ^= scanner.token == "-"
            scanner.advance()
        value = self._atom(depth)
        if scanner.accept("^") or scanner.accept("**"):
            at, exponent = scanner.at, self._signed(depth + 1)
            value = self._located(at, lambda: self._power(value, exponent))
        return Sum([(-c, factor) for c, factor in value.items]) if negative else value

    def _power(self, base: Sum, exponent: Sum) -> Sum:
        value = self._algebra.constant(exponent)
        if value is None:
            self._need_functions("a variable in an exponent is not polynomial")
            return self._algebra.real_power(base, exponent)
        if value >= 0 and not value % 1:
            return self._algebra.power(base, int(value))
        if (constant := self._algebra.constant(base)) is None:
            self._need_functions(f"the exponent {float(value):g} is not a whole number of at least 0")
            return self._algebra.real_power(base, exponent)
        return Sum([(self.numbers.power(constant, value), ())])

    def _atom(self, depth: int) -> Sum:
        scanner = self._scanner
        kind, raw, at = scanner.kind, scanner.raw, scanner.at
        if scanner.accept("("):
            value = self._sum(depth + 1)
            if not scanner.accept(")"):
                raise self._unexpected("an operator or ')'")
            return value
        if kind == "sign":
            raise self._unexpected("a number, a name or '('")
        scanner.advance()
        if kind == "number":
            return Sum([(self._located(at, lambda: self.numbers.parse(raw)), ())])
        name = raw[1:-1] if kind == "string" else raw
        if scanner.token == "(" and (self._known is None or name not in self._known):
            if name not in NAMED or kind == "string":
                hint = suggestion({"ln": "log"}.get(name.lower(), name.lower()), NAMED) or "; a product needs its *"
                raise NotPolynomial(f"there is no function {shorten(name)}{hint}", at)
            self._need_functions(f"{name}(...) is not polynomial", at)
            return self._located(at, partial(self._call, name, depth + 1))
        if not name or not name.isprintable():
            raise Fault("a name must be printable, and not empty", at)
        if self._known is not None and name not in self._known:
            raise Fault(f"{shorten(name)} is not among the variables{suggestion(name, self._known)}", at)
        return Sum([(1.0, (name,))])

    def _call(self, name: str, depth: int) -> Sum:
        scanner, arguments = self._scanner, list[Sum]()
        while scanner.accept("," if arguments else "("):
            arguments.append(self._sum(depth))
        if not scanner.accept(")"):
            raise self._unexpected("an operator or ')'")
        if len(arguments) != (NAMED[name].arity or len(arguments)):
            raise Fault(f"{name} takes one argument, not {len(arguments)}")
        values = [value for argument in arguments if (value := self._algebra.constant(argument)) is not None]
        if NAMED[name].arity is None and len(arguments) == 1:
            return arguments[0]
        if len(values) < len(arguments):
            return self._algebra.apply(name, *arguments)
        value = -self.numbers.call("entropy", values) if name == "xlogx" else self.numbers.call(name, values)
        if abs(value) < sys.float_info.min and name in ("exp", "errorf"):
            raise Fault(f"{name}({float(values[0]):g}) underflows")
        return Sum([(value, ())])

    @staticmethod
    def _located(at: int, work: Callable[[], Parsed]) -> Parsed:
        try:
            return work()
        except Fault as fault:
            fault.locate(at)
            raise


def parse_text(parse: Callable[[str], Parsed], text: str, label: str) -> Parsed:
    """What a `Parser`'s method makes of a text that is in no file. `label` stands for the file in errors."""
    try:
        return parse(text)
    except Fault as fault:
        kind = NotPolynomialError if isinstance(fault, NotPolynomial) else InputError
        raise kind(fault.cause, Place(label) if fault.at is None else Place(label, 1, fault.at + 1, text)) from None
