"""The dual simplex method, with steepest edges and bound flips, and the primal one for new costs.

Both take the largest pivot that the tolerance allows (Harris).
"""

import math

from popsolve.runtime.arrays import Floats
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import at
from popsolve.solvers.kernels.loops import add, clear, copy, dot
from popsolve.solvers.kernels.native import peek
from popsolve.solvers.simplex.factor import MOST_UPDATES, backward, exchange, forward
from popsolve.solvers.simplex.tableau import (
    FAILED,
    INFEASIBLE,
    LEAST_PIVOT,
    OPTIMAL,
    PASSED,
    TOLERANCE,
    UNFINISHED,
    Tableau,
    add_column,
    aim,
    load,
    price,
    read_point,
    refresh,
    row_products,
    store,
)

_STALL = 50
"""After so many pivots in a row that gain nothing, the costs are perturbed."""
_PERTURBATION = 1e-7
_FORGIVEN = 1e-7
"""A violation up to this that no pivot can mend is taken for rounding."""
_POOR_PIVOT = 1e-3
"""Rather than take a pivot below this share of an earlier one, the dual step is cut short."""
_AGREEMENT = 1e-7
"""The pivot from its row and from its column may differ by this share before the basis is factored again."""


@inner
def _is_stale(tableau: Tableau) -> bool:
    """Whether the etas have grown to cost more than a new factor."""
    basis = tableau.basis
    first, end = basis.starts[2 * basis.pivots], basis.starts[2 * (basis.pivots + basis.updates)]
    return basis.updates >= MOST_UPDATES or (basis.updates > 15 and end > 4 * first + 6 * basis.height + basis.width)


@routine
def _take_row(tableau: Tableau, position: int, sign: float) -> None:
    """`inverse_row` and `pivot_row` at a position, times a sign."""
    clear(tableau.basis.height, tableau.inverse_row)
    tableau.inverse_row[position] = sign
    backward(tableau.basis, tableau.inverse_row)
    row_products(tableau, tableau.inverse_row, tableau.pivot_row)


@routine
def _take_column(tableau: Tableau, variable: int) -> None:
    clear(tableau.basis.height, tableau.pivot_column)
    add_column(tableau.basis, variable, 1.0, tableau.pivot_column)
    forward(tableau.basis, tableau.pivot_column)


@routine
def _pivot(tableau: Tableau, position: int, entering: int, step: float, to_upper: bool) -> None:
    """The entering variable moves by `step`, which brings the one at the position to a bound."""
    basis, reduced = tableau.basis, tableau.reduced
    leaving, rate = basis.head[position], reduced[entering] / tableau.pivot_row[entering]
    tableau.objective += step * reduced[entering]
    add(basis.height, -step, tableau.pivot_column, tableau.at_x)
    add(basis.width + basis.height, -rate, tableau.pivot_row, reduced)
    reduced[leaving], reduced[entering] = -rate * tableau.pivot_row[leaving], 0.0
    tableau.raised[leaving], tableau.x[leaving] = (
        to_upper,
        tableau.upper[leaving] if to_upper else tableau.lower[leaving],
    )
    tableau.at_x[position] = tableau.x[entering] + step
    tableau.at_lower[position], tableau.at_upper[position] = tableau.lower[entering], tableau.upper[entering]
    exchange(basis, position, entering, tableau.pivot_column)
    tableau.pivots += 1


