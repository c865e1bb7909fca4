"""A linear program as the simplex method sees it: scaled, with a slack for each row, at a basis.

The column z is `origins` + `units` * x. Row i reads a'x + slack = `sides[i]`, with a slack of at most 0.
"""

import math

from popsolve.relaxations.linear.rows import LinearRows
from popsolve.runtime.arrays import Bools, Floats, Ints, bools, floats, ints
from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer
from popsolve.runtime.records import Record
from popsolve.solvers.kernels.loops import clear
from popsolve.solvers.simplex.factor import Basis, backward, factorise, forward

OPTIMAL, INFEASIBLE, PASSED, UNFINISHED, FAILED = range(5)
"""How a solve ends. `PASSED`: the objective has passed the value at which it was to stop."""

TOLERANCE = 1e-9
"""For bounds and for reduced costs, after scaling."""
LEAST_PIVOT = 1e-9

_CANCELLING = 1e-6
"""A row's size is at least this share of its terms at the origin, so that their rounding is within the tolerance."""
_FAINT = 1e-2
"""A basic column with no larger entry gets a larger unit, lest the basis look singular."""
_LEAN = 3e-9
"""With `leaning`, a column that is open on one side has its cost lowered by this towards that side. Its true
reduced cost then has the sign that a proof needs, beyond doubt."""
_OPEN = 1e6
"""Units beyond which a bound is as good as none for that purpose."""


class Tableau(Record):
    """Variables are the columns, and then the slacks. `raised` marks those that prefer their upper bounds.

    `x` holds the nonbasic values. The basic ones, their bounds and their steepest-edge weights are in the `at_` arrays,
    by position. `costs` are the `true_costs`, or are `shifted` from them to keep the basis dual feasible.
    """

    rows: LinearRows
    basis: Basis
    leaning: int
    origins: Floats
    units: Floats
    row_sizes: Floats
    cost_size: float
    cost_offset: float
    sides: Floats
    lower: Floats
    upper: Floats
    x: Floats
    raised: Bools
    true_costs: Floats
    costs: Floats
    shifted: int
    reduced: Floats
    weights: Floats
    objective: float
    at_x: Floats
    at_lower: Floats
    at_upper: Floats
    at_weights: Floats
    inverse_row: Floats
    pivot_row: Floats
    pivot_column: Floats
    spare: Floats
    candidates: Ints
    ratios: Floats
    slopes: Floats
    pivots: int
    stop: Ints

    def __init__(self, rows: LinearRows, stop: Ints) -> None:
        width, height, entries = rows.width, rows.room, rows.entry_room
        super().__init__(rows=rows, basis=Basis(width, height, entries), stop=stop)
        self.origins, self.units = floats(width), floats(width)
        self.raised, self.candidates = bools(width + height), ints(width + height)
        for name in (
            "lower",
            "upper",
            "x",
            "true_costs",
            "costs",
            "reduced",
            "weights",
            "pivot_row",
            "ratios",
            "slopes",
        ):
            setattr(self, name, floats(width + height))
        for name in ("row_sizes", "sides", "inverse_row", "pivot_column", "spare"):
            setattr(self, name, floats(height))
        self.at_x, self.at_lower, self.at_upper, self.at_weights = (floats(height) for _ in range(4))
        self.weights[:] = 1.0


@inner
def resting(tableau: Tableau, j: int) -> float:
    """Where a nonbasic variable lies: at the bound that it prefers, or else at the other, or else at 0."""
    low, high = tableau.lower[j], tableau.upper[j]
    return high if high < math.inf and (tableau.raised[j] or low == -math.inf) else low if low > -math.inf else 0.0


