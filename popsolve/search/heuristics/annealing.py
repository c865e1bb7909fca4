"""Simulated annealing by flips of integers, for problems whose constraints hold no other variables.

A flip that breaks a constraint is followed by up to two more that mend it, so that swaps are moves too.
"""

import math
from functools import cached_property

import numpy as np

from popsolve.model.polynomial import Constraint
from popsolve.model.problem import POP
from popsolve.runtime.arrays import Bools, Floats, Ints, floats, ints, offsets, segment_of
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.records import Record
from popsolve.search import work
from popsolve.search.heuristics.context import Surroundings
from popsolve.search.tasks import Snapshot

_CHAIN = 4
"""The most flips in a move."""
_TRIES = 8
"""Variables that are drawn from a broken constraint, in search of one that mends it."""
_STAGES, _COOLING = 40, 0.02
"""The temperature falls in so many steps, to this share of the first."""
_FIRST_SWEEPS = 40
"""Moves for each variable in the first run. Each later run has more, up to a share of the search's work."""
_HEAVIER, _LIGHTER, _LEAST_WEIGHT = 2.0, 0.9, 2.0
"""A constraint's weight after a stage that ends with it broken, or not, and its least beside a usual flip."""
_SLACK = 1e-9


class Landscape(Record):
    """Polynomial 0 is the objective, and the others must be 0 or nonnegative. `levels` are their values at `x`.

    From `starts[j]` on are the terms that hold variable j: their polynomial, value, power of j and other factors.
    From `member_starts[i]` on are the variables of polynomial i.
    """

    count: int
    height: int
    integer: Bools
    equality: Bools
    starts: Ints
    owners: Ints
    values: Floats
    powers: Ints
    factor_starts: Ints
    factors: Ints
    member_starts: Ints
    members: Ints
    lower: Floats
    upper: Floats
    x: Floats
    levels: Floats
    weights: Floats
    penalty: float
    broken: int
    culprit: int
    """The weighted violations, how many there are, and the constraint that the last flip broke most."""
    moved: Ints
    former: Floats
    best: Floats
    least: float
    seed: int
    operations: int

    def __init__(self, pop: POP, integer: Bools) -> None:
        number, polynomials = {name: k for k, name in enumerate(pop.variables)}, pop.polynomials
        super().__init__(count=len(number), height=len(polynomials), integer=integer, seed=1)
        self.equality = np.array([False, *(isinstance(c, Constraint) and c.relation == "==" for c in pop.constraints)])
        terms = sorted(
            (number[name], row, value, monomial.count(name), [number[other] for other in monomial if other != name])
            for row, polynomial in enumerate(polynomials)
            for monomial, value in polynomial.terms.items()
            for name in set(monomial)
        )
        held, rows, values, powers, others = zip(*terms, strict=True)
        self.starts, self.owners = offsets(np.bincount(held, minlength=self.count)), np.array(rows, np.int64)
        self.values, self.powers = np.array(values, np.float64), np.array(powers, np.int64)
        self.factor_starts = offsets([len(each) for each in others])
        self.factors = np.array([k for each in others for k in each], np.int64)
        owners, self.members = np.divmod(np.unique(self.owners * self.count + segment_of(self.starts)), self.count)
        self.member_starts = offsets(np.bincount(owners, minlength=self.height))
        self.constants = np.array([polynomial.constant for polynomial in polynomials], np.float64)
        self.sizes = np.full(self.height, 1e-300)
        np.maximum.at(self.sizes, self.owners, np.abs(self.values))
        self.values /= self.sizes[self.owners]
        self.lower, self.upper, self.x, self.best = (floats(self.count) for _ in range(4))
        self.levels, self.weights, self.moved, self.former = (
            floats(self.height),
            floats(self.height),
            ints(_CHAIN),
            floats(_CHAIN),
        )


@inner
def _draw(landscape: Landscape) -> float:
    """Uniform on [0, 1), by Knuth's linear congruence."""
    landscape.seed = landscape.seed * 6364136223846793005 + 1442695040888963407
    return (landscape.seed >> 11 & (1 << 53) - 1) / (1 << 53)


@inner
def _violation(landscape: Landscape, row: int) -> float:
    level = landscape.levels[row]
    violation = abs(level) if landscape.equality[row] else -level
    return violation if violation > _SLACK else 0.0


@routine
def _set(landscape: Landscape, j: int, value: float, only: int) -> float:
    """Change a variable. For a constraint in place of -1, change nothing, and return what that one would gain."""
    x, owners, factors, starts = landscape.x, landscape.owners, landscape.factors, landscape.factor_starts
    e, end, worst = landscape.starts[j], landscape.starts[j + 1], 0.0
    while e < end:
        row, change = owners[e], 0.0
        while e < end and owners[e] == row:
            if only < 0 or row == only:
                new, old = value, x[j]
                for _ in range(landscape.powers[e] - 1):
                    new, old = new * value, old * x[j]
                term = landscape.values[e] * (new - old)
                for f in range(starts[e], starts[e + 1]):
                    term *= x[factors[f]]
                change, landscape.operations = change + term, landscape.operations + 3
            e += 1
        if row == only:
            return change
        if only < 0:
            before = _violation(landscape, row)
            landscape.levels[row] += change
            after = _violation(landscape, row)
            if row and after != before:
                landscape.penalty += landscape.weights[row] * (after - before)
                landscape.broken += (after > 0) - int(before > 0)
                if after - before > worst:
                    worst, landscape.culprit = (after - before) * _draw(landscape), row
    x[j], landscape.operations = value if only < 0 else x[j], landscape.operations + 15
    return 0.0


