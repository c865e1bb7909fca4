"""A quadratic problem with its convex forms written as sums of squares of new variables.

A square needs tangents only, where the products of its expansion would need envelopes and splits. And intervals
pass through (x - y)^2 where they learn nothing from x^2 - 2xy + y^2.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from popsolve.model.constraints import AnyConstraint
from popsolve.model.expansion import Expansion, added
from popsolve.model.expression import Monomial
from popsolve.model.polynomial import Constraint, Polynomial, new_prefix
from popsolve.model.problem import POP
from popsolve.runtime.arrays import Floats
from popsolve.runtime.limits import spend
from popsolve.transforms.undo import Undo

_EXACT, _LARGEST = 10, 250
"""Forms in up to so many variables are factored in fractions, and in floats."""
_EXACT_OBJECTIVE, _NEARLY_SINGULAR = 30, 1e-3
"""The objective's are in fractions up to this size if they are so near to singular: floats would lose their squares."""
_NEGLIGIBLE = 1e-7
"""What is left of a form must be below this share of its diagonal. It is then rounding, of the data or the factors."""
_ROUNDING = 2.0**-53

_Terms = dict[Monomial, Fraction]


class _Writer:
    """`images` are the new variables' linear forms."""

    def __init__(self, pop: POP) -> None:
        self.images: dict[str, Polynomial] = {}
        self.links: dict[object, Constraint] = {}
        self._names: dict[object, str] = {}
        self._factored: dict[object, tuple[list[tuple[Fraction, _Terms]], _Terms, bool] | None] = {}
        self._prefix = new_prefix(pop.variables)

    def _variable(self, form: _Terms) -> str:
        if len(form) == 1:
            return next(iter(form))[0]
        key = frozenset(form.items())
        if key not in self._names:
            self._names[key] = name = f"{self._prefix}{len(self._names)}"
            self.images[name] = Polynomial.expanded(Expansion.of(form))
        return self._names[key]

    def rewritten(
        self, polynomial: Polynomial, sign: int, is_equality: bool, exact_up_to: int = _EXACT
    ) -> Polynomial | None:
        """One that is no more than `sign` times the polynomial where it is convex, and equal to it elsewhere.

        None if nothing is gained. Forms of the other curvature are taken only if a square has several variables.
        """
        exact, changes = polynomial.exact, []
        for names, monomials in _components(polynomial):
            curvatures = {polynomial.terms.get((name, name), 0.0) > 0 for name in names}
            if len(curvatures) > 1 or len(names) > _LARGEST or any((n, n) not in polynomial.terms for n in names):
                continue
            turn = 1 if curvatures.pop() else -1
            key = (exact.denominator, *((m, turn * exact.numerators[m]) for m in monomials))
            needs_tangents = turn == sign and not is_equality
            if len(names) > _EXACT and not needs_tangents:
                continue
            if key not in self._factored:
                self._factored[key] = _factor(names, {m: turn * exact.coefficient(m) for m in monomials}, exact_up_to)
            if not (factored := self._factored[key]):
                continue
            squares, deficits, is_exact = factored
            if not needs_tangents and not (is_exact and len(squares) < len(names)):
                continue
            change: _Terms = defaultdict(Fraction, {m: -turn * exact.coefficient(m) for m in monomials})
            for weight, form in squares:
                change[(self._variable(form),) * 2] += weight
            for monomial, deficit in deficits.items():
                change[monomial] -= deficit
            if not needs_tangents:  # the products' envelopes are still wanted
                self.links[key] = Constraint(Polynomial.expanded(Expansion.of(change)), "==", role="definition")
            if len(names) <= _EXACT or is_exact:
                self._complete(squares, {(n,): turn * exact.coefficient((n,)) for n in names}, change)
            changes.append(Expansion.of(change).scaled(turn, 1))
        return Polynomial.expanded(added([exact, *changes]).lowest()) if changes else None

    def _complete(self, squares: list[tuple[Fraction, _Terms]], linear: _Terms, change: _Terms) -> None:
        """Move the linear terms onto the new variables, if they all go."""
        moved: _Terms = defaultdict(Fraction)
        for _, form in squares:
            slope = linear[next(iter(form))]
            moved[self._variable(form),] += slope
            for monomial, value in form.items():
                linear[monomial] -= slope * value
                moved[monomial] -= slope * value
        if not any(linear.values()):
            for monomial, value in moved.items():
                change[monomial] += value


