"""The LU factors of a basis, by Markowitz's rule, with one more eta matrix for each pivot of the simplex method.

Row i has the slack variable `width` + i, whose column is the unit vector. Only the kernel is factored: the basic
columns, on the rows whose slacks are not basic. A basic variable's position is the row that it was pivoted on.
"""

from popsolve.runtime.arrays import Bools, Floats, Ints, bools, floats, ints
from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer
from popsolve.runtime.records import Record

MOST_UPDATES = 60
"""After so many etas, a new factor costs less than the solves lose by them."""
_THRESHOLD = 0.1
"""A pivot has at least this share of the largest entry of its column."""
_SINGULAR = 1e-10
"""A column with no larger entry left depends on the others, and a slack takes its place."""
_NEGLIGIBLE = 1e-14
_FILL = 12
"""The factors have room for this many times the entries of the matrix."""


class Basis(Record):
    """The matrix by columns and by rows, which variables are `basic`, and the variable at each position (`head`).

    Pivot t is on the row `pivot_rows[t]`, in the kernel's column `pivot_columns[t]`. From `starts[2t]`, `index` and
    `value` hold its column of L, and from `starts[2t + 1]` its row of U. The etas follow them.
    """

    width: int
    height: int
    column_starts: Ints
    column_rows: Ints
    column_values: Floats
    row_starts: Ints
    row_columns: Ints
    row_values: Floats
    basic: Bools
    head: Ints
    pivots: int
    updates: int
    pivot_rows: Ints
    pivot_columns: Ints
    reciprocals: Floats
    starts: Ints
    room: int
    index: Ints
    value: Floats
    lower_count: int
    lower_pivots: Ints
    """The pivots whose columns of L have entries."""
    upper_starts: Ints
    """For each pivot, where `work_rows` and `work_values` hold its column of U, with its entries outside the kernel."""
    outside: Bools
    positions: Ints
    """Whether a row is outside the kernel, and the position of each column in it, or else -1."""
    work_rows: Ints
    work_values: Floats
    patterns: Ints
    """What is left to eliminate: its entries by columns, and their columns by rows. Each has a run in these pools."""
    column_runs: Ints
    row_runs: Ints
    """For each run: its start, its length and its room."""
    row_counts: Ints
    variables: Ints
    places: Ints
    waiting: Ints
    singletons: Ints
    marks: Ints
    operations: int

    def __init__(self, width: int, height: int, entries: int) -> None:
        super().__init__(width=width, room=_FILL * entries + (MOST_UPDATES + 4) * (height + 1) + 1000)
        self.column_starts, self.column_rows, self.column_values = ints(width + 2), ints(entries), floats(entries)
        self.basic, self.head, steps = bools(width + height), ints(height), height + MOST_UPDATES + 2
        self.pivot_rows, self.pivot_columns, self.reciprocals = ints(steps), ints(steps), floats(steps)
        self.starts, self.index, self.value = ints(2 * steps + 2), ints(self.room), floats(self.room)
        self.row_starts, self.row_columns, self.row_values = ints(height + 1), ints(entries), floats(entries)
        self.lower_pivots, self.upper_starts = ints(height), ints(height + 2)
        self.outside, self.positions = bools(height), ints(width)
        self.work_rows, self.work_values, self.patterns = ints(self.room), floats(self.room), ints(self.room)
        self.column_runs, self.row_runs, self.row_counts = ints(3 * width), ints(3 * height), ints(height)
        self.variables, self.places, self.waiting = ints(width), ints(width), ints(width)
        self.singletons, self.marks = ints(width + height + 1), ints(height)


