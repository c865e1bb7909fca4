"""The relaxations that the search chooses among, and estimates of their cost.

Costs are seconds on a nominal machine, computed from sizes and never from the clock, so that the search
takes the same path on every run.
"""

import math
from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace

import numpy as np

from popsolve.building.builder import Recipe
from popsolve.errors import TooLargeError
from popsolve.model.monomials import up_to_degree
from popsolve.model.polynomial import Constraint, Polynomial, bound_constraint
from popsolve.model.problem import POP
from popsolve.options import Options
from popsolve.relaxations.sos.bases import bound_inequalities, least_order, multiplier_of, relax
from popsolve.relaxations.sos.cliques import Cliques, chordal_cliques, one_clique
from popsolve.relaxations.sos.linear_products import linear_products
from popsolve.relaxations.sos.relaxation import Factor, Multiplier, Relaxation
from popsolve.runtime.limits import Limits
from popsolve.sdp.form import SDP
from popsolve.search.relaxators.needed import is_higher, relaxation_with, suits
from popsolve.search.space import Space
from popsolve.search.tasks import Snapshot
from popsolve.transforms.restriction import restrict

_DENSE_QUADRATIC = 16
"""Up to this many variables, the quadratic relaxation has one moment matrix for all of them."""
_WIDEST_CLIQUE = 110
_WORTH_TERMS = 0.1
"""Term sparsity is not tried where it would cost less than this: the whole relaxation is then cheap too."""
_HIGHEST_DEGREE = 16
"""Beyond this, or the problem's own degree, monomial bases are too ill-conditioned to gain anything."""


@dataclass(frozen=True)
class Level:
    """A relaxation whose moments have at most this degree.

    Degree 2 is built on the lifted, quadratic problem. An even degree 2r is the relaxation of order r with
    each variable's two bounds multiplied together. An odd degree 2r - 1 keeps them linear, which lets EEM
    remove the top degree. All have the products of linear constraints.

    `shape` is "sparse" (chordal cliques), "dense" (one clique), "wide" (degree 2: cliques that hold whole
    constraints), "pairs" (degree 2: a clique for each product), "terms" (term sparsity) or "mixed" (degree 2 on the
    problem itself, and more for the constraints whose ids are `needed`).
    """

    degree: int
    shape: str = "sparse"
    needed: frozenset[int] = field(default=frozenset(), compare=False)

    @property
    def order(self) -> int:
        return (self.degree + 1) // 2

    @property
    def is_lifted(self) -> bool:
        return self.degree == 2 and self.shape != "mixed"

    def __str__(self) -> str:
        return f"degree {self.degree}, {self.shape}"


def _admit(clique: Set[int]) -> None:
    if len(clique) > _WIDEST_CLIQUE:
        raise TooLargeError(f"a clique of {len(clique)} variables")


def cliques_of(pop: POP, level: Level) -> Cliques:
    number = {name: index for index, name in enumerate(pop.variables, 1)}
    if level.shape == "dense" or (level.degree == 2 and len(number) <= _DENSE_QUADRATIC):
        _admit(set(number.values()))
        return one_clique(len(number))
    whole = level.degree > 2 or level.shape == "wide"
    polynomials = [pop.objective, *(() if whole else (p for c in pop.constraints for p in c.polynomials))]
    groups = [
        frozenset(number[name] for name in monomial) for p in polynomials for monomial in p.terms if len(monomial) > 1
    ]
    groups += [frozenset(number[name] for name in c.variables) for c in pop.constraints if whole or is_higher(c)]
    if level.shape != "pairs":
        return chordal_cliques(len(number), groups, _admit)
    cliques = Cliques(len(number))
    for group in sorted(set(groups), key=lambda group: (-len(group), sorted(group))):
        if cliques.first_holding(group) is None:
            cliques.add(group)
    return cliques


