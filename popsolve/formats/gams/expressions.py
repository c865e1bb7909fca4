"""Expressions to syntax trees, in linear time. It recurses for each bracket, never for each term."""

from __future__ import annotations

import math
import re
import sys
from typing import TypeVar

from popsolve.formats.gams.indefinite import Unknown
from popsolve.formats.gams.program import Program
from popsolve.formats.gams.symbols import ATTRIBUTES, RESERVED, Data, File, Set, Symbol, Variable
from popsolve.formats.gams.syntax import (
    Aggregate,
    Call,
    Chain,
    Constant,
    Domain,
    Equation,
    Indefinite,
    Index,
    Model,
    Reference,
    SetFunction,
    Syntax,
)
from popsolve.formats.text import limits
from popsolve.formats.text.arithmetic import ARITY
from popsolve.formats.text.faults import Fault, NotPolynomial, suggestion
from popsolve.formats.text.scanner import CLOSERS, Scanner, decimal_comma

OR, AND, NOT, COMPARE, SUM, PRODUCT, POWER, DOLLAR, OPERAND = range(9)
_LEVEL_NAMES = ("or", "and", "not", "compare", "sum", "product", "power", "dollar")
_LEVELS = {
    **dict.fromkeys(("or", "xor", "imp", "eqv", "->", "<=>"), OR),
    "and": AND,
    **dict.fromkeys(("<", "<=", "=", "==", "<>", ">=", ">", "lt", "le", "eq", "ne", "ge", "gt"), COMPARE),
    **{"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "**": POWER, "^": POWER, "$": DOLLAR},
}
_AGGREGATES = ("sum", "prod", "smin", "smax")
_BUILT_IN = dict.fromkeys((*ARITY, *_AGGREGATES, "ord", "card", "sameas", "diag"))
_INDEX_ATTRIBUTES = ("val", "ord", "pos", "off", "first", "last")
_RANDOM = {"uniform": 2, "uniformint": 2, "normal": 2, "randbinomial": 2, "randlinear": 3, "randtriangle": 3}
_OF_A_RUN = ("undf", "execseed", "jnow", "jstart", "timeelapsed", "timestart", "timecomp", "timeexec", "timeclose")
_STATUS_CODE = re.compile(r"%(?:modelstat|solvestat|solprint|solvelink|solveopt)\.[\w -]+%", re.IGNORECASE)
_OTHER_FUNCTIONS = (
    "signpower|centropy|beta|betareg|logbeta|gammareg|div0|logit|ncpf|ncpcm|ncpvupow|ncpvusin|slexp|sllog10|"
    "slrec|sqexp|sqlog10|sqrec|lsemax|lsemin|mapval|sand|sor|bool_and|bool_or|bool_not"
)
_FRAMES_PER_BRACKET = 40

N = TypeVar("N", bound=Syntax)


class ExpressionParser(Scanner):
    def __init__(self, program: Program, at: int) -> None:
        super().__init__(program.text, at)
        self.symbols = program.symbols
        self.numbers = program.numbers
        self.depth = 0

    def expression(self, least: int = OR) -> Syntax:
        """Operators of one level apply from left to right, ** among them. `least` is the loosest level taken."""
        at = self.at
        if self.token in ("+", "-") or (self.token == "not" and least <= NOT):
            sign = self.token
            self._descend()
            operand = self.expression(NOT if sign == "not" else max(least, PRODUCT))
            self.depth -= 1
            node: Syntax = self._span(Call("not", [operand]) if sign == "not" else Chain("sum", [(sign, operand)]), at)
        else:
            node = self._operand()
        while (level := _LEVELS.get(self.token, -1)) >= least:
            parts = [("", node)]
            while _LEVELS.get(self.token) == level:
                operator, bare = self.token, self.at
                self.advance()
                if level == PRODUCT and operator == "*" and self._looks_like_comment(bare):
                    raise Fault("a comment's * must be in the first column", bare)
                parts.append((operator, self.expression(DOLLAR + 1 if level == POWER else level + 1)))
                if level == POWER and self.token == "$":
                    raise Fault("a $ condition after an exponent is ambiguous: write (x**n)$c or x**(n$c)", self.at)
            node = self._span(Chain(_LEVEL_NAMES[level], parts), at)
            if level in (SUM, PRODUCT) and all(op != "/" and _is_set(part) for op, part in parts):
                node = self._span(Chain("union" if level == SUM else "and", parts), at)
        return node

    def condition(self) -> Syntax | None:
        """What follows a $ on the left of a statement or after a domain, if there is one."""
        return self.expression(DOLLAR) if self.accept("$") else None

    def domain(self) -> Domain:
        """``i`` or ``(i,j)``, and a condition: what a sum or a loop runs over."""
        at = self.at
        opened = self._open() if self.token in CLOSERS else None
        domain, tests = Domain(at, [], None), []
        while True:
            if self.token in ("sameas", "diag") and self.token not in self.symbols.table:
                test = self._operand()
                assert isinstance(test, SetFunction)
                tests.append(("and", test))
                sets = [index for index in test.indices if index.set]
                domain.filters += sets
                domain.indices += sets
            else:
                domain.indices.append(index := self._index())
                if index.set is None or index.shift:
                    raise Fault("a sum or a loop runs over sets: put a label, lead or lag in one, as s(i+1)", index.at)
            if not opened or not self.accept(","):
                break
        if opened:
            self._close(opened)
        domain.condition = self.condition()
        if tests:
            more: list[tuple[str, Syntax]] = [("and", domain.condition)] if domain.condition else []
            domain.condition = self._span(Chain("and", [*tests, *more]), at)
        return domain

    def reference(self, assigned: bool = False) -> Reference:
        """A name with its attribute and indices, checked against its declaration."""
        at = self.at
        symbol = self.symbols.find(Symbol, self.raw, at, () if assigned else _BUILT_IN)
        self.advance()
        attribute = ""
        if self.accept("."):
            attribute = self.token
            if self.kind != "name":
                raise self.unexpected("an attribute such as lo or up")
            _check_attribute(symbol, attribute, self.at)
            self.advance()
        if isinstance(symbol, Model | File | Equation) and not assigned and not attribute:
            raise Fault(f"'{symbol.name}' is {symbol.noun}, and has no value", at)
        indices = self._indices() if self.token in CLOSERS else []
        if isinstance(symbol, Set) and not attribute:
            if not indices and not assigned:
                raise Fault(f"the set '{symbol.name}' has no value: write ord({symbol.name}) or {symbol.name}.val", at)
            symbol = symbol.base
        if not isinstance(symbol, Model | File) and not (isinstance(symbol, Set) and attribute):
            self._check_domain(symbol, indices, at)
        return self._span(Reference(symbol, attribute, indices), at)

    def _span(self, node: N, at: int) -> N:
        node.at, node.end = at, self.end
        return node

    def _looks_like_comment(self, star: int) -> bool:
        """An indented * before a word that means nothing."""
        unknown = self.kind == "name" and self.token not in self.symbols.table and self.token not in _BUILT_IN
        if not unknown or RESERVED.fullmatch(self.token) or self.token == "pi":
            return False
        return not self.text[self.text.rfind("\n", 0, star) + 1 : star].strip() and self.text[star + 1] == " "

    def _descend(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise Fault(f"the expression is nested too deeply: the limit is {limits.NESTING} levels", self.at)
        if self.depth == 10:
            sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_BRACKET * limits.NESTING))
        self.advance()

    def _open(self) -> tuple[str, int]:
        opened = self.token, self.at
        if self.token not in CLOSERS:
            raise self.unexpected("'('")
        self._descend()
        return opened

    def _close(self, opened: tuple[str, int]) -> None:
        closer = CLOSERS[opened[0]]
        if self.token in (";", "") or (len(self.token) == 3 and self.token[0] == "="):
            raise Fault(f"this '{opened[0]}' is never closed by '{closer}'", opened[1])
        if not self.accept(closer):
            raise self.unexpected(f"an operator or '{closer}'")
        self.depth -= 1

    def _operand(self) -> Syntax:
        at, token, numbers = self.at, self.token, self.numbers
        if self.kind == "number":
            try:
                value = numbers.parse(self.raw)
            except Fault as fault:
                raise Fault(fault.cause, at) from None
            self.advance()
            return self._span(Constant(value), at)
        if token in CLOSERS:
            opened = self._open()
            inner = self.expression()
            self._close(opened)
            return self._span(inner, at)
        if self.kind != "name":
            if not (code := _STATUS_CODE.match(self.text, at)):
                raise self.unexpected("a number, a name or '('")
            self.following = code.end()
            self.advance()
            return self._span(Indefinite(Unknown(code[0], at)), at)
        if token not in self.symbols.table and (built_in := self._built_in()):
            return self._span(built_in, at)
        node = self.reference()
        if isinstance(node.symbol, Model | File | Equation):
            origin = f"{node.symbol.name}.{node.attribute}, which only a GAMS run knows,"
            return self._span(Indefinite(Unknown(origin, at)), at)
        if isinstance(node.symbol, Set) and node.attribute:
            return self._span(SetFunction(node.attribute, [self._single(Index(at, node.symbol))]), at)
        return node

    def _built_in(self) -> Syntax | None:
        at, name, numbers = self.at, self.token, self.numbers
        if name in ("inf", "eps", "yes", "no", "pi"):
            self.advance()
            if name in ("yes", "no", "pi"):
                return Call(name, [])
            return Constant(math.inf if name == "inf" else numbers.eps)
        if name == "na" or name in _OF_A_RUN or name in _RANDOM:
            origin = f"the random value of {self.raw}" if name in _RANDOM else self.raw
            self.advance()
            if name in _RANDOM:
                opened = self._open()
                self._call(name, at)
                self._close(opened)
            return Indefinite(Unknown(origin, at, na=name == "na"))
        if name not in _BUILT_IN:
            if name in _OTHER_FUNCTIONS.split("|") and self.text[self.following : self.following + 1] in CLOSERS:
                raise NotPolynomial(f"the function {self.raw} is not supported", at)
            if RESERVED.fullmatch(name):
                raise self.unexpected("a number, a name or '('")
            return None
        self.advance()
        opened = self._open()
        node: Syntax
        if name in _AGGREGATES:
            domain = self.domain()
            self.expect(",")
            node = Aggregate(name, domain, self.expression())
        elif name == "card":
            data = self.symbols.find(Data, *self._name("a set"))
            node = SetFunction(name, [], data.base if isinstance(data, Set) else data)
        elif name == "ord":
            where = self.at
            node = SetFunction(name, [self._single(Index(where, self.symbols.find(Set, *self._name("a set"))))])
        elif name in ("sameas", "diag"):
            first = self._single(self._index())
            self.expect(",")
            node = SetFunction("sameas", [first, self._single(self._index())])
        else:
            node = self._call(name, at)
        self._close(opened)
        return node

    def _call(self, name: str, at: int) -> Call:
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        least, most = ARITY.get(name) or (_RANDOM[name], _RANDOM[name])
        if len(arguments) > most and (comma := decimal_comma(self.text, at, self.end)):
            raise comma
        if self.token in CLOSERS.values() and not least <= len(arguments) <= most:
            count = str(least) if least == most else f"{least} or {most if most < 9 else 'more'}"
            raise Fault(f"{name} takes {count} argument{'s' if most > 1 else ''}, not {len(arguments)}", at)
        return Call(name, arguments)

    def _name(self, expected: str) -> tuple[str, int]:
        word = self.raw, self.at
        if self.kind != "name":
            raise self.unexpected(expected)
        self.advance()
        return word

    def _indices(self) -> list[Index]:
        opened = self._open()
        indices = [self._index()]
        while self.accept(","):
            indices.append(self._index())
        self._close(opened)
        return indices

    def _index(self) -> Index:
        at = self.at
        if self.kind == "string":
            index = Index(at, label=self.symbols.label(self.raw[1:-1].rstrip()))
            self.advance()
            return index
        if self.token in self.symbols.numbers and self.token not in self.symbols.table:
            raise Fault(f"a label needs quotes here: write '{self.raw}'", at)
        over = self.symbols.find(Set, *self._name("a set or a quoted label"))
        index = Index(at, over)
        if self.token in CLOSERS:
            index.parts = self._indices()
            self._check_domain(over.base, index.parts, at)
        elif self.token in ("+", "-"):
            self._single(index)
            index.circular = self.text.startswith(self.token * 2, self.at)
            if index.circular:
                self.advance()
            index.shift = self.expression(PRODUCT)
            if self.token in ("+", "-"):
                raise Fault("a lead or lag with several terms needs brackets, as in i+(k-1)", self.at)
        return index

    def _single(self, index: Index) -> Index:
        if index.parts or (index.set and len(index.set.columns()) != 1):
            raise Fault("a set of one dimension is needed here", index.at)
        return index

    def _check_domain(self, symbol: Symbol, indices: list[Index], at: int) -> None:
        """Each position must hold a label or a subset of the declared set, as GAMS demands."""
        flat = [column for index in indices for column in _columns(index)]
        for (index, sets), declared in zip(flat, symbol.use(len(flat), at), strict=True):
            if index.set is None:
                self.symbols.member(self.symbols.labels[index.label], declared, index.at)
            elif declared and not any(over and len(over.columns()) == 1 and over.within(declared) for over in sets):
                cause = f"'{symbol.name}' is declared over '{declared.name}', and '{index.set.name}' is not"
                raise Fault(f"domain violation: {cause} that set, an alias or a subset of it", index.at)