@routine
def _gather(basis: Basis) -> int:
    """Lay the kernel out for elimination, and return the number of its columns."""
    head, basic, counts, runs, row_runs = basis.head, basis.basic, basis.row_counts, basis.column_runs, basis.row_runs
    starts, rows, values = basis.column_starts, basis.column_rows, basis.column_values
    work_rows, work_values, patterns = basis.work_rows, basis.work_values, basis.patterns
    for i in range(basis.height):
        head[i], counts[i] = basis.width + i if basic[basis.width + i] else -1, 0
        basis.outside[i] = basic[basis.width + i]
    count = top = outer = 0
    for j in range(basis.width):
        basis.positions[j] = -1
        if basic[j]:
            basis.variables[count], runs[3 * count], outer = j, top, outer + starts[j + 1] - starts[j]
            for e in range(starts[j], starts[j + 1]):
                i = rows[e]
                work_rows[top], work_values[top], counts[i] = i, values[e], counts[i] + (head[i] < 0)
                top += head[i] < 0
            runs[3 * count + 1] = runs[3 * count + 2] = top - runs[3 * count]
            basis.waiting[count], basis.places[count] = count, -1
            count += 1
    top = 0
    for i in range(basis.height):
        row_runs[3 * i], row_runs[3 * i + 1], row_runs[3 * i + 2] = top, 0, counts[i]
        top += counts[i]
    for c in range(count):
        for e in range(runs[3 * c], runs[3 * c] + runs[3 * c + 1]):
            i = work_rows[e]
            patterns[row_runs[3 * i] + row_runs[3 * i + 1]] = c
            row_runs[3 * i + 1] += 1
    basis.operations += 3 * (top + outer) + basis.width + 2 * basis.height
    return count


@inner
def _pivot_in(basis: Basis, column: int, row: int) -> int:
    """The column's sound entry in the given row, or for -1 in the shortest row. -1 if it has none."""
    first, rows, values = basis.column_runs[3 * column], basis.work_rows, basis.work_values
    end, largest, best = first + basis.column_runs[3 * column + 1], 0.0, -1
    for e in range(first, end):
        largest = max(largest, abs(values[e]))
    for e in range(first, end):
        if (row < 0 or rows[e] == row) and abs(values[e]) >= max(_THRESHOLD * largest, _SINGULAR):
            ahead = basis.row_counts[rows[best]] - basis.row_counts[rows[e]] if best >= 0 else 1
            if ahead > 0 or (ahead == 0 and abs(values[e]) > abs(values[best])):
                best = e
    return best


@routine
def factorise(basis: Basis) -> bool:
    """False if the factors have no room. A singular basis is repaired, in `basic` too."""
    count, height = _gather(basis), basis.height
    runs, row_runs, counts, head, marks = basis.column_runs, basis.row_runs, basis.row_counts, basis.head, basis.marks
    rows, values, patterns, index, value = basis.work_rows, basis.work_values, basis.patterns, basis.index, basis.value
    singletons, waiting = basis.singletons, basis.waiting
    work_top = pattern_top = runs[3 * count - 3] + runs[3 * count - 2] if count else 0
    stacked, most, left, pivots, top, steps = 0, basis.width + height, count, 0, 0, 0
    for i in range(height):  # a row is stacked as -1 - i
        if counts[i] == 1:
            singletons[stacked] = -1 - i
            stacked += 1
    for c in range(count):
        if runs[3 * c + 1] == 1:
            singletons[stacked] = c
            stacked += 1
    while True:
        column = chosen = -1
        while stacked and chosen < 0:
            stacked -= 1
            column, row = singletons[stacked], -1
            if column < 0:
                row = -1 - column
                if head[row] >= 0 or counts[row] != 1:
                    continue
                for e in range(row_runs[3 * row], row_runs[3 * row] + row_runs[3 * row + 1]):
                    column = patterns[e] if runs[3 * patterns[e] + 1] >= 0 else column
            elif runs[3 * column + 1] != 1:
                continue
            chosen = _pivot_in(basis, column, row)
        if chosen < 0:
            column, k = -1, 0
            while k < left and (column < 0 or runs[3 * column + 1] > 2):
                if runs[3 * waiting[k] + 1] < 0:
                    left -= 1
                    waiting[k] = waiting[left]
                    continue
                column = waiting[k] if column < 0 or runs[3 * waiting[k] + 1] < runs[3 * column + 1] else column
                k += 1
            if column < 0:
                break
            chosen, steps = _pivot_in(basis, column, -1), steps + k
        if top + 2 * height + count >= basis.room - (MOST_UPDATES + 1) * height:
            return False
        first, length, below = runs[3 * column], runs[3 * column + 1], top
        runs[3 * column + 1] = -1
        for e in range(first, first + length):
            i = rows[e]
            counts[i] -= 1
            if e != chosen and counts[i] == 1 and stacked < most:
                singletons[stacked] = -1 - i
                stacked += 1
            if chosen >= 0 and e != chosen:
                index[top], value[top] = i, values[e] / values[chosen]
                top += 1
        if chosen < 0:
            basis.basic[basis.variables[column]] = False
            continue
        row, beside = rows[chosen], top
        head[row], basis.places[column] = basis.variables[column], pivots
        basis.pivot_rows[pivots], basis.pivot_columns[pivots] = row, column
        basis.reciprocals[pivots], basis.starts[2 * pivots], basis.starts[2 * pivots + 1] = (
            1 / values[chosen],
            below,
            top,
        )
        pivots += 1
        for p in range(row_runs[3 * row], row_runs[3 * row] + row_runs[3 * row + 1]):
            c = patterns[p]
            first, end = runs[3 * c], runs[3 * c] + runs[3 * c + 1] - 1
            if end < first:
                continue
            e = first
            while rows[e] != row:
                e += 1
            factor = values[e]
            index[top], value[top] = c, factor
            rows[e], values[e] = rows[end], values[end]
            top, steps = top + 1, steps + 4 + (end - first) + 2 * (beside - below)
            if beside > below:
                if end - first + beside - below > runs[3 * c + 2]:
                    runs[3 * c], runs[3 * c + 2] = work_top, 2 * (end - first + beside - below)
                    if work_top + runs[3 * c + 2] > basis.room:
                        return False
                    for e in range(end - first):
                        rows[work_top + e], values[work_top + e] = rows[first + e], values[first + e]
                    first, end, work_top = work_top, work_top + end - first, work_top + runs[3 * c + 2]
                for e in range(first, end):
                    marks[rows[e]] = e
                for q in range(below, beside):
                    i = index[q]
                    if first <= marks[i] < end and rows[marks[i]] == i:
                        values[marks[i]] -= value[q] * factor
                        continue
                    rows[end], values[end] = i, -value[q] * factor
                    end, counts[i] = end + 1, counts[i] + 1
                    if row_runs[3 * i + 1] == row_runs[3 * i + 2]:
                        row_runs[3 * i + 2] = 2 * row_runs[3 * i + 1] + 4
                        if pattern_top + row_runs[3 * i + 2] > basis.room:
                            return False
                        for e in range(row_runs[3 * i + 1]):
                            patterns[pattern_top + e] = patterns[row_runs[3 * i] + e]
                        row_runs[3 * i], pattern_top = pattern_top, pattern_top + row_runs[3 * i + 2]
                    patterns[row_runs[3 * i] + row_runs[3 * i + 1]] = c
                    row_runs[3 * i + 1] += 1
            runs[3 * c + 1] = end - first
            if end - first == 1 and stacked < most:
                singletons[stacked] = c
                stacked += 1
    basis.pivots, basis.updates, basis.starts[2 * pivots] = pivots, 0, top
    for i in range(height):
        if head[i] < 0:
            head[i], basis.basic[basis.width + i] = basis.width + i, True
    basis.operations += 2 * steps + 40 * pivots
    return _transpose(basis)