@routine
def load(tableau: Tableau) -> bool:
    """Scale the rows as they are now. False if they hold a number that is not finite."""
    rows, basis = tableau.rows, tableau.basis
    width, height, starts, columns, values = rows.width, rows.count, rows.starts, rows.columns, rows.values
    origins, units, natural, largest = tableau.origins, tableau.units, rows.units, tableau.slopes
    places, own_columns, own_values = basis.column_starts, basis.row_columns, basis.row_values
    basis.height, places[0], places[1], top, check = height, 0, 0, 0, 0.0
    for j in range(width):
        origins[j], largest[j], places[j + 2] = min(max(0.0, rows.lower[j]), rows.upper[j]), 0.0, 0
        units[j] = natural[j] if natural[j] > 0 or not basis.basic[j] else 1.0
    for i in range(height):
        size = shift = terms = 0.0
        first = top
        for e in range(starts[i], starts[i + 1]):
            j = columns[e]
            size, term = max(size, abs(values[e]) * natural[j]), values[e] * origins[j]
            shift, terms = shift + term, terms + abs(term)
            own_columns[top], own_values[top] = j, values[e] * units[j]
            top += units[j] > 0
        size = max(size, _CANCELLING * (terms + abs(rows.sides[i])))
        tableau.row_sizes[i] = size = size if size > 1e-300 else 1.0
        basis.row_starts[i], tableau.sides[i], reciprocal = first, (rows.sides[i] - shift) / size, 1 / size
        for e in range(first, top):
            j, own_values[e] = own_columns[e], own_values[e] * reciprocal
            largest[j], places[j + 2] = max(largest[j], abs(own_values[e])), places[j + 2] + 1
        tableau.lower[width + i], tableau.upper[width + i] = 0.0 if rows.equality[i] else -math.inf, 0.0
        check += 0 * (size + tableau.sides[i])
    basis.row_starts[height] = top
    for j in range(width):
        odd = basis.basic[j] and largest[j] > 1e-200 and (largest[j] < _FAINT or natural[j] == 0)
        largest[j] = 1 / largest[j] if odd else 1.0
        units[j], places[j + 2] = units[j] * largest[j], places[j + 2] + places[j + 1]
        reciprocal = 1 / units[j] if natural[j] > 0 else 0.0
        tableau.lower[j], tableau.upper[j] = (
            (rows.lower[j] - origins[j]) * reciprocal,
            (rows.upper[j] - origins[j]) * reciprocal,
        )
    column_rows, column_values = basis.column_rows, basis.column_values
    for i in range(height):
        for e in range(basis.row_starts[i], basis.row_starts[i + 1]):
            j = own_columns[e]
            own_values[e] = column_values[places[j + 1]] = own_values[e] * largest[j]
            column_rows[places[j + 1]] = i
            places[j + 1] += 1
    for j in range(width + height):
        tableau.x[j] = resting(tableau, j)
    basis.operations += 6 * starts[height] + 10 * (width + height)
    return check == 0


@routine
def aim(tableau: Tableau, costs: Pointer) -> bool:
    """Take these costs of the columns. False if they overflow."""
    rows, size, offset = tableau.rows, 0.0, 0.0
    for j in range(rows.width):
        size, offset = max(size, abs(costs[j]) * rows.units[j]), offset + costs[j] * tableau.origins[j]
    size = size if size > 1e-300 else 1.0
    tableau.cost_size, tableau.cost_offset, tableau.shifted, reciprocal = size, offset, 0, 1 / size
    for j in range(rows.width):
        lean = (tableau.lower[j] < -_OPEN) - 1.0 * (tableau.upper[j] > _OPEN) if tableau.leaning else 0.0
        tableau.costs[j] = tableau.true_costs[j] = costs[j] * tableau.units[j] * reciprocal + _LEAN * lean
    for j in range(rows.width, rows.width + rows.count):
        tableau.costs[j] = tableau.true_costs[j] = 0.0
    return 0 * (size + offset) == 0


