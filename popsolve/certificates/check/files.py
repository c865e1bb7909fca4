"""The certificate's file: one JSON object. Its steps stream, if each has a line and all else is on the first."""

import gzip
import json
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from popsolve.certificates.check.record import ONE, Certificate, ExactMultiplier
from popsolve.errors import InputError, Place
from popsolve.formats import textfile
from popsolve.formats.registry import read_problem
from popsolve.model.problem import POP

FORMAT, VERSION = "popsolve certificate", 2
OPENING, CLOSING = b',"steps":[', b"]}"

MOST_BYTES, MOST_STREAMED = 64 * 2**20, 8 * 2**30
"""Of a line, or of a file that does not stream; and of one that does."""
MOST_DEGREE, MOST_BITS, MOST_ROW_BITS = 100, 12_000, 128
MOST_EXPONENT = 2400
"""Enough for the square of any double."""

_DECIMAL = re.compile(r"-?[0-9]{1,100}(\.[0-9]{1,100})?([eE][-+]?[0-9]{1,3})?")
_FRACTION = re.compile(r"-?[0-9]{1,3600}/[1-9][0-9]{0,3600}")


def ratio_of(value: Any) -> tuple[int, int]:
    """Of a whole number, a double, or in quotes a fraction or a decimal."""
    if (type(value) is float and value - value == 0) or (type(value) is int and value.bit_length() <= MOST_BITS):
        return value.as_integer_ratio()
    is_text = type(value) is str and (_FRACTION.fullmatch(value) or _DECIMAL.fullmatch(value))
    if not is_text:
        raise InputError(f"{str(value)[:40]!r} is no number, or too long a one")
    return Fraction(value).as_integer_ratio()


def number(value: Any) -> Fraction:
    return Fraction(*ratio_of(value))


def read_exact(path: str | os.PathLike[str], define: dict[str, str] | None = None) -> POP:
    """The model in a file, with its decimal numbers as Fractions."""
    return read_problem(path, exact=True, define=define)


