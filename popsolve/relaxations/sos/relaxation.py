"""A relaxation: the multipliers of the identity f - rho = sum of sigma_j f_j (EEM paper, problem 4.3)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from popsolve.model.constraints import AnyConstraint
from popsolve.model.monomials import Monomials, encode
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.runtime.arrays import Bools, Floats, Ints
from popsolve.runtime.limits import spend

Kind = Literal["moment", "localizing", "free"]


class Factor(NamedTuple):
    """The terms of f_j. For a matrix constraint, `cells` holds each term's (row, column) in the upper triangle."""

    monomials: Monomials
    values: Floats
    cells: Ints | None = None

    @staticmethod
    def of(polynomial: Polynomial, number: Mapping[str, int], width: int) -> Factor:
        spend(5 + len(polynomial.terms) * (1 + width // 8))
        return Factor(encode(polynomial.terms, number, width), np.array(list(polynomial.terms.values()), np.float64))

    @staticmethod
    def of_constraint(constraint: AnyConstraint, number: Mapping[str, int], width: int) -> Factor:
        if isinstance(constraint, Constraint):
            return Factor.of(constraint.polynomial, number, width)
        parts = [Factor.of(polynomial, number, width) for polynomial in constraint.polynomials]
        cells = np.transpose(np.triu_indices(len(constraint.entries)))
        return Factor(
            np.concatenate([part.monomials for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.repeat(cells, [len(part.values) for part in parts], axis=0),
        )


class Multiplier(NamedTuple):
    """A factor f_j with the monomial basis G_j of its multiplier.

    A "free" multiplier is any combination of the basis. The others are sums of squares: "moment" when
    the factor is 1. For a matrix constraint, `components` gives the matrix row that each basis monomial
    belongs to, in rising order. `constraint` is what the factor was made from, if anything, or else it is the
    `product` of some.
    """

    kind: Kind
    factor: Factor
    basis: Monomials
    components: Ints | None = None
    constraint: AnyConstraint | None = None
    product: tuple[Constraint, ...] = ()

    def keeping(self, kept: Bools) -> Multiplier:
        components = None if self.components is None else self.components[kept]
        return Multiplier(self.kind, self.factor, self.basis[kept], components, self.constraint, self.product)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`support` is the set F of the EEM paper: monomials that no reduction may assume to be absent from f - rho.

    `binary` is indexed by variable number. Products are reduced by x^2 = x for those variables, or with `signs`
    by x^2 = 1.
    `perturbation` is what `objective` has beyond the problem's own.
    """

    variables: tuple[str, ...]
    objective: Factor
    support: Monomials
    multipliers: tuple[Multiplier, ...]
    binary: Bools
    perturbation: Polynomial | None = None
    signs: bool = False

    @property
    def width(self) -> int:
        return int(self.support.shape[1])

    @property
    def coefficients(self) -> Floats:
        """Those of all factors, one after another."""
        return np.concatenate([np.zeros(0), *(multiplier.factor.values for multiplier in self.multipliers)])
