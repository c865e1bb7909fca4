"""From a JSON document to a POP."""

from __future__ import annotations

import math
import os
import re
from typing import Any

from popsolve.errors import InputError
from popsolve.formats import textfile
from popsolve.formats.json.document import JsonText, Members, Number, Path
from popsolve.formats.json.poema import PoemaReader, is_poema
from popsolve.formats.json.values import MATRIX_SIZE, TYPES, ValueReader
from popsolve.formats.text import limits
from popsolve.formats.text.expressions import Parser
from popsolve.formats.text.faults import shorten
from popsolve.model.constraints import AnyConstraint, psd, second_order_cone
from popsolve.model.polynomial import Polynomial
from popsolve.model.problem import POP, Interval, Sense
from popsolve.runtime.collector import rare_collections
from popsolve.runtime.limits import spend

FORMAT = "popsolve-problem"
VERSION, WITH_FUNCTIONS = 1, 2
"""The second has functions, and is written only for a problem that needs it."""

_POEMA_TYPE = re.compile(r'"type"\s*:\s*"polynomial"')

_SENSES: dict[str, Sense] = {"minimize": "min", "maximize": "max"}
_KINDS = {"holds": (), "psd": (), "norm": ("at_most",)}


def read_json(path: str | os.PathLike[str], *, exact: bool = False) -> POP:
    """The problem in a JSON file, in popsolve's format or in POEMA's. The path "-" is standard input."""
    text = textfile.read_text(path, limits.FILE_BYTES)
    return _problem(JsonText(text, textfile.label(path)), textfile.stem(path), exact)


def parse_json(text: str, name: str = "model", *, exact: bool = False) -> POP:
    """Like `read_json`, from text."""
    return _problem(JsonText(textfile.normalise(text), f"<{name}>"), name, exact)


def is_marked(text: str) -> bool:
    """Whether JSON text claims to be a problem, well formed or not."""
    return f'"{FORMAT}"' in text or ('"terms"' in text and _POEMA_TYPE.search(text) is not None)


@rare_collections()
def _problem(document: JsonText, name: str, exact: bool) -> POP:
    return (PoemaReader if is_poema(document.root) else _Reader)(document, exact).problem(name)


class _Reader(ValueReader):
    def __init__(self, document: JsonText, exact: bool) -> None:
        self._variables: dict[str, Interval] = {}
        self._integers: list[str] = []
        self._start: dict[str, float] = {}
        self._parser = Parser(self._variables, exact=exact, remedy=f'; it needs "version": {WITH_FUNCTIONS}')
        super().__init__(document, self._parser.numbers)

    def problem(self, name: str) -> POP:
        root = self._object(self._document.root, ())
        if root.get("format") != FORMAT:
            raise self._error(f'this is not a popsolve problem: it needs "format": "{FORMAT}", or POEMA\'s "type"', ())
        version = self._typed(self._required(root, "version", ()), Number, ("version",))
        if version.text.removesuffix(".0") == str(WITH_FUNCTIONS):
            self._parser.allow_functions()
        elif version.text.removesuffix(".0") != str(VERSION):
            cause = f"this popsolve reads versions {VERSION} and {WITH_FUNCTIONS}, not {shorten(version.text)}"
            raise self._error(cause, ("version",))
        self._object(root, (), ("format", "version", "description", "variables", *_SENSES, "constraints"))
        self._typed(root.get("description", ""), str, ("description",))
        self._declare(self._required(root, "variables", ()))
        sense = self._one_of(root, _SENSES, ())
        objective = self._polynomial(root[sense], (sense,))
        listed = self._list(root.get("constraints", []), ("constraints",), limits.ELEMENTS)
        return POP(
            objective,
            [self._constraint(value, ("constraints", k)) for k, value in enumerate(listed)],
            bounds=self._variables,
            sense=_SENSES[sense],
            variables=self._variables,
            integers=self._integers,
            start=self._start,
            name=name,
        )

    def _declare(self, given: Any) -> None:
        path: Path = ("variables",)
        if isinstance(given, list):
            entries = [(self._typed(name, str, (*path, k)), Members([]), (*path, k)) for k, name in enumerate(given)]
        else:
            entries = [(name, value, (*path, name)) for name, value in self._object(given, path).items()]
        self._list(entries, path, limits.ELEMENTS)
        for name, value, at in entries:
            spend(15)
            self._check_name(name, self._variables, at)
            members = self._object(value, at, ("lower", "upper", "integer", "start"))
            numbers = {
                key: self._number(item, (*at, key))
                for key, item in members.items()
                if key != "integer" and item is not None
            }
            self._variables[name] = (numbers.get("lower", -math.inf), numbers.get("upper", math.inf))
            if "start" in numbers:
                self._start[name] = float(numbers["start"])
            if self._typed(members.get("integer", False), bool, (*at, "integer")):
                self._integers.append(name)

    def _constraint(self, value: Any, path: Path) -> AnyConstraint:
        if isinstance(value, str):
            with self._reading(path):
                return self._parser.constraint(value)
        if not isinstance(value, Members):
            raise self._error(f'expected a comparison like "x*y >= 1" or an object, not {TYPES[type(value)]}', path)
        self._object(value, path, ("name", *_KINDS, "at_most"))
        kind = self._one_of(value, _KINDS, path)
        self._object(value, path, ("name", kind, *_KINDS[kind]))
        name, at = self._typed(value.get("name", ""), str, (*path, "name")), (*path, kind)
        if len(name) > limits.LABEL_LENGTH or not name.isprintable():
            raise self._error(f"a name may have up to {limits.LABEL_LENGTH} printable characters", (*path, "name"))
        if kind == "holds":
            with self._reading(at):
                return self._parser.constraint(self._typed(value[kind], str, at), name)

        items = self._list(value[kind], at, MATRIX_SIZE - (kind == "norm"))
        self._count_matrix(len(items) + (kind == "norm"), at)
        if kind == "norm":
            bound = self._polynomial(self._required(value, "at_most", path), (*path, "at_most"))
            return second_order_cone(self._row(items, at), bound, name)
        rows = [self._row(row, (*at, i)) for i, row in enumerate(items)]
        if all(len(row) == len(rows) - i for i, row in enumerate(rows)):  # the upper triangle
            rows = [[rows[min(i, j)][abs(i - j)] for j in range(len(rows))] for i in range(len(rows))]
        try:
            return psd(rows, name)
        except InputError as error:
            raise self._error(error.cause, at) from None

    def _row(self, value: Any, path: Path) -> list[Polynomial]:
        return [self._polynomial(item, (*path, j)) for j, item in enumerate(self._list(value, path, MATRIX_SIZE))]

    def _polynomial(self, value: Any, path: Path) -> Polynomial:
        if isinstance(value, Number):
            return Polynomial({(): self._number(value, path)})
        if not isinstance(value, str):
            raise self._error(f"expected a polynomial in quotes or a number, not {TYPES[type(value)]}", path)
        with self._reading(path):
            return self._parser.polynomial(value)