@routine
def _transpose(basis: Basis) -> bool:
    """Lay U out by columns too, so that both solves can pass over zeros."""
    starts, index, value, upper, pivots = basis.starts, basis.index, basis.value, basis.upper_starts, basis.pivots
    rows, values, column_starts, outside = basis.work_rows, basis.work_values, basis.column_starts, basis.outside
    upper[0] = upper[1] = basis.lower_count = 0
    for t in range(pivots):
        j = basis.variables[basis.pivot_columns[t]]
        basis.positions[j], upper[t + 2] = basis.pivot_rows[t], 0
        for e in range(column_starts[j], column_starts[j + 1]):
            upper[t + 2] += outside[basis.column_rows[e]]
        basis.lower_pivots[basis.lower_count] = t
        basis.lower_count += starts[2 * t + 1] > starts[2 * t]
    for t in range(pivots):
        for e in range(starts[2 * t + 1], starts[2 * t + 2]):
            later = basis.places[index[e]]  # an entry in a rejected column is left as a 0
            index[e], value[e] = (later, value[e]) if later >= 0 else (t, 0.0)
            upper[index[e] + 2] += 1
    for t in range(pivots):
        upper[t + 2] += upper[t + 1]
    if upper[pivots + 1] > basis.room:
        return False
    for t in range(pivots):
        for e in range(starts[2 * t + 1], starts[2 * t + 2]):
            later, index[e] = index[e], basis.pivot_rows[index[e]]
            rows[upper[later + 1]], values[upper[later + 1]] = basis.pivot_rows[t], value[e]
            upper[later + 1] += 1
        j = basis.variables[basis.pivot_columns[t]]
        for e in range(column_starts[j], column_starts[j + 1]):
            if outside[basis.column_rows[e]]:
                rows[upper[t + 1]], values[upper[t + 1]] = basis.column_rows[e], basis.column_values[e]
                upper[t + 1] += 1
    basis.operations += 4 * upper[pivots]
    return True


