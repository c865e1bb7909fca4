"""Models whose optimum is very sensitive to their constraints.

At a cusp such as (1 - x)^3 >= y >= 0, a violation of 1e-8 moves x by 2e-3. The exact optimum then says
little about what a program with a tolerance will call feasible, and a bound on it would look wrong.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from popsolve.model.constraints import AnyConstraint
from popsolve.model.expansion import added
from popsolve.model.expression import names_in, written_degree
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.recovery.descent import CLEAN, Descent
from popsolve.recovery.points import Candidate
from popsolve.runtime.arrays import Floats
from popsolve.runtime.limits import Limits
from popsolve.transforms.integers import round_bounds
from popsolve.transforms.objective import minimise, move_and_substitute, objective_variable
from popsolve.transforms.undo import Undo, chain

LOOSENING = 1e-7
"""A usual feasibility tolerance. For a constraint with small coefficients, it is a share of the largest."""

_AMOUNTS = (LOOSENING, 10 * LOOSENING, 1000 * LOOSENING)
"""The violations that are tried. With a finite price the gain grows as they do, and at a cusp by a root."""

_STILL_GROWING, _SLOWER = 1.1, 0.5
"""A root's gain grows at least by the one factor, and by at most the other times the growth of the violation."""

_NOTICEABLE = 2e-5
"""A gain below this, relative to max(1, |value|), is within what comparisons of solvers allow."""

_SHARE = 0.05
"""Of the time limit, in nominal seconds, for each search."""


def value_within_tolerance(model: POP, undo: Undo, best: Candidate, limits: Limits, thorough: bool) -> float | None:
    """What a violation of `LOOSENING` reaches near the best point, if that is more than any finite price explains.

    The model is taken in the variables that `undo` leads back from, but without presolve, which may remove a cusp.
    If `thorough`, each local method is tried, since one may stay at a stationary point on a bound.
    """
    name = objective_variable(model, with_constant=True)
    graphs = (c.polynomial.graph for c in model.constraints if isinstance(c, Constraint) and c.role != "definition")
    if not any(written_degree(graph) > 1 and name not in names_in(graph) for graph in graphs):
        return None
    stated, back = chain(model, [round_bounds, lambda pop: move_and_substitute(pop, undo.lines, name), minimise])
    if not any(map(_is_curved, stated.constraints)):
        return None
    w = np.array([back.inward(variable, best.x[variable]) for variable in stated.variables], np.float64)
    value = _reached(stated, w, best.objective / back.scale, limits, thorough)
    return None if value is None else back.scale * value


def _reached(pop: POP, best: Floats, value: float, limits: Limits, thorough: bool) -> float | None:
    def gain(amount: float, start: Floats) -> tuple[float, Floats]:
        constraints = tuple(part for constraint in pop.constraints for part in _loosened(constraint, amount))
        descent, found = Descent(pop.changed(constraints=constraints), limits, _NOTICEABLE / 100), (0.0, start)
        w = descent.inside(start)
        for method in descent.methods(thorough=True):
            reached = descent.settled(method, w, descent.held(w), _SHARE * limits.allowed)
            if reached.violation <= CLEAN:
                found = max(found, (value - reached.value, reached.w), key=lambda pair: pair[0])
                if not thorough:
                    break
        return found

    if gain(LOOSENING, best)[0] <= _NOTICEABLE * max(1.0, abs(value)):
        return None
    gains: list[float] = []
    for amount in reversed(_AMOUNTS):  # each search starts where the last has ended, and so stays on its branch
        found, best = gain(amount, best)
        gains.insert(0, found)
    steps = zip(pairwise(gains), pairwise(_AMOUNTS), strict=True)
    by_a_root = all(_STILL_GROWING * less < more < _SLOWER * b / a * less for (less, more), (a, b) in steps)
    return value - gains[0] if by_a_root else None


def _is_curved(constraint: AnyConstraint) -> bool:
    """A complementarity xy = 0 does not count: programs meet it exactly, by setting a variable to 0."""
    if not isinstance(constraint, Constraint) or constraint.relation == "free" or constraint.degree < 2:
        return False
    if constraint.role == "definition":
        return False
    return constraint.relation == ">=" or len(constraint.polynomial.terms) > 1


def _loosened(constraint: AnyConstraint, amount: float) -> Iterator[AnyConstraint]:
    if not (isinstance(constraint, Constraint) and _is_curved(constraint)):
        yield constraint
        return
    amount *= min(1.0, max(map(abs, constraint.polynomial.terms.values())))
    for sign in (1, -1) if constraint.relation == "==" else (1,):
        exact = added([constraint.polynomial.exact.scaled(sign, 1), Polynomial.of(amount).exact])
        yield constraint.restated(Polynomial.expanded(exact), ">=")
