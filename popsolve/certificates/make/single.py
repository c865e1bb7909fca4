"""From the solution of one relaxation on a finite box to rational multipliers on the model's own constraints.

Nothing here has to be exact: what rounding leaves over goes into the remainder, and the claim is
what the checker's own code makes of that. The multipliers of valid bounds are left out, since bounding the
remainder term by term does all that they do.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popsolve.building.builder import Built
from popsolve.certificates.check.checker import least_remainder
from popsolve.certificates.check.exact import ExactModel
from popsolve.certificates.check.record import ONE, Certificate, ExactMultiplier
from popsolve.certificates.make.writer import float_below
from popsolve.duality.sources import shares
from popsolve.model.expression import Monomial, joined
from popsolve.model.monomials import decode
from popsolve.model.polynomial import Constraint
from popsolve.model.problem import POP
from popsolve.runtime.arrays import Floats, largest
from popsolve.runtime.limits import spend
from popsolve.solvers.interface import Solution
from popsolve.transforms import Undo
from popsolve.transforms.objective import objective_variable

_BITS = 62
_CONDITIONS = {"constraint": "constraint", "lo": "lower", "up": "upper", "fx": "lower"}
"""The checker's word for each origin of a multiplier. For it, a fixed variable's lower bound is an equality."""


def from_solution(model: ExactModel, scaled: bool, built: Built, undo: Undo, solution: Solution) -> Certificate | None:
    """None when the solution proves nothing."""
    if solution.x is None or not np.isfinite(solution.x).all():
        return None
    is_ray = solution.status == "dual_infeasible"
    multipliers = tuple(_multipliers(model, built, undo, solution.x, 1.0 if is_ray else abs(built.sdp.scale)))
    return from_multipliers(model, scaled, multipliers, is_ray)


def from_multipliers(
    model: ExactModel, scaled: bool = False, multipliers: tuple[ExactMultiplier, ...] = (), is_ray: bool = False
) -> Certificate | None:
    """Without any, it is what the box alone proves."""
    certificate = Certificate(model.digest, None, scaled, _eliminated(model.pop), multipliers)
    least = least_remainder(model, certificate, not is_ray)
    if is_ray or least == math.inf:
        return certificate if least > 0 else None
    bound = model.sign * float_below(least)
    return replace(certificate, bound=repr(bound + 0.0)) if math.isfinite(bound) else None


def _multipliers(model: ExactModel, built: Built, undo: Undo, x: Floats, scale: float) -> Iterator[ExactMultiplier]:
    names = built.relaxation.variables
    facts = {("constraint", k): fact for k, fact in enumerate(model.facts, 1)} | model.bound_facts()
    vanishing = {source for source, fact in facts.items() if fact.relation == "=="}
    free: dict[tuple[str, int | str], dict[Monomial, list[float]]] = defaultdict(lambda: defaultdict(list))
    for share in shares(built, undo):
        (kind, which), multiplier = share.origin, share.multiplier
        if kind == "added":
            continue
        source = ONE if kind == "one" else (_CONDITIONS[kind], which)
        basis, size = decode(multiplier.basis, names), len(multiplier.basis)
        spend(50 + size * size)
        values = share.unit(scale) * x[share.columns]
        if not np.isfinite(values).all():
            continue
        if source in vanishing:  # the two halves of a split equality become one polynomial
            products = basis if multiplier.kind == "free" else [joined(a, b) for a in basis for b in basis]
            for monomial, value in zip(products, values.tolist(), strict=True):
                free[source][monomial].append(value)
        elif len(root := _root(values.reshape(size, size))):
            exponent, rows = _whole(root)
            components = None if multiplier.components is None else tuple(multiplier.components.tolist())
            yield ExactMultiplier(source, 2 * exponent, tuple(basis), rows, components=components)
    for source, parts in free.items():
        exponent, rows = _whole(np.array([[math.fsum(part) for part in parts.values()]]))
        yield ExactMultiplier(source, exponent, tuple(parts), rows, squared=False)


def _eliminated(pop: POP) -> tuple[str, int] | None:
    """The objective variable that a relaxation substitutes, and the first equality that holds it."""
    if name := objective_variable(pop):
        for number, constraint in enumerate(pop.constraints, 1):
            if isinstance(constraint, Constraint) and constraint.relation == "==" and name in constraint.variables:
                return name, number
    return None


def _root(gram: Floats) -> Floats:
    """Rows R such that R'R is the positive semidefinite part of the matrix."""
    try:
        return np.linalg.cholesky(gram).T.astype(np.float64)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(gram)
        root: Floats = (vectors[:, values > 0] * np.sqrt(values[values > 0])).T
        return root


def _whole(rows: Floats) -> tuple[int, tuple[tuple[int, ...], ...]]:
    """An exponent e, and whole numbers that are the rows over 2^e."""
    exponent = math.frexp(largest(rows))[1] - _BITS
    return exponent, tuple(map(tuple, np.rint(np.ldexp(rows, -exponent)).astype(np.int64).tolist()))