def with_squares(pop: POP) -> tuple[POP, Undo]:
    """A relaxation that is the problem but for rounding. As in `lift`, the undo extends a point."""
    writer = _Writer(pop)
    objective = writer.rewritten(pop.objective, 1, False, _EXACT_OBJECTIVE) or pop.objective
    constraints: list[AnyConstraint] = []
    for constraint in pop.constraints:
        if isinstance(constraint, Constraint) and constraint.degree == 2:
            rewritten = writer.rewritten(constraint.polynomial, -1, constraint.relation == "==")
            constraint = constraint if rewritten is None else constraint.restated(rewritten, constraint.relation)
        constraints.append(constraint)
    if not writer.images:
        return pop, Undo()
    for name, image in writer.images.items():
        definition = Polynomial.expanded(added([image.exact, Expansion({(name,): -1}, 1)]))
        constraints.append(Constraint(definition, "==", name, role="definition"))
    variables = (*pop.variables, *writer.images)
    changed = pop.changed(objective=objective, constraints=(*constraints, *writer.links.values()), variables=variables)
    return changed, Undo((writer.images,))


def _components(polynomial: Polynomial) -> Iterator[tuple[list[str], list[Monomial]]]:
    """The connected parts of the quadratic form, of two variables or more."""
    holding: defaultdict[str, list[Monomial]] = defaultdict(list)
    for monomial in polynomial.terms:
        for name in set(monomial) if len(monomial) == 2 else ():
            holding[name].append(monomial)
    spend(len(polynomial.terms))
    while holding:
        names, monomials = [next(iter(holding))], set()
        for name in names:
            for monomial in holding.pop(name, ()):
                monomials.add(monomial)
                names += [other for other in monomial if other in holding]
        if len(set(names)) > 1:
            yield sorted(set(names)), sorted(monomials)


def _factor(
    names: list[str], form: _Terms, exact_up_to: int
) -> tuple[list[tuple[Fraction, _Terms]], _Terms, bool] | None:
    """Weighted squares and deficits, such that the form is at least the squares less the deficits, and whether the
    squares are all of it. Each square's first variable is its pivot. None if the form is not convex."""
    count, place = len(names), {name: k for k, name in enumerate(names)}
    is_exact = count <= _EXACT
    matrix: Any = np.full((count, count), Fraction(0), dtype=object)
    for (a, b), value in form.items():
        matrix[place[a], place[b]] = matrix[place[b], place[a]] = value if a == b else value / 2
    try:
        rounded = matrix.astype(np.float64)
    except OverflowError:
        return None
    scale = np.sqrt(rounded.diagonal())
    spend(count**3 // (1 if is_exact else 300))
    if not 1e-100 < scale.min() <= scale.max() < 1e100:
        return None
    if (least := np.linalg.eigvalsh(rounded / np.outer(scale, scale))[0]) < -_NEGLIGIBLE:
        return None
    is_exact |= count <= exact_up_to and least < _NEARLY_SINGULAR
    # In floats, a little of the diagonal is held back, to outweigh the rounding of the rest.
    left = matrix if is_exact else rounded - np.diag(8 * count**2 * _ROUNDING * scale**2)
    weights, vectors, pivots = [], [], []
    while (shares := left.diagonal().astype(np.float64) / scale**2).max() > _NEGLIGIBLE**2 * (1 if is_exact else 1e4):
        pivot = int(np.argmax(shares > 0.5 * shares.max()))
        weights.append(left[pivot, pivot])
        vectors.append(left[pivot] / left[pivot, pivot])
        pivots.append(pivot)
        left = left - np.outer(vectors[-1], left[pivot])
        left[pivot], left[:, pivot] = 0 * left[pivot], 0 * left[pivot]
    if is_exact:
        rest = left.astype(np.float64)
        doubt = 2 * _ROUNDING * np.abs(rest)
    else:
        factor, weighted = np.array(vectors), np.array(vectors) * np.array(weights)[:, None]
        rest = rounded - weighted.T @ factor
        doubt = (count + 4) * _ROUNDING * (np.abs(rounded) + np.abs(weighted).T @ np.abs(factor))
    if np.abs(rest / np.outer(scale, scale)).max() > count * _NEGLIGIBLE:
        return None
    squares: list[tuple[Fraction, _Terms]] = [
        (Fraction(weight), {(names[k],): Fraction(vector[k]) for k in (pivot, *range(count)) if vector[k]})
        for weight, vector, pivot in zip(weights, vectors, pivots, strict=True)
    ]
    deficits: _Terms = {
        (n, n): Fraction(d) for n, d in zip(names, _deficits(rest, doubt, scale).tolist(), strict=True) if d > 0
    }
    return squares, deficits, is_exact and not left.any()


def _deficits(rest: Floats, doubt: Floats, scale: Floats) -> Floats:
    """What the diagonal of a matrix lacks to be dominant, and so convex."""
    others = np.abs(rest - np.diag(rest.diagonal())) + doubt
    deficits: Floats = (1 + 1e-9) * scale * (others @ (1 / scale)) - rest.diagonal() * (
        1 - 1e-9 * np.sign(rest.diagonal())
    )
    return deficits