def estimate(pop: POP, level: Level) -> float:
    """The cost of one solve, before anything is built."""
    try:
        cliques = cliques_of(pop, level).members
    except TooLargeError:
        return math.inf
    # The terms of one constraint are a dense block of the Schur complement, whatever the cliques.
    longest = max((len(p.terms) for c in pop.constraints for p in c.polynomials), default=0)
    cost = 0.01 + 2e-4 * len(pop.constraints) + 15 * longest**3 / 6e10
    for clique in cliques:
        count = len(clique)
        rows = float(min(math.comb(count + level.degree, count), 10**9))
        entries = float(min(math.comb(count + level.degree // 2, count), 10**9)) ** 2 / 2
        blocks = 1 if level.degree == 2 else 1 + (1 + level.degree % 2) * count * (1 if level.degree % 2 else 0.2)
        cost += 15 * (rows**3 / 6e10 + blocks * (entries**2 + 4 * rows**2) / 4e9 + blocks * entries * 1e-6)
    return cost / (10 if level.shape == "terms" else 1)


def levels_for(space: Space, snapshot: Snapshot) -> Iterator[tuple[float, Level] | None]:
    """The levels with their costs, the likelier ones first. Each takes some work to consider.

    One that does not fit the time limit, or that repeats another, gives None.
    """
    (root, near, _), most = snapshot, space.limits.allowed / 2
    if (restricted := restrict(space.pop, root, near)) is None:
        return
    pop = restricted.pop
    if suits(pop):
        cost = estimate(pop, Level(2, "mixed"))
        yield (cost, Level(2, "mixed")) if cost < most else None
    quadratic = restrict(space.lifted, root, near) if space.pop.degree > 2 else restricted
    if quadratic is None:
        return
    lowest = max(3, pop.degree)
    wanted = [Level(2, shape) for shape in ("sparse", "wide", "dense")]
    for degree in range(lowest, max(_HIGHEST_DEGREE, lowest + 1) + 1):
        if degree % 2 == 0 or pop.bounds:
            wanted += [Level(degree, "sparse"), Level(degree, "dense")]
        if degree == lowest + lowest % 2 and (
            len(pop.bounds) < len(pop.variables) or any(a for a, _ in pop.bounds.values())
        ):
            wanted.append(Level(degree, "terms"))
    seen: list[tuple[int, set[frozenset[int]]]] = []
    for level in wanted:
        own = quadratic.pop if level.is_lifted else pop
        if (
            level.shape != "terms"
            and level.degree > lowest
            and not any(degree >= level.degree - 2 for degree, _ in seen)
        ):
            continue
        cost = estimate(own, level)
        if level == Level(2) and cost > most:
            level, cost = Level(2, "pairs"), estimate(own, Level(2, "pairs"))
        if level.shape == "terms":
            yield (cost, level) if _WORTH_TERMS < cost < most else None
        elif cost < most and (key := (level.degree, set(cliques_of(own, level).members))) not in seen:
            seen.append(key)
            yield cost, level
        else:
            yield None


def spent(sdp: SDP, iterations: int | None, flops: float | None) -> float:
    """The cost of a solve that has been done."""
    sizes = sdp.cone.sizes.astype(np.float64)
    each = 8e-4 + 3e-8 * sdp.A.nnz + float((1e-7 + 3e-7 * sizes**2 + 4e-9 * sizes**3 + 5e-11 * sizes**4).sum())
    factoring = len(sdp.b) ** 3 * 5.0 if flops is None else flops
    return float(0.006 + 1e-5 * len(sizes) + 5e-7 * sdp.A.nnz + (iterations or 15) * each + factoring / 2e10)


def recipe_for(pop: POP, level: Level) -> Recipe:
    unboxed = any(pop.interval(name)[1] == math.inf for name in pop.variables)
    return Recipe(
        reduce="eem" if level.degree > 2 or unboxed else "none",
        split="terms" if level.shape == "terms" else "signs" if _may_be_symmetric(pop, level) else None,
        drop_rows=False,
    )


def _may_be_symmetric(pop: POP, level: Level) -> bool:
    return level.degree > 2 and level.degree % 2 == 0 and any(pop.interval(name)[0] for name in pop.variables)


def relaxation_at(pop: POP, level: Level, limits: Limits) -> Relaxation:
    """The relaxation of a restricted problem, before any reduction."""
    cliques = cliques_of(pop, level)
    boxed = [name for name in pop.variables if pop.interval(name)[1] < math.inf]
    if level.shape == "mixed":
        return relaxation_with(_with_bounds_multiplied(pop, boxed), cliques, level.needed)
    if level.degree == 2:
        relaxation = _quadratic(pop, cliques)
    else:
        shape = "dense" if level.shape == "dense" else "sparse"
        stated = pop if level.degree % 2 else _with_bounds_multiplied(pop, boxed)
        options = Options(relaxation=shape, equalities="free", aggressive=len(boxed) < len(pop.variables))
        relaxation = relax(stated, max(level.order, least_order(stated)), options, limits)
    if level.shape != "terms" and not (_may_be_symmetric(pop, level) and _has_sign_symmetry(pop)):
        products = linear_products(
            pop, cliques.members, relaxation.width, skip_own=level.degree > 2 and not level.degree % 2
        )
        relaxation = replace(relaxation, multipliers=(*relaxation.multipliers, *products))
    return relaxation


def _has_sign_symmetry(pop: POP) -> bool:
    """Whether changing the signs of some variables changes nothing: the terms' parities must not span all of them."""
    bit = {name: 1 << index for index, name in enumerate(pop.variables)}
    monomials = [m for p in (pop.objective, *(p for c in pop.constraints for p in c.polynomials)) for m in p.terms]
    pivots: dict[int, int] = {}
    for monomial in [*monomials, *((name,) for name, (lower, _) in pop.bounds.items() if lower == 0)]:
        parity = 0
        for name in monomial:
            parity ^= bit[name]
        while parity.bit_length() in pivots:
            parity ^= pivots[parity.bit_length()]
        if parity:
            pivots[parity.bit_length()] = parity
    return len(pivots) < len(bit)


def _with_bounds_multiplied(pop: POP, boxed: list[str]) -> POP:
    """Replace two bounds by their product. It keeps the sign symmetry, and bounds the moments of top degree."""
    continuous = [name for name in boxed if name not in pop.integers]
    products = []
    for name in continuous:
        lower, upper = pop.interval(name)
        products.append(
            Constraint(
                Polynomial({(name, name): -1.0, (name,): lower + upper, (): -lower * upper}), ">=", role="bound product"
            )
        )
    bounds = {name: pair for name, pair in pop.bounds.items() if name not in continuous}
    return pop.changed(constraints=(*pop.constraints, *products), bounds=bounds)


def _quadratic(pop: POP, cliques: Cliques) -> Relaxation:
    """Order 1. Unlike in `relax`, a constraint need not lie within a clique."""
    number = {name: index for index, name in enumerate(pop.variables, 1)}
    one, unit = np.zeros((1, 2), np.int32), Factor.of(Polynomial.of(1), number, 2)
    bases = [up_to_degree(sorted(clique), 1, 2, None) for clique in cliques.members]
    multipliers = [Multiplier("moment", unit, basis) for basis in bases]
    for constraint in (*pop.constraints, *bound_inequalities(pop)):
        basis = one
        if isinstance(constraint, Constraint) and constraint.relation == "==" and constraint.degree == 1:
            partners = cliques.partners({number[name] for name in constraint.variables})
            basis = up_to_degree(sorted(partners), 1, 2, None)
        multipliers.append(multiplier_of(constraint, Factor.of_constraint(constraint, number, 2), basis))
    for name in sorted(pop.integers):  # x^2 = x gives these only where x has a moment matrix
        for side in (bound_constraint("lo", name, 0.0), bound_constraint("up", name, 1.0)):
            multipliers.append(Multiplier("localizing", Factor.of(side.polynomial, number, 2), one, product=(side,)))
    objective = Factor.of(pop.objective, number, 2)
    binary = np.array([False, *(name in pop.integers for name in pop.variables)])
    return Relaxation(pop.variables, objective, np.concatenate([one, objective.monomials]), tuple(multipliers), binary)