@routine
def forward(basis: Basis, b: Pointer) -> None:
    """Overwrite b with the solution of Bx = b."""
    starts, index, value, pivot_rows, pivots = basis.starts, basis.index, basis.value, basis.pivot_rows, basis.pivots
    upper, rows, values, reciprocals = basis.upper_starts, basis.work_rows, basis.work_values, basis.reciprocals
    steps = pivots
    for k in range(basis.lower_count):
        t = basis.lower_pivots[k]
        x, e = b[pivot_rows[t]], starts[2 * t]
        while x != 0 and e < starts[2 * t + 1]:
            b[index[e]], e, steps = b[index[e]] - value[e] * x, e + 1, steps + 2
    for t in range(pivots - 1, -1, -1):
        x = b[pivot_rows[t]]
        if x != 0:
            x = b[pivot_rows[t]] = x * reciprocals[t] if abs(x) > _NEGLIGIBLE else 0.0
            e, steps = upper[t], steps + 8 + upper[t + 1] - upper[t]
            while e < upper[t + 1]:
                b[rows[e]], e = b[rows[e]] - values[e] * x, e + 1
    for t in range(pivots, pivots + basis.updates):
        x = b[pivot_rows[t]]
        if abs(x) > _NEGLIGIBLE:
            x = b[pivot_rows[t]] = x * reciprocals[t]
            steps += starts[2 * t + 2] - starts[2 * t]
            for e in range(starts[2 * t], starts[2 * t + 2]):
                b[index[e]] -= value[e] * x
    basis.operations += steps


@routine
def backward(basis: Basis, b: Pointer) -> None:
    """Overwrite b with the solution of B'y = b."""
    starts, index, value, pivot_rows, pivots = basis.starts, basis.index, basis.value, basis.pivot_rows, basis.pivots
    reciprocals, outside, positions = basis.reciprocals, basis.outside, basis.positions
    steps = pivots + basis.height + starts[2 * (pivots + basis.updates)] - starts[2 * pivots]
    for t in range(pivots + basis.updates - 1, pivots - 1, -1):
        y = b[pivot_rows[t]]
        for e in range(starts[2 * t], starts[2 * t + 2]):
            y -= value[e] * b[index[e]]
        b[pivot_rows[t]] = y * reciprocals[t] if abs(y) > _NEGLIGIBLE else 0.0
    for i in range(basis.height):
        if b[i] != 0 and outside[i]:
            for e in range(basis.row_starts[i], basis.row_starts[i + 1]):
                if positions[basis.row_columns[e]] >= 0:
                    b[positions[basis.row_columns[e]]] -= basis.row_values[e] * b[i]
    for t in range(pivots):
        y = b[pivot_rows[t]]
        if y != 0:
            y = b[pivot_rows[t]] = y * reciprocals[t] if abs(y) > _NEGLIGIBLE else 0.0
            e, steps = starts[2 * t + 1], steps + 8 + starts[2 * t + 2] - starts[2 * t + 1]
            while e < starts[2 * t + 2]:
                b[index[e]], e = b[index[e]] - value[e] * y, e + 1
    for k in range(basis.lower_count - 1, -1, -1):
        t = basis.lower_pivots[k]
        y, e, steps = b[pivot_rows[t]], starts[2 * t], steps + 4 + starts[2 * t + 1] - starts[2 * t]
        while e < starts[2 * t + 1]:
            y, e = y - value[e] * b[index[e]], e + 1
        b[pivot_rows[t]] = y
    basis.operations += steps


@routine
def exchange(basis: Basis, position: int, variable: int, column: Pointer) -> None:
    """The variable enters at this position. `column` is its column after `forward`."""
    t, index, value = basis.pivots + basis.updates, basis.index, basis.value
    top = basis.starts[2 * t]
    for i in range(basis.height):
        index[top], value[top] = i, column[i]
        top += (abs(column[i]) > _NEGLIGIBLE) & (i != position)
    basis.pivot_rows[t], basis.reciprocals[t], basis.starts[2 * t + 2] = position, 1 / column[position], top
    basis.basic[basis.head[position]], basis.basic[variable], basis.head[position] = False, True, variable
    basis.updates += 1
