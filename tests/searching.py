"""The parts of the search by themselves, and small problems whose optima are found by enumeration."""

import itertools
import math
import random

import numpy as np

from popsolve import POP, Polynomial, variables
from popsolve.options import Options
from popsolve.runtime.limits import Limits
from popsolve.search.settings import Tuning
from popsolve.search.space import Space
from popsolve.search.tasks import Desk, Snapshot


def space_of(pop, **tuning):
    return Space(pop, Options(), Limits(allowed=60), Tuning(**tuning))


def snapshot_of(space, cutoff=math.inf):
    root = Desk(space).sweep.narrow(space.whole) or space.whole
    return Snapshot(root, np.clip(0.0, *root), cutoff)


def quadratic(rng, xs, density=0.7):
    """With whole coefficients, so that its values at whole points are exact."""
    monomials = [*xs, *(a * b for a, b in itertools.combinations_with_replacement(xs, 2))]
    return Polynomial.sum(rng.randint(-9, 9) * monomial for monomial in monomials if rng.random() < density)


def lattice_problem(seed):
    """Binary and general integers under quadratic and linear constraints, and all feasible points by rising value."""
    rng = random.Random(seed)
    xs = variables("abcdefghi"[k] for k in range(rng.randint(5, 9)))
    names = [next(iter(x.variables)) for x in xs]
    bounds = {name: (0, 1) if rng.random() < 0.7 else (-1, 2) for name in names}
    planted = {name: rng.randint(*bounds[name]) for name in names}
    linear = [Polynomial.sum(rng.randint(0, 3) * x for x in xs) for _ in range(2)]
    curved = quadratic(rng, xs, 0.3)
    constraints = [linear[0] == linear[0](planted), linear[1] <= linear[1](planted) + 1, curved >= curved(planted) - 2]
    objective = quadratic(rng, xs) + (seed % 3 == 0) * (3 * xs[0] * xs[1] * xs[2] - xs[2] ** 3 * xs[3])
    pop = POP(objective, rng.sample(constraints, rng.randint(0, 3)), bounds=bounds, integers=names, variables=names)
    grid = np.array(list(itertools.product(*(range(a, b + 1) for a, b in bounds.values()))), float)

    def values(polynomial):
        terms = (c * grid[:, [names.index(n) for n in m]].prod(axis=1) for m, c in polynomial.terms.items())
        return sum(terms, np.zeros(len(grid)))

    holds = np.ones(len(grid), dtype=bool)
    for constraint in pop.constraints:
        holds &= (
            values(constraint.polynomial) == 0 if constraint.relation == "==" else values(constraint.polynomial) >= 0
        )
    order = np.argsort(values(objective)[holds], kind="stable")
    return pop, grid[holds][order], values(objective)[holds][order]


def continuous_problem(seed):
    """A feasible point of quarters, whose values are exact, in a box that may be narrow or far from 0."""
    rng = random.Random(seed)
    names = list("abcdef"[: rng.randint(2, 6)])
    xs, far = variables(names), rng.choice([0, 0, 0, 1000])
    point = {name: far + rng.randint(-8, 8) / 4 for name in names}
    bounds = {n: (v - rng.choice([0, 2**-10, 1, 3]), v + rng.choice([0, 2**-10, 1, 3])) for n, v in point.items()}
    linear, curved = Polynomial.sum(rng.randint(-2, 3) * x for x in xs), quadratic(rng, xs)
    apart = (xs[0] - xs[1]) ** 2 + (2 * xs[-1] + xs[0] - 1) ** 2
    constraints = [linear == linear(point), linear + xs[0] >= (linear + xs[0])(point), curved >= curved(point)]
    constraints += [apart >= apart(point), apart <= apart(point), (other := quadratic(rng, xs, 0.4)) == other(point)]
    pop = POP(quadratic(rng, xs), rng.sample(constraints, rng.randint(0, 4)), bounds=bounds, variables=names)
    return pop, np.array([list(point.values())]), np.array([pop.objective(point)])
