"""Writes a certificate. Each step passes the checker on its way into the file."""

import json
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import IO, Any

from popsolve.certificates.check.algebra import Exact
from popsolve.certificates.check.exact import ExactModel
from popsolve.certificates.check.files import CLOSING, FORMAT, MOST_BYTES, MOST_STREAMED, OPENING, VERSION
from popsolve.certificates.check.record import Certificate, Rejected
from popsolve.certificates.check.rules import Proof
from popsolve.errors import TooLargeError
from popsolve.model.polynomial import Polynomial

Term = list[Any]
"""A weight and its factors."""

SIDES = ("lower", "upper")

_encoded = json.JSONEncoder(separators=(",", ":"), check_circular=False, allow_nan=False).encode
_CHUNK = 2**20


class Writer:
    """`proof` is the checker's state, which the maker may look at. The steps go to `spool`."""

    def __init__(self, model: ExactModel, bound: Fraction | None, spool: IO[bytes]) -> None:
        self.proof, self.count, self._spool, self._bytes = Proof(model, bound), 0, spool, 0
        spool.seek(0)
        spool.truncate()

    def take(self, *step: Any) -> int:
        """The number of the first fact that the step adds. It raises Rejected if the step does not hold."""
        first = len(self.proof.facts)
        self.proof.take(step)
        line = _encoded(step).encode()
        self._spool.write(b",\n" + line if self.count else b"\n" + line)
        self.count, self._bytes = self.count + 1, self._bytes + len(line) + 2
        if len(line) + 2 > MOST_BYTES or self._bytes + MOST_BYTES > MOST_STREAMED:
            raise TooLargeError("it would be too large to check")
        return first

    def tries(self, *step: Any) -> bool:
        try:
            self.take(*step)
        except Rejected:
            return False
        return True


def written(value: Fraction) -> int | float | str:
    """As a certificate holds it."""
    top, bottom = value.as_integer_ratio()
    if bottom == 1:
        return top
    is_double = not bottom & (bottom - 1) and abs(top) < 2**53 and bottom < 2**1000
    return top / bottom if is_double else f"{top}/{bottom}"


def listed(p: Exact) -> list[list[Any]]:
    return [[top if p.bottom == 1 else written(Fraction(top, p.bottom)), *m] for m, top in p.tops.items()]


def exact(polynomial: Polynomial) -> Exact:
    numerators, denominator = polynomial.exact.lowest()
    return Exact(numerators, denominator)


def float_below(value: Fraction | float) -> float:
    """A nearby float that is at most `value`, both as it is and as it is printed. It may be -inf."""
    try:
        near = float(value)
    except OverflowError:
        near = math.nextafter(math.inf, 0) if value > 0 else -math.inf
    while near > -math.inf and max(Fraction(near), Fraction(repr(near))) > value:
        near = math.nextafter(near, -math.inf)
    return near


def content(certificate: Certificate, spool: IO[bytes] | None = None) -> Iterator[bytes]:
    """The file. The claim comes first, and each multiplier or each of the spool's steps takes one line."""
    head = {
        "format": FORMAT,
        "version": VERSION,
        "model": certificate.model,
        "claim": "infeasible" if certificate.bound is None else "bound",
        "bound": certificate.bound,
        "point": certificate.point,
        "scaled": certificate.scaled,
        "eliminated": certificate.eliminated,
    }
    lines = []
    for multiplier in certificate.multipliers:
        entry = {"times": multiplier.source, "exponent": multiplier.exponent, "basis": multiplier.basis}
        entry |= {} if multiplier.components is None else {"components": multiplier.components}
        entry |= {"squares": multiplier.rows} if multiplier.squared else {"coefficients": multiplier.rows[0]}
        lines.append("\n" + _encoded(entry))
    yield f'{_encoded(head)[:-1]},"multipliers":[{",".join(lines)}]'.encode()
    if spool is None:
        yield b"}\n"
        return
    yield OPENING
    spool.seek(0)
    yield from iter(lambda: spool.read(_CHUNK), b"")
    yield b"\n" + CLOSING + b"\n"


def shortened(value: float, share: float) -> float:
    """With as few digits as keep it within this share of itself."""
    return float(f"{value:.{digits_for(share)}g}") if share > 0 else value


def digits_for(share: float) -> int:
    """At least four, which leave a clear sign as it is."""
    return min(17, max(4, math.ceil(1 - math.log10(2 * min(share, 1.0))))) if share > 0 else 17