def _columns(index: Index) -> list[tuple[Index, list[Set | None]]]:
    """For each position that an index fills: the innermost index there, and the sets that hold its label."""
    if index.set is None:
        return [(index, [])]
    columns = index.set.columns()
    inner = [column for part in index.parts for column in _columns(part)] or [(index, [index.set])] * len(columns)
    return [(leaf, [*sets, column]) for (leaf, sets), column in zip(inner, columns, strict=True)]


def _check_attribute(symbol: Symbol, attribute: str, at: int) -> None:
    known = ATTRIBUTES if isinstance(symbol, Variable | Equation) else ()
    known_here = _INDEX_ATTRIBUTES if isinstance(symbol, Set) else known
    if attribute not in known_here and not isinstance(symbol, Model | File):
        hint = suggestion(attribute, known_here)
        raise Fault(f"the attribute .{attribute} of {symbol.noun} is not supported{hint}", at)


def _is_set(node: Syntax) -> bool:
    """Between such operands + is union, - is difference and * is intersection."""
    if isinstance(node, Chain):
        return _is_set(node.parts[0][1]) if node.level in ("dollar", "and") else node.level == "union"
    if isinstance(node, Call):
        return node.name in ("yes", "no") or (node.name == "not" and _is_set(node.arguments[0]))
    return isinstance(node, Reference) and isinstance(node.symbol, Set)
