"""A relaxation of order 1 with a higher order only for the constraints that need it.

Each of those gets a small moment matrix in its own variables. The other constraints of a degree above 2 are left out.
"""

import math
from collections.abc import Iterator, Set

import numpy as np

from popsolve.model.constraints import AnyConstraint
from popsolve.model.monomials import up_to_degree
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.relaxations.sos.assembly import Assembly
from popsolve.relaxations.sos.bases import bound_inequalities, multiplier_of
from popsolve.relaxations.sos.cliques import Cliques
from popsolve.relaxations.sos.relaxation import Factor, Multiplier, Relaxation
from popsolve.runtime.arrays import Floats
from popsolve.solvers.local.evaluation import Derivatives

_LARGEST_BLOCK = 36
"""The largest moment matrix that a constraint may need: that of a quartic in seven variables."""
_FEW = 8
"""With so few variables, all of them can have the higher order."""
_NEAR = 1e-5
"""A constraint is needed if a step of this share of the box, or less, would break it."""


def is_higher(constraint: AnyConstraint) -> bool:
    return constraint.degree > 2


def _block_size(constraint: AnyConstraint) -> int:
    return math.comb(len(constraint.variables) + (constraint.degree + 1) // 2, len(constraint.variables))


def suits(pop: POP) -> bool:
    """Whether only constraints in few variables have a degree above 2."""
    higher = list(filter(is_higher, pop.constraints))
    few = all(isinstance(c, Constraint) and _block_size(c) <= _LARGEST_BLOCK for c in higher)
    return bool(higher) and few and pop.objective.degree <= 2 and len(pop.variables) > _FEW


def relaxation_with(pop: POP, cliques: Cliques, needed: Set[int]) -> Relaxation:
    """`needed` has the constraints' ids. The problem's bounds must have been multiplied together."""
    number = {name: index for index, name in enumerate(pop.variables, 1)}
    chosen = [c for c in pop.constraints if is_higher(c) and c.id in needed]
    width = 2 * max([1, *((c.degree + 1) // 2 for c in chosen)])
    binary = np.array([False, *(name in pop.integers for name in pop.variables)])
    one, unit = np.zeros((1, width), np.int32), Factor.of(Polynomial.of(1), number, width)
    multipliers = [
        Multiplier("moment", unit, up_to_degree(sorted(clique), 1, width, None)) for clique in cliques.members
    ]
    inside: dict[str, list[tuple[AnyConstraint, Factor]]] = {}
    for constraint in (*(c for c in pop.constraints if not is_higher(c)), *chosen, *bound_inequalities(pop)):
        factor = Factor.of_constraint(constraint, number, width)
        multipliers.append(multiplier_of(constraint, factor, one))
        if isinstance(constraint, Constraint) and constraint.relation == ">=" and constraint.degree == 2:
            inside.setdefault(min(constraint.variables), []).append((constraint, factor))
    orders: dict[frozenset[str], int] = {}
    for constraint in chosen:
        names = frozenset(constraint.variables)
        orders[names] = max(orders.get(names, 0), (constraint.degree + 1) // 2)
    for names, order in orders.items():
        own = sorted(number[name] for name in names)
        multipliers.append(Multiplier("moment", unit, up_to_degree(own, order, width, binary)))
        basis = up_to_degree(own, order - 1, width, binary)  # these bound the moments of top degree
        within = ((c, factor) for name in sorted(names) for c, factor in inside.get(name, ()) if c.variables <= names)
        multipliers += [multiplier_of(c, factor, basis) for c, factor in within]
    objective = Factor.of(pop.objective, number, width)
    return Relaxation(pop.variables, objective, np.concatenate([one, objective.monomials]), tuple(multipliers), binary)


def active_at(pop: POP, w: Floats) -> set[int]:
    """The higher constraints that hold with little to spare at a point of the restricted problem."""
    higher = [c for c in pop.constraints if isinstance(c, Constraint) and is_higher(c)]
    functions = Derivatives([c.polynomial for c in higher], pop.variables)
    values, _ = functions.values(w), functions.objective_curvatures(w)
    slopes = np.bincount(functions.slope_rows, np.abs(functions.slopes), len(higher))
    return {c.id for c, value, slope in zip(higher, values, slopes, strict=True) if value <= _NEAR * slope}


def violated_by(pop: POP, assembly: Assembly, y: Floats) -> Iterator[int]:
    """The higher constraints that fail at the two points which best explain the moments of their variables."""
    number, monomials = {name: index for index, name in enumerate(pop.variables, 1)}, assembly.monomials
    low = ~monomials[:, 2:].any(axis=1)
    moments = dict(zip(map(tuple, monomials[low, :2].tolist()), (-y[low]).tolist(), strict=True))
    points: dict[frozenset[str], list[dict[str, float]]] = {}
    for constraint in filter(is_higher, pop.constraints):
        if (key := frozenset(constraint.variables)) not in points:
            names = sorted(key)
            own = [number[name] for name in names]
            mean = np.array([moments.get((i, 0), 0.0) for i in own])
            second = np.array([[moments.get((max(i, j), min(i, j)), 0.0) for j in own] for i in own])
            values, vectors = np.linalg.eigh(np.nan_to_num(second - np.outer(mean, mean)))
            step = np.sqrt(max(values.sum(), 0.0)) * vectors[:, -1]
            points[key] = [dict(zip(names, (mean + sign * step).tolist(), strict=True)) for sign in (1, -1)]
        assert isinstance(constraint, Constraint)
        if constraint.relation == "==" or any(sum(constraint.polynomial.term_values(x)) < 0 for x in points[key]):
            yield constraint.id