@routine
def _entering(tableau: Tableau, violation: float) -> int:
    """The dual ratio test, which flips the variables that it passes. -1 if they cannot mend the violation.

    `pivot_row` has the sign with which a rise of a variable mends it.
    """
    basis, row, reduced, x, basic = tableau.basis, tableau.pivot_row, tableau.reduced, tableau.x, tableau.basis.basic
    lower, upper, found, ratios, slopes = (
        tableau.lower,
        tableau.upper,
        tableau.candidates,
        tableau.ratios,
        tableau.slopes,
    )
    count = 0
    for j in range(basis.width + basis.height):
        if abs(row[j]) > LEAST_PIVOT and not basic[j] and (x[j] < upper[j] if row[j] > 0 else x[j] > lower[j]):
            found[count], ratios[count], slopes[count] = j, reduced[j] / row[j], abs(row[j])
            count += 1
    passed, best, flips, last, last_flips = 0, -1, 0, -1, 0
    while passed < count and violation > TOLERANCE:
        reach, flips = math.inf, passed
        for k in range(passed, count):
            reach = min(reach, ratios[k] + TOLERANCE / slopes[k])
        best = -1
        for k in range(passed, count):
            if ratios[k] <= reach:
                j = found[k]
                best = j if best < 0 or slopes[k] > abs(row[best]) else best
                violation -= slopes[k] * (upper[j] - lower[j])
                found[k], ratios[k], slopes[k], found[passed] = found[passed], ratios[passed], slopes[passed], j
                passed += 1
        if best < 0:
            return -1
        if last < 0 or abs(row[best]) >= _POOR_PIVOT * min(1.0, abs(row[last])):
            last, last_flips = best, flips
        basis.operations += 2 * (count - flips)
    if violation > TOLERANCE:
        tableau.ratios[0] = violation
        return -1
    if last_flips:
        clear(basis.height, tableau.spare)
        for k in range(last_flips):
            j = found[k]
            tableau.raised[j], step = row[j] > 0, (upper[j] if row[j] > 0 else lower[j]) - x[j]
            x[j], tableau.objective = upper[j] if row[j] > 0 else lower[j], tableau.objective + step * reduced[j]
            add_column(basis, j, step, tableau.spare)
        forward(basis, tableau.spare)
        add(basis.height, -1.0, tableau.spare, tableau.at_x)
    return last


@routine
def _perturb(tableau: Tableau) -> None:
    for j in range(tableau.basis.width + tableau.basis.height):
        if not tableau.basis.basic[j]:
            sign = (tableau.x[j] < tableau.upper[j]) - 1.0 * (tableau.x[j] > tableau.lower[j])
            change = sign * _PERTURBATION * (1 + (j + tableau.pivots) * 2654435761 % 1024 / 1024)
            tableau.costs[j], tableau.reduced[j] = tableau.costs[j] + change, tableau.reduced[j] + change
    tableau.shifted = 1


@routine
def _dual(tableau: Tableau, enough: float, until: int) -> int:
    basis, values, weights, column = tableau.basis, tableau.at_x, tableau.at_weights, tableau.pivot_column
    lower, upper, spare, idle = tableau.at_lower, tableau.at_upper, tableau.spare, 0
    while True:
        position, best = -1, 0.0
        for i in range(basis.height):
            violation = max(lower[i] - values[i], values[i] - upper[i])
            if violation > TOLERANCE and violation * violation > best * weights[i]:
                position, best = i, violation * violation / weights[i]
        if position < 0:
            return OPTIMAL
        if tableau.objective > enough:
            return PASSED
        if basis.operations > until or peek(tableau.stop):
            return UNFINISHED
        to_upper, before = values[position] > upper[position], tableau.objective
        bound, sign = (upper[position], 1.0) if to_upper else (lower[position], -1.0)
        _take_row(tableau, position, sign)
        entering = _entering(tableau, abs(values[position] - bound))
        if entering < 0:
            if not tableau.ratios[0] <= _FORGIVEN:
                return INFEASIBLE
            lower[position], upper[position] = lower[position] - 2 * _FORGIVEN, upper[position] + 2 * _FORGIVEN
            continue
        _take_column(tableau, entering)
        pivot = column[position]
        stale = abs(sign * pivot - tableau.pivot_row[entering]) > _AGREEMENT * abs(pivot)
        if not (stale and basis.updates):
            if not sign * pivot * tableau.pivot_row[entering] > 0:
                return FAILED
            if tableau.reduced[entering] * tableau.pivot_row[entering] < 0:
                tableau.costs[entering] -= tableau.reduced[entering]
                tableau.reduced[entering], tableau.shifted = 0.0, 1
            copy(basis.height, sign, tableau.inverse_row, spare)
            own, reciprocal = dot(basis.height, spare, spare), 1 / pivot
            forward(basis, spare)
            for i in range(basis.height):
                ratio = column[i] * reciprocal
                weights[i] = max(weights[i] + ratio * (ratio * own - 2 * spare[i]), 1e-4 + 0.1 * ratio * ratio)
            weights[position] = max(own * reciprocal * reciprocal, 1e-4)
            _pivot(tableau, position, entering, (values[position] - bound) * reciprocal, to_upper)
            idle = 0 if tableau.objective > before + 1e-12 else idle + 1
            if idle == _STALL:
                _perturb(tableau)
                idle = -3 * _STALL
        if stale or _is_stale(tableau):
            store(tableau)
            if not refresh(tableau, True):
                return FAILED