@routine
def row_products(tableau: Tableau, y: Pointer, out: Pointer) -> None:
    """out = the product of y with each variable's column."""
    basis = tableau.basis
    width, starts, columns, values = basis.width, basis.row_starts, basis.row_columns, basis.row_values
    clear(width, out)
    steps = 0
    for i in range(basis.height):
        weight = out[width + i] = y[i]
        if weight != 0:
            steps += starts[i + 1] - starts[i]
            for e in range(starts[i], starts[i + 1]):
                out[columns[e]] += weight * values[e]
    basis.operations += 2 * steps + 2 * width + 6 * basis.height  # with a pivot's other passes


@inner
def add_column(basis: Basis, j: int, factor: float, out: Pointer) -> None:
    if j >= basis.width:
        out[j - basis.width] += factor
    else:
        for e in range(basis.column_starts[j], basis.column_starts[j + 1]):
            out[basis.column_rows[e]] += factor * basis.column_values[e]


@routine
def price(tableau: Tableau) -> None:
    """The multipliers, into `spare`, and the reduced costs."""
    basis, y, reduced, costs = tableau.basis, tableau.spare, tableau.reduced, tableau.costs
    for i in range(basis.height):
        y[i] = costs[basis.head[i]]
    backward(basis, y)
    row_products(tableau, y, reduced)
    for j in range(basis.width + basis.height):
        reduced[j] = 0.0 if basis.basic[j] else costs[j] - reduced[j]


@routine
def store(tableau: Tableau) -> None:
    """Put what is kept by position back with its variable."""
    for i in range(tableau.basis.height):
        j = tableau.basis.head[i]
        tableau.weights[j], tableau.x[j] = tableau.at_weights[i], tableau.at_x[i]


@routine
def refresh(tableau: Tableau, for_dual: bool) -> bool:
    """A new factor, and all values from it. `for_dual` also makes the basis dual feasible. False on failure."""
    basis, x, lower, upper, reduced = tableau.basis, tableau.x, tableau.lower, tableau.upper, tableau.reduced
    if not factorise(basis):
        return False
    price(tableau)
    values, objective = tableau.at_x, 0.0
    for i in range(basis.height):
        j = basis.head[i]
        values[i], tableau.at_lower[i], tableau.at_upper[i] = tableau.sides[i], lower[j], upper[j]
        tableau.at_weights[i] = tableau.weights[j]
    for j in range(basis.width + basis.height):
        if basis.basic[j]:
            continue
        if for_dual and abs(reduced[j]) > TOLERANCE:
            if abs(upper[j] if reduced[j] < 0 else lower[j]) < _OPEN:
                tableau.raised[j] = reduced[j] < 0
            elif resting(tableau, j) != (upper[j] if reduced[j] < 0 else lower[j]):
                tableau.costs[j], reduced[j], tableau.shifted = tableau.costs[j] - reduced[j], 0.0, 1
        x[j] = resting(tableau, j)
        if x[j] != 0:
            add_column(basis, j, -x[j], values)
            objective += tableau.costs[j] * x[j]
    forward(basis, values)
    for i in range(basis.height):
        objective += tableau.costs[basis.head[i]] * values[i]
    tableau.objective = objective
    return 0 * objective == 0


@routine
def read_point(tableau: Tableau, z: Pointer) -> None:
    rows = tableau.rows
    for j in range(rows.width):
        z[j] = min(max(tableau.origins[j] + tableau.units[j] * tableau.x[j], rows.lower[j]), rows.upper[j])


@routine
def read_multipliers(tableau: Tableau, ray: bool, y: Pointer) -> None:
    """Those of the rows as they were given. With `ray`, those that show infeasibility."""
    basis = tableau.basis
    for i in range(basis.height):
        y[i] = tableau.inverse_row[i] if ray else tableau.costs[basis.head[i]]
    if not ray:
        backward(basis, y)
    for i in range(basis.height):
        idle = abs(y[i]) < 1e-14 or (basis.basic[basis.width + i] and not ray)
        y[i] = 0.0 if idle else y[i] * (1.0 if ray else tableau.cost_size) / tableau.row_sizes[i]
