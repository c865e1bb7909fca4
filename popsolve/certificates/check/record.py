"""What a certificate holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from popsolve.errors import PopsolveError
from popsolve.model.expression import Monomial

ONE = ("constant", 1)


class Rejected(PopsolveError):
    """A well-formed certificate does not prove its claim for this model."""


@dataclass(frozen=True)
class ExactMultiplier:
    """2^exponent times a polynomial with whole coefficients. Each of `rows` is a combination of the basis.

    With `squared`, the polynomial is the sum of the rows' squares. Without, it is the sum of the rows, which
    only an equality allows. `components` gives each basis monomial's row of a matrix constraint. `source` is what it
    multiplies: ONE, ("constraint", number), ("lower", variable) or ("upper", variable); in a step, a fact or None.
    """

    source: Any
    exponent: int
    basis: tuple[Monomial, ...]
    rows: tuple[tuple[int, ...], ...]
    squared: bool = True
    components: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Certificate:
    """`bound` is a decimal number, or None for the claim that the model has no feasible point.

    The proof is the `steps`, or else the `multipliers`. For those, `eliminated` is a variable with the number of the
    equality that defines it, and with `scaled`, a variable with two bounds stands for its position between them.
    """

    model: str
    bound: str | None
    scaled: bool = False
    eliminated: tuple[str, int] | None = None
    multipliers: tuple[ExactMultiplier, ...] = ()
    steps: Iterable[Any] | None = None
    point: Mapping[str, Any] | None = None