@routine
def _proposal(landscape: Landscape, j: int) -> float:
    value, low, high, chance = landscape.x[j], landscape.lower[j], landscape.upper[j], _draw(landscape)
    if landscape.integer[j]:
        return min(value + 1, high) if value <= low or (value < high and chance < 0.5) else value - 1  # type: ignore[no-any-return]
    return min(max(low + (2 * chance - 0.5) * (high - low), low), high)  # type: ignore[no-any-return]


@routine
def _move(landscape: Landscape, temperature: float) -> None:
    energy, j, flips = landscape.levels[0] + landscape.penalty, int(_draw(landscape) * landscape.count), 0
    value, allowed = _proposal(landscape, j), energy - temperature * math.log(1 - _draw(landscape))
    while j >= 0:
        landscape.moved[flips], landscape.former[flips], landscape.culprit, flips = j, landscape.x[j], 0, flips + 1
        _set(landscape, j, value, -1)
        if landscape.levels[0] + landscape.penalty <= allowed:
            return
        row, last, j = landscape.culprit, j, -1
        first, length = landscape.member_starts[row], landscape.member_starts[row + 1] - landscape.member_starts[row]
        start = int(_draw(landscape) * length)
        for k in range(min(length, _TRIES * _CHAIN) if row and flips < _CHAIN else 0):
            other = landscape.members[first + (start + k) % length]
            value = _proposal(landscape, other)
            if other != last and _set(landscape, other, value, row) * landscape.levels[row] < 0:
                j = other
                break
    for k in range(flips - 1, -1, -1):
        _set(landscape, landscape.moved[k], landscape.former[k], -1)


@kernel
def anneal(landscape: Landscape, start: Floats, heat: float, moves: int, most: int) -> None:
    """From x = 0 with its levels, go to the start, and cool from `heat` times the usual change of the objective.

    A stage ends early when it has taken its share of `most` operations.
    """
    count, usual, steepest = landscape.count, 0.0, 1e-12
    for j in range(count):
        _set(landscape, j, start[j], -1)
        size = 0.0
        for e in range(landscape.starts[j], landscape.starts[j + 1]):
            size += abs(landscape.values[e]) if landscape.owners[e] == 0 else 0.0
        steepest = max(steepest, size * max(1.0, abs(start[j])))
    for stage in range(_STAGES):
        if stage < 2:  # the first stage only mends the constraints. What a flip usually costs shows after that.
            usual = 1e-12
            for j in range(count):
                usual += abs(_set(landscape, j, _proposal(landscape, j), 0)) / count
        landscape.penalty, landscape.broken, until = 0.0, 0, landscape.operations + most // _STAGES
        for row in range(1, landscape.height):
            violation = _violation(landscape, row)
            weight = landscape.weights[row] * (_HEAVIER if violation else _LIGHTER) if stage else steepest
            landscape.weights[row] = max(_LEAST_WEIGHT * usual, weight)
            landscape.penalty += landscape.weights[row] * violation
            landscape.broken += violation > 0
        temperature = heat * usual * _COOLING ** (stage / _STAGES)
        for _ in range(moves // _STAGES + 1):
            _move(landscape, temperature)
            if not landscape.broken and landscape.levels[0] < landscape.least:
                landscape.least = landscape.levels[0]
                for j in range(count):
                    landscape.best[j] = landscape.x[j]
            if landscape.operations > until:
                break


class Annealing:
    """Runs start in turn from the best point, with little heat, and from a relaxation's."""

    def __init__(self, context: Surroundings) -> None:
        self._context, self._runs, pop = context, 0, context.desk.space.pop
        constrained = set().union(*(constraint.variables for constraint in pop.constraints))
        self._is_useful = bool(pop.integers) and constrained <= pop.integers and not context.desk.space.has_matrices
        self._is_useful &= any(polynomial.degree for polynomial in pop.polynomials)

    @cached_property
    def _landscape(self) -> Landscape:
        space = self._context.desk.space
        return Landscape(space.pop, space.integer[: len(space.pop.variables)])

    def share(self) -> float:
        return self._context.desk.space.tuning.annealing_share if self._is_useful else 0.0

    def run(self, snapshot: Snapshot, work_done: float) -> float:
        context, landscape, self._runs = self._context, self._landscape, self._runs + 1
        count, before, near = landscape.count, landscape.operations, snapshot.near[: landscape.count]
        reach = np.where(landscape.integer, np.inf, np.maximum(1.0, np.abs(near)))
        root = snapshot.root
        landscape.lower[:] = np.where(np.isfinite(root.lower[:count]), root.lower[:count], near - reach)
        landscape.upper[:] = np.where(np.isfinite(root.upper[:count]), root.upper[:count], near + reach)
        afresh = context.last is not None and (self._runs % 2 == 1 or not context.incumbent.best)
        start = context.last[:count] if afresh and context.last is not None else near
        start = np.clip(np.where(landscape.integer, np.round(start), start), landscape.lower, landscape.upper)
        landscape.x[:], landscape.levels[:], landscape.weights[:] = 0.0, landscape.constants / landscape.sizes, 0.0
        landscape.least, most = math.inf, work.operations_in(max(work_done / 20, context.desk.space.tuning.task))
        anneal(
            landscape,
            start,
            context.random.uniform(0.1, 1 if afresh else 0.4),
            _FIRST_SWEEPS * self._runs * count,
            most,
        )
        if landscape.least < math.inf:
            smooth = len(context.incumbent.integers) < count
            context.incumbent.near(landscape.best.copy(), search=smooth)
        return work.TASK + work.OPERATION * (landscape.operations - before)