def _lines(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as raw:
            stream: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            while line := stream.readline(MOST_BYTES + 1):
                _need(len(line) <= MOST_BYTES and stream.tell() <= MOST_STREAMED, "the file is too large")
                yield line.strip()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read the file: {error}") from None


@dataclass(frozen=True)
class _Steps:
    path: Path

    def __iter__(self) -> Iterator[Any]:
        lines = enumerate(_lines(self.path), 1)
        for place, line in lines:
            if line == CLOSING and not any(rest for _, rest in lines):
                return
            if place > 1 and line:
                yield _loaded(line.removesuffix(b","), os.fspath(self.path), place)
        raise InputError("the certificate is cut short")


def read_certificate(path: str | os.PathLike[str]) -> Certificate:
    """A malformed file is an InputError. Steps that stream are read when they are checked."""
    label = textfile.label(path)
    try:
        if Path(path).is_file() and (first := next(_lines(Path(path)), b"")).endswith(OPENING):
            return replace(parse(first + CLOSING, label), steps=_Steps(Path(path).absolute()))
        return parse(textfile.read_text(path, MOST_BYTES), label)
    except InputError as error:
        raise error.in_file(label) from None


def _loaded(text: str | bytes, label: str, line: int = 0) -> Any:
    try:
        return _DECODER.decode(text if isinstance(text, str) else text.decode("utf-8-sig"))
    except json.JSONDecodeError as error:
        cause = f"this is not a certificate, or it is cut short: invalid JSON ({error.msg})"
        raise InputError(cause, Place(label, line or error.lineno, error.colno)) from None
    except (RecursionError, ValueError):
        raise InputError("this is not a certificate: it is no text, or a number or a nest is too long") from None


def _need(condition: object, cause: str) -> None:
    if not condition:
        raise InputError(cause)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key could show a reader one bound and the checker another."""
    _need(len(dict(pairs)) == len(pairs), "an object holds the same key twice")
    return dict(pairs)


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def _shaped(value: Any, *kinds: type) -> bool:
    return type(value) is list and tuple(map(type, value)) == kinds


def _list_of(value: Any, kind: type) -> bool:
    return type(value) is list and set(map(type, value)) <= {kind}


def parse(text: str | bytes, label: str) -> Certificate:
    _need(len(text) <= MOST_BYTES + 2, "the file is too large")
    top = _loaded(text, label)
    _need(type(top) is dict and top.get("format") == FORMAT, f'this is not a certificate: "format" is not "{FORMAT}"')
    version, bound, eliminated = top.get("version"), top.get("bound"), top.get("eliminated")
    _need(type(version) is int and version >= 1, '"version" must be a whole number of at least 1')
    _need(version <= VERSION, f"the certificate is from a newer popsolve; this one reads up to version {VERSION}")
    _need(type(top.get("model")) is str, '"model" must be the digest of a model')
    _need(top.get("claim") in ("bound", "infeasible"), '"claim" must be "bound" or "infeasible"')
    if top["claim"] == "bound":
        _need(type(bound) is str and _DECIMAL.fullmatch(bound), '"bound" must be a decimal number in quotes')
    else:
        _need(bound is None, '"bound" must be null when the claim is "infeasible"')
    _need(type(top.get("scaled")) is bool, '"scaled" must be true or false')
    _need(eliminated is None or _shaped(eliminated, str, int), '"eliminated" must be null or [variable, constraint]')
    _need(_list_of(top.get("multipliers"), dict), '"multipliers" must be a list of objects')
    steps, point, multipliers = *(top.get(key) if version > 1 else None for key in ("steps", "point")), []
    _need(steps is None or type(steps) is list, '"steps" must be a list')
    _need(point is None or type(point) is dict, '"point" must be an object')
    for place, entry in enumerate(top["multipliers"], 1):
        try:
            multipliers.append(multiplier_of(entry, in_step=False))
        except InputError as error:
            raise InputError(f"multiplier {place}: {error.cause}") from None
    frame = top["scaled"], eliminated and tuple(eliminated)
    return Certificate(top["model"], bound, *frame, tuple(multipliers), steps, point)


def multiplier_of(entry: dict[str, Any], in_step: bool) -> ExactMultiplier:
    source: Any = entry.get("times")
    _need(
        in_step
        or (_shaped(source, str, int) and (source[0] == "constraint" or tuple(source) == ONE))
        or (_shaped(source, str, str) and source[0] in ("lower", "upper")),
        '"times" must be ["constant", 1], ["constraint", number], ["lower", variable] or ["upper", variable]',
    )
    exponent: Any = entry.get("exponent")
    _need(type(exponent) is int and abs(exponent) <= MOST_EXPONENT, f'"exponent" must be whole, to ±{MOST_EXPONENT}')
    basis: Any = entry.get("basis")
    _need(
        type(basis) is list and all(_list_of(monomial, str) and len(monomial) <= MOST_DEGREE for monomial in basis),
        f'"basis" must be a list of monomials, each a list of at most {MOST_DEGREE} names',
    )
    squared, components = "squares" in entry, entry.get("components")
    _need(squared != ("coefficients" in entry), 'it must have either "squares" or "coefficients"')
    rows = entry["squares"] if squared else [entry["coefficients"]]
    _need(type(rows) is list, '"squares" must be a list of rows')
    for row in rows if components is None else [*rows, components]:
        _need(_list_of(row, int) and len(row) == len(basis), "a row must have one whole number for each monomial")
        _need(max(map(abs, row), default=0).bit_length() <= MOST_ROW_BITS, f"a number has over {MOST_ROW_BITS} bits")
    monomials, components = tuple(tuple(sorted(m)) for m in basis), None if components is None else tuple(components)
    source = source if in_step else tuple(source)
    return ExactMultiplier(source, exponent, monomials, tuple(map(tuple, rows)), squared, components)
