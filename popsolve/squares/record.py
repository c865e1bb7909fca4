"""What `sos` returns."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from typing import Any

from popsolve.formats.text.spelling import flattened, written
from popsolve.model.constraints import AnyConstraint, MatrixConstraint
from popsolve.model.expression import Item, Monomial, Sum, substituted
from popsolve.model.notation import number_text
from popsolve.model.numbers import nearest, ratio
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.result import SCHEMA, FaceStep, plain


class Bracketed(Polynomial):
    """A polynomial that is shown as it is written, with all its digits. Multiplied out, its terms could cancel."""

    __slots__ = ()

    def __init__(self, graph: Sum) -> None:
        super().__init__()
        self._terms, self._graph = None, graph

    @staticmethod
    def about(centre: Mapping[str, Fraction], terms: Mapping[Monomial, Fraction]) -> Bracketed:
        """The polynomial that has these terms in x - centre."""
        monomials = sorted((m for m, value in terms.items() if value), key=lambda m: (-len(m), m))
        items: list[Item] = [(nearest(terms[m]), m) for m in monomials]
        names = {name for monomial in monomials for name in monomial if name in centre}
        images = {name: Sum([(1.0, (name,)), (nearest(-centre[name]), ())]) for name in names}
        graph = substituted(Sum(items), images)
        alone = graph.as_operand()
        return Bracketed(alone if isinstance(alone, Sum) else graph)

    def __repr__(self) -> str:
        return written(self)


@dataclass(frozen=True)
class Term:
    """One constraint's part of the identity.

    An inequality g >= 0 adds g times the sum of the `squares`' squares, and an equality h = 0 adds h times `factor`.
    A matrix constraint G adds v' G v for each of the `vectors` v.
    """

    constraint: AnyConstraint
    basis: tuple[Polynomial, ...] = ()
    squares: tuple[Polynomial, ...] = ()
    vectors: tuple[tuple[Polynomial, ...], ...] = ()
    factor: Polynomial | None = None


@dataclass(frozen=True, kw_only=True)
class Decomposition:
    """The polynomial is the sum of the squares of `squares`, plus one term for each constraint.

    `is_sos` is False when no representation of this order exists, and None when neither could be shown.
    `basis` is what elimination leaves of sigma_0's monomials. They are in x - `centre`, and so are the coefficients
    whose largest error is `residual`. At `point` the constraints hold, and the polynomial has the negative `value`.
    """

    is_sos: bool | None
    order: int
    basis: tuple[Polynomial, ...]
    squares: tuple[Polynomial, ...] = ()
    multipliers: tuple[Term, ...] = ()
    residual: float | None = None
    faces: tuple[FaceStep, ...] | None = None
    message: str | None = None
    centre: dict[str, float] = field(default_factory=dict, hash=False)
    point: dict[str, float] | None = field(default=None, hash=False)
    value: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Polynomials become text with all their digits, and so does a coordinate that no float spells."""
        places = {"centre": _spelled(self.centre), "point": self.point and _spelled(self.point)}
        record: dict[str, Any] = plain({"schema": SCHEMA, **_texts(vars(self)), **places})
        return record

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)


def _spelled(place: Mapping[str, float]) -> dict[str, float | str]:
    return {name: value if ratio(value) == ratio(float(value)) else number_text(value) for name, value in place.items()}


def _texts(value: Any) -> Any:
    if isinstance(value, Polynomial):
        return written(value if isinstance(value, Bracketed) else flattened(value))
    if isinstance(value, Constraint):
        return f"{written(flattened(value.polynomial))} {value.relation} 0"
    if isinstance(value, FaceStep):
        return asdict(value)
    if isinstance(value, tuple):
        return [_texts(item) for item in value]
    if isinstance(value, MatrixConstraint):
        return _texts({"entries": value.entries, "name": value.name})
    members = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    return value if members is None else {key: _texts(item) for key, item in members.items()}
