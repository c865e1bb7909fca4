"""The Newton equations of a local search: [[H + diag(d), J'], [J, -diag(softness)]].

The rows are eliminated first, which leaves H + diag(d) + J' J / softness. That has a Cholesky factor exactly if the
step has positive curvature along the constraints, so no pivoting is needed to learn the inertia. A long row would fill
the factor in, and so comes last.
"""

import numpy as np

from popsolve.runtime.arrays import Bools, Floats, Ints, floats, inverse, offsets, position_in_segment, segment_of
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import Pointer
from popsolve.runtime.limits import Limits
from popsolve.runtime.records import Record
from popsolve.solvers.interior.cholesky import Cholesky, factorise, solve
from popsolve.solvers.interior.ordering import pivot_steps
from popsolve.solvers.interior.symbolic import analyse
from popsolve.solvers.kernels.loops import add, clear, copy
from popsolve.solvers.kernels.team import Team
from popsolve.solvers.local.evaluation import Derivatives

_LONG = 300
"""A row with more entries is not eliminated first."""
_MOST_PAIRS = 1e7
"""Nor are the longest ones, once the rows have this many pairs of entries together."""
_REFINEMENTS = 2


class NewtonSystem(Record):
    """H and J are the `functions`' `curvatures` and `slopes`, whose row 0 is the objective's and is left out.

    `nodes` are the places of the variables in the factor, and then those of the rows that are not `folded` into it.
    """

    functions: Derivatives
    factor: Cholesky
    diagonal: Floats
    softness: Floats
    folded: Bools
    nodes: Ints
    places: Ints
    """In the factor's storage: each variable's diagonal entry, the Hessian's, and then what each row needs."""
    entries: int
    whole: Floats
    residual: Floats
    operations: int

    def __init__(self, functions: Derivatives, limits: Limits) -> None:
        count, height, columns = functions.count, functions.height, functions.slope_columns
        super().__init__(functions=functions, diagonal=floats(count), softness=floats(height))
        self.whole, self.residual = floats(count + height), floats(count + height)
        lengths, rows = np.diff(functions.slope_starts), functions.slope_rows
        order = 1 + np.argsort(lengths[1:], kind="stable")
        self.folded = folded = np.zeros(height, dtype=bool)
        folded[order] = (lengths[order] <= _LONG) & (np.cumsum(lengths[order] ** 2) <= 2 * _MOST_PAIRS)
        last = 1 + np.flatnonzero(~folded[1:])
        held, apart = folded[rows], np.isin(rows, last)
        mixed = functions.pair_rows != functions.pair_columns
        pairs = np.c_[functions.pair_columns, functions.pair_rows][mixed]
        sizes = np.append(lengths[folded], np.full(len(pairs), 2))
        steps = pivot_steps(count, offsets(sizes), np.append(columns[held], pairs))
        self.nodes = nodes = np.append(inverse(np.argsort(steps, kind="stable")), np.zeros(height, np.int64))
        nodes[count + last], total = count + np.arange(len(last)), count + len(last)

        members = nodes[np.concatenate([columns[held], pairs.ravel(), np.c_[columns, count + rows][apart].ravel()])]
        starts = offsets(np.concatenate([sizes, np.full(apart.sum(), 2), np.ones(total, np.int64)]))
        members = np.append(members, np.arange(total))
        members = members[np.lexsort((members, segment_of(starts)))]

        def admit(entries: float) -> None:
            limits.require(8.0 * entries, "the factor of a local search")

        panels = analyse(np.unique(starts), members, np.arange(total) >= count, admit)
        self.factor, self.entries = Cholesky(panels, Team(1)), int(panels.storage[-1])

        # An entry of a folded row pairs with those up to itself. One of another row has one place, and so has the row.
        spans = offsets(np.where(held, position_in_segment(functions.slope_starts) + 1, apart))
        own = segment_of(spans)
        other = np.where(
            held[own], columns[functions.slope_starts[rows[own]] + position_in_segment(spans)], count + rows[own]
        )
        a = nodes[np.concatenate([np.arange(count), functions.pair_rows, columns[own], count + last])]
        b = nodes[np.concatenate([np.arange(count), functions.pair_columns, other, count + last])]
        column, row = np.minimum(a, b), np.maximum(a, b)
        panel, known = panels.panel[column], segment_of(panels.row_starts) * total + panels.rows
        self.places = (
            panels.column_starts[column] + np.searchsorted(known, panel * total + row) - panels.row_starts[panel]
        )
        self.factor_operations = int(2 * len(a) + self.entries + self.factor.flops / 15 + 100 * panels.count)


