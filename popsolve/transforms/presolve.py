"""The problem that the search works on: simplified, with its hidden binaries and complementarities brought out."""

import math
from fractions import Fraction

from popsolve.model.constraints import AnyConstraint
from popsolve.model.expansion import Lines
from popsolve.model.expression import Monomial
from popsolve.model.numbers import exact_end, nearest
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP, UNBOUNDED
from popsolve.transforms.divisibility import rounded_side
from popsolve.transforms.integers import round_bounds, whole_bounds
from popsolve.transforms.objective import minimise, move_and_substitute, objective_variable
from popsolve.transforms.touching import LARGEST_ROOT, parabola, pin_touching
from popsolve.transforms.undo import Undo, chain
from popsolve.transforms.variables import is_crossed, remove_fixed, remove_unused

_ROOT_BITS = 80
"""An irrational root is taken to so many bits, beyond which no float could tell it from the true one."""
_ROUNDS = 3
"""Each takes a pass over the whole problem. What is left after them, propagation finds."""


def presolve(model: POP, lines: Lines | None = None) -> tuple[POP, Undo]:
    """A minimisation with the same optimum, in variables moved along the lines. Its integers are still integers."""
    model = pin_touching(model)
    name = objective_variable(model, with_constant=True)

    def expand(pop: POP) -> tuple[POP, Undo]:
        return move_and_substitute(pop, lines or {}, name)

    return chain(model, [round_bounds, expand, minimise, _simplified, remove_unused])


def _simplified(pop: POP) -> tuple[POP, Undo]:
    """Fixing a variable may leave further constraints with one variable."""
    pop, undo = chain(pop, [_read_constraints, remove_fixed])
    for _ in range(_ROUNDS):
        if not any(isinstance(c, Constraint) and c.degree == 1 == len(c.variables) for c in pop.constraints):
            break
        pop, undo = chain(pop, [lambda same: (same, undo), _read_constraints, remove_fixed])  # noqa: B023
    return pop, undo


def _read_constraints(pop: POP) -> tuple[POP, Undo]:
    """Turn constraints on one variable into bounds or binaries, and sums of products that vanish into their terms."""
    bounds, integers, kept = dict(pop.bounds), set(pop.integers), []

    def narrow(name: str, lower: float, upper: float) -> bool:
        old = bounds.get(name, UNBOUNDED)
        new = (max(old[0], lower, key=exact_end), min(old[1], upper, key=exact_end))
        if is_crossed(new):  # perhaps only by the rounding of the data: leave it to the constraint
            return False
        bounds[name] = new
        return True

    for constraint in pop.constraints:
        if isinstance(constraint, Constraint) and constraint.relation != "free" and len(constraint.variables) == 1:
            (name,), equality = constraint.variables, constraint.relation == "=="
            terms = {m: constraint.polynomial.exact.numerators[m] for m in constraint.polynomial.terms}
            if constraint.degree == 1:
                root, rising = nearest(Fraction(-terms.get((), 0), terms[name,])), terms[name,] > 0
                if math.isfinite(root) and narrow(
                    name, root if equality or rising else -math.inf, root if equality or not rising else math.inf
                ):
                    continue
            elif constraint.degree == 2 and not equality and name not in integers and terms[name, name] < 0:
                ends = between_roots(constraint, name)
                if ends and narrow(name, *ends):
                    continue
            elif equality and _is_binary_equation(name, terms) and narrow(name, 0.0, 1.0):
                integers.add(name)
                continue
        kept.append(constraint)
    bounds |= {name: whole_bounds(bounds[name]) for name in integers & bounds.keys()}
    pop = pop.changed(bounds=bounds, integers=frozenset(integers))
    parts = (part for c in kept for part in _vanishing_terms(rounded_side(c, pop.integers), pop))
    return pop.changed(constraints=tuple(parts)), Undo()


def between_roots(constraint: Constraint, name: str) -> tuple[float, float] | None:
    """Where a concave quadratic is nonnegative, rounded outward."""
    vertex, square = parabola(constraint, name)
    if abs(vertex) > LARGEST_ROOT or not (square == 0 or 1 / LARGEST_ROOT < square < LARGEST_ROOT):
        return None
    bottom = square.denominator << _ROOT_BITS
    top = math.isqrt(square.numerator * square.denominator << 2 * _ROOT_BITS)
    radius = Fraction(top + (Fraction(top, bottom) ** 2 < square), bottom)
    return nearest(vertex - radius), nearest(vertex + radius)


def _is_binary_equation(name: str, numerators: dict[Monomial, int]) -> bool:
    return numerators.keys() == {(name,), (name, name)} and not sum(numerators.values())


def _sign(monomial: Monomial, pop: POP) -> int:
    """1 if the monomial is never negative within the bounds, -1 if it is never positive, and otherwise 0."""
    odd = (pop.interval(name) for name in set(monomial) if monomial.count(name) % 2)
    return math.prod(1 if lower >= 0 else -1 if upper <= 0 else 0 for lower, upper in odd)


def _vanishing_terms(constraint: AnyConstraint, pop: POP) -> list[AnyConstraint]:
    """A sum of terms of one sign is 0 only if each is, as in x1 y1 + x2 y2 = 0 on nonnegative variables."""
    if not isinstance(constraint, Constraint) or constraint.relation == "free" or constraint.polynomial.constant:
        return [constraint]
    signs = (_sign(m, pop) * math.copysign(1, value) for m, value in constraint.polynomial.terms.items())
    first = next(signs, 0)
    if (first < 0 or (first > 0 and constraint.relation == "==")) and all(sign == first for sign in signs):
        products = (tuple(sorted(set(monomial))) for monomial in constraint.polynomial.terms)
        return [constraint.restated(Polynomial({product: 1.0}), "==") for product in products]
    return [constraint]


def complementarities(pop: POP) -> list[tuple[int, ...]]:
    """The sets of variables, by position, of which at least one must be 0."""
    number = {name: index for index, name in enumerate(pop.variables)}
    return [
        tuple(sorted(number[name] for name in c.variables))
        for c in pop.constraints
        if isinstance(c, Constraint) and c.relation == "==" and len(c.polynomial.terms) == 1 and c.degree > 1
    ]