@routine
def _primal(tableau: Tableau, until: int) -> int:
    """With Devex weights. It has FAILED if the objective is unbounded."""
    basis, values, column, reduced, x = tableau.basis, tableau.at_x, tableau.pivot_column, tableau.reduced, tableau.x
    lower, upper, weights, row = tableau.at_lower, tableau.at_upper, tableau.ratios, tableau.pivot_row
    count, basic = basis.width + basis.height, basis.basic
    for j in range(count):
        weights[j] = 1.0
    while True:
        entering, best = -1, 0.0
        for j in range(count):
            cost = reduced[j]
            if abs(cost) > TOLERANCE and cost * cost > best * weights[j] and not basic[j]:  # noqa: SIM102
                if x[j] < tableau.upper[j] if cost < 0 else x[j] > tableau.lower[j]:
                    entering, best = j, cost * cost / weights[j]
        if entering < 0:
            return OPTIMAL
        if basis.operations > until or peek(tableau.stop):
            return UNFINISHED
        _take_column(tableau, entering)
        sign, reach = 1.0 if reduced[entering] < 0 else -1.0, math.inf
        for i in range(basis.height):
            if abs(column[i]) > LEAST_PIVOT:
                room = values[i] - lower[i] if sign * column[i] > 0 else upper[i] - values[i]
                reach = min(reach, (max(room, 0.0) + TOLERANCE / 2) / abs(column[i]))
        span = tableau.upper[entering] - x[entering] if sign > 0 else x[entering] - tableau.lower[entering]
        basis.operations += count + 4 * basis.height
        if span <= reach:
            if span == math.inf:
                return FAILED
            tableau.raised[entering], tableau.objective = sign > 0, tableau.objective + sign * span * reduced[entering]
            x[entering] = tableau.upper[entering] if sign > 0 else tableau.lower[entering]
            add(basis.height, -sign * span, column, values)
            continue
        position, best, step = -1, LEAST_PIVOT, 0.0
        for i in range(basis.height):
            if abs(column[i]) > best:
                room = values[i] - lower[i] if sign * column[i] > 0 else upper[i] - values[i]
                if room <= reach * abs(column[i]):
                    position, best, step = i, abs(column[i]), max(room, 0.0) / abs(column[i])
        if position < 0:
            return FAILED
        _take_row(tableau, position, 1.0)
        stale = abs(column[position] - row[entering]) > _AGREEMENT * best
        if not (stale and basis.updates):
            if not column[position] * row[entering] > 0:
                return FAILED
            share = weights[entering] / (best * best)
            for j in range(count):
                weights[j] = max(weights[j], share * row[j] * row[j])
            weights[basis.head[position]], tableau.at_weights[position] = max(share, 1.0), 1.0
            _pivot(tableau, position, entering, sign * step, sign * column[position] < 0)
        if stale or _is_stale(tableau):
            store(tableau)
            if not refresh(tableau, False):
                return FAILED


@routine
def solve(tableau: Tableau, enough: float, until: int, fresh: bool) -> int:
    """Minimise, until the objective passes `enough`, or the basis's count of operations passes `until`.

    `fresh` says that the rows have just been loaded. Otherwise this goes on from the last solve, perhaps to new costs.
    """
    enough, status = (enough - tableau.cost_offset) / tableau.cost_size, OPTIMAL
    if fresh and not refresh(tableau, True):
        return FAILED
    for turn in range(4):
        if fresh or turn:
            status = _dual(tableau, enough, until)
            if status != OPTIMAL or not tableau.shifted:
                break
        copy(tableau.basis.width + tableau.basis.height, 1.0, tableau.true_costs, tableau.costs)
        tableau.shifted, enough = 0, math.inf
        price(tableau)
        status = _primal(tableau, until)
        if status != OPTIMAL:
            break
    store(tableau)
    return status


@kernel
def minimise(tableau: Tableau, costs: Floats, operations: int, z: Floats) -> int:
    """Solve from the basis of all slacks, and write the point into z."""
    rows, basis = tableau.rows, tableau.basis
    for j in range(rows.width + rows.count):
        basis.basic[j] = j >= rows.width
    if not (load(tableau) and aim(tableau, at(costs, 0))):
        return FAILED
    status = solve(tableau, math.inf, basis.operations + operations, True)
    read_point(tableau, at(z, 0))
    return status