@routine
def factor_system(system: NewtonSystem) -> bool:
    """False if the inertia is wrong."""
    functions, places, values = system.functions, system.places, system.factor.values
    starts, slopes, place = functions.slope_starts, functions.slopes, functions.count + functions.pairs
    clear(system.entries, values)
    for j in range(functions.count):
        values[places[j]] = system.diagonal[j]
    for k in range(functions.pairs):
        values[places[functions.count + k]] += functions.curvatures[k]
    for i in range(1, functions.height):
        for e in range(starts[i], starts[i + 1]):
            if not system.folded[i]:
                values[places[place]], place = slopes[e], place + 1
                continue
            weight = slopes[e] / system.softness[i]
            for f in range(e - starts[i] + 1 if weight != 0 else 0):
                values[places[place + f]] += weight * slopes[starts[i] + f]
            place += e - starts[i] + 1
    for i in range(1, functions.height):
        if not system.folded[i]:
            values[places[place]], place = -system.softness[i], place + 1
    system.operations += 1
    return factorise(system.factor)


@kernel
def is_definite(system: NewtonSystem) -> bool:
    return factor_system(system)


@routine
def _solve_once(system: NewtonSystem, b: Pointer) -> None:
    functions, whole, nodes, count = system.functions, system.whole, system.nodes, system.functions.count
    starts, columns, slopes = functions.slope_starts, functions.slope_columns, functions.slopes
    for j in range(count):
        whole[nodes[j]] = b[j]
    for i in range(1, functions.height):
        if not system.folded[i]:
            whole[nodes[count + i]] = b[count + i]
            continue
        weight = b[count + i] / system.softness[i]
        for e in range(starts[i], starts[i + 1]):
            whole[nodes[columns[e]]] += weight * slopes[e]
    solve(system.factor, whole)
    for j in range(count):
        b[j] = whole[nodes[j]]
    for i in range(1, functions.height):
        change = -b[count + i]
        for e in range(starts[i], starts[i + 1]):
            change += slopes[e] * b[columns[e]]
        b[count + i] = change / system.softness[i] if system.folded[i] else whole[nodes[count + i]]


@routine
def solve_system(system: NewtonSystem, b: Pointer, out: Pointer) -> None:
    """Both vectors have the variables, and then one entry for each row, the objective's among them."""
    functions, residual, count = system.functions, system.residual, system.functions.count
    starts, columns, slopes = functions.slope_starts, functions.slope_columns, functions.slopes
    copy(count + functions.height, 1.0, b, out)
    _solve_once(system, out)
    for _ in range(_REFINEMENTS):
        for j in range(count):
            residual[j] = b[j] - system.diagonal[j] * out[j]
        for k in range(functions.pairs):
            i, j = functions.pair_rows[k], functions.pair_columns[k]
            residual[i] -= functions.curvatures[k] * out[j]
            residual[j] -= functions.curvatures[k] * out[i] if i != j else 0.0
        for i in range(1, functions.height):
            left = b[count + i] + system.softness[i] * out[count + i]
            for e in range(starts[i], starts[i + 1]):
                left -= slopes[e] * out[columns[e]]
                residual[columns[e]] -= slopes[e] * out[count + i]
            residual[count + i] = left
        residual[count] = 0.0
        _solve_once(system, residual)
        add(count + functions.height, 1.0, residual, out)
