"""The linear program of a node: its rows, its rounds of separation, its proof, and what it leaves to its children."""

import math

from popsolve.model.curves import bend_on
from popsolve.model.trail import CLOSED, IDLE, Trail, note
from popsolve.recovery.lagrangian import Lagrangian, combine, least
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.relaxations.linear.families import (
    CURVE,
    ENVELOPE,
    FAMILIES,
    STATED,
    TANGENT,
    VARIANTS,
    append,
    has_anchor,
    key_of,
    set_box,
)
from popsolve.relaxations.linear.rows import LinearRows
from popsolve.runtime.arrays import Floats, Ints, floats, ints
from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.search.node import BOX
from popsolve.search.relaxators.noting import program_reason
from popsolve.search.separators.envelopes import find_envelopes, find_tangents
from popsolve.search.separators.finds import Finds, adopt, begin
from popsolve.search.separators.lines import find_lines
from popsolve.search.separators.stated import find_multiplied, find_stated
from popsolve.search.separators.triangles import find_triangles
from popsolve.search.settings import Tuning
from popsolve.solvers.simplex.methods import solve
from popsolve.solvers.simplex.tableau import (
    FAILED,
    INFEASIBLE,
    OPTIMAL,
    PASSED,
    Tableau,
    aim,
    load,
    read_multipliers,
    read_point,
)

_PER_WORD = 26
"""The columns whose two bits of status a float holds exactly."""
_AGES = 16
"""A stored row is its key times this, plus 0 if it is active, and else its age. Only a tangent's anchor follows."""
_SPARE_ROWS = 3000
"""Room for cuts, beside the problem's rows and the envelopes."""
_FIRST_TANGENTS = 3
"""A square, or the outer side of a curve, starts with so many across its range, and one at the best point."""


class NodeProgram(Record):
    """After a solve: its `status`, its point `z` and `value` there, and the `bound` that it proves.

    The bound is infinite if the box is shown to be empty, and `proved` is that of the last multipliers alone.
    `has_point` says whether z is the optimum of some round. Work stops when `operations` passes `until`.
    `excess` is by how much the last ray showed infeasibility, and `reason` is on the trail for `proved`.
    """

    tuning: Tuning
    problem: Linearisation
    rows: LinearRows
    tableau: Tableau
    lagrangian: Lagrangian
    finds: Finds
    near: Floats
    ages: Ints
    z: Floats
    status: int
    has_point: int
    value: float
    bound: float
    proved: float
    leaning: int
    until: int
    solves: int
    excess: float
    trail: Trail
    reason: int

    def __init__(self, problem: Linearisation, tuning: Tuning, stop: Ints) -> None:
        products, entries = problem.width - problem.count, int(problem.starts[-1])
        room = problem.height + 6 * products + 16 * problem.curves.count + _SPARE_ROWS
        multiplied = min(2 * len(problem.pairing_columns), 20 * room)
        rows = LinearRows(problem.width, room, 3 * entries + multiplied + 6 * room)
        super().__init__(tuning=tuning, problem=problem, rows=rows, tableau=Tableau(rows, stop), trail=IDLE)
        self.near, self.ages, self.z = floats(problem.count), ints(room), floats(problem.width)
        self.lagrangian, self.finds = Lagrangian(rows), Finds(problem, rows, self.z, rows.units)
        self.longest_node = BOX + 2 * problem.count + problem.width // _PER_WORD + 2 + 2 * room


@inner
def operations(program: NodeProgram) -> int:
    return program.tableau.basis.operations + program.finds.operations


@routine
def admit(program: NodeProgram, first: int) -> None:
    """The rows from this one on are new, and their slacks are basic."""
    tableau, width = program.tableau, program.rows.width
    for i in range(first, program.rows.count):
        tableau.basis.basic[width + i], tableau.weights[width + i], program.ages[i] = True, 1.0, 0


@routine
def _first_lines(program: NodeProgram, k: int) -> None:
    problem, rows, curves = program.problem, program.rows, program.problem.curves
    i, across = curves.arguments[k], curves.argument_units[k]
    bend = bend_on(curves.codes[k], curves.parameters[k], across * rows.lower[i], across * rows.upper[i])
    centre = min(max(program.near[i], rows.lower[i]), rows.upper[i])
    left, right = max(rows.lower[i], centre - 3 * rows.units[i]), min(rows.upper[i], centre + 3 * rows.units[i])
    for above in range(2):
        if (-bend if above else bend) <= 0:
            append(problem, rows, key_of(CURVE, above, k), 0.0)
            continue
        append(problem, rows, key_of(CURVE, 2 + above, k), centre)
        for place in range(_FIRST_TANGENTS):
            append(problem, rows, key_of(CURVE, 2 + above, k), left + (right - left) * (place + 0.5) / _FIRST_TANGENTS)


@routine
def _start_cold(program: NodeProgram) -> None:
    problem, rows = program.problem, program.rows
    for row in range(1, problem.height):
        append(problem, rows, key_of(STATED, 0, row), 0.0)
    for p in range(problem.count, problem.width):
        i, square = problem.left[p], problem.left[p] == problem.right[p]
        if problem.width - problem.count <= program.tuning.eager_envelopes or rows.upper[p] - rows.lower[p] == math.inf:
            for variant in range(VARIANTS):
                if not (square and variant == 1):
                    append(problem, rows, key_of(ENVELOPE, variant, p), 0.0)
        if square:
            centre = min(max(program.near[i], rows.lower[i]), rows.upper[i])
            reach = 3 * max(1.0, abs(centre))
            left, right = max(rows.lower[i], centre - reach), min(rows.upper[i], centre + reach)
            append(problem, rows, key_of(TANGENT, 0, p), centre)
            for k in range(_FIRST_TANGENTS):
                append(problem, rows, key_of(TANGENT, 0, p), left + (right - left) * (k + 0.5) / _FIRST_TANGENTS)
    for k in range(problem.curves.count):
        _first_lines(program, k)
    for j in range(problem.width):
        program.tableau.basis.basic[j] = program.tableau.raised[j] = False
    admit(program, 0)


@routine
def restore(program: NodeProgram, lower: Pointer, upper: Pointer, warm: Pointer, length: int) -> None:
    """Set the program up on a box, with the rows and the basis that `save` has written, if there are any."""
    problem, rows, tableau, basic = program.problem, program.rows, program.tableau, program.tableau.basis.basic
    set_box(problem, rows, lower, upper, program.near)
    program.has_point, program.value, program.bound = 0, -math.inf, -math.inf
    if not length:
        _start_cold(program)
        return
    place = bits = 0
    for j in range(problem.width):
        if j % _PER_WORD == 0:
            bits, place = int(warm[place]), place + 1
        basic[j], tableau.raised[j], tableau.weights[j], bits = bits & 1, bits >> 1 & 1, 1.0, bits >> 2
    while place < length:
        key, age, anchor, i = int(warm[place]) // _AGES, int(warm[place]) % _AGES, 0.0, rows.count
        place += 1
        if has_anchor(key):
            anchor, place = warm[place], place + 1
        if append(problem, rows, key, anchor):
            basic[problem.width + i], tableau.weights[problem.width + i], program.ages[i] = age > 0, 1.0, age
    program.finds.operations += 20 * problem.width + 20 * rows.count + 2 * rows.starts[rows.count]


@routine
def start_bare(program: NodeProgram, lower: Pointer, upper: Pointer) -> None:
    """Set the program up with only the rows that have no products."""
    problem = program.problem
    set_box(problem, program.rows, lower, upper, program.near)
    for row in range(1, problem.height):
        if problem.product_starts[row] == problem.starts[row + 1]:
            append(problem, program.rows, key_of(STATED, 0, row), 0.0)
    for j in range(problem.width):
        program.tableau.basis.basic[j] = program.tableau.raised[j] = False
    admit(program, 0)
    program.has_point = 0


@routine
def save(program: NodeProgram, warm: Pointer) -> int:
    """Write the basis, and the rows that have not been slack for too long. Return the length of that."""
    rows, tableau, tuning, basic = program.rows, program.tableau, program.tuning, program.tableau.basis.basic
    place = 0
    for first in range(0, rows.width, _PER_WORD):
        bits = 0
        for j in range(first, min(first + _PER_WORD, rows.width)):
            bits |= (int(basic[j] != 0) | int(tableau.raised[j] != 0) << 1) << 2 * (j - first)
        warm[place], place = bits, place + 1
    for i in range(rows.count):
        key, age = rows.keys[i], min(program.ages[i] + 1, _AGES - 1) if basic[rows.width + i] else 0
        stated = key % FAMILIES == STATED
        if key == 0 or not (age <= (tuning.row_age if stated else tuning.cut_age) or (stated and rows.equality[i])):
            continue
        warm[place], place = key * _AGES + age, place + 1
        if has_anchor(key):
            warm[place], place = rows.anchors[i], place + 1
    return place


@routine
def prove(program: NodeProgram, costs: Pointer, constant: float) -> float:
    """The bound that the last solve gives for these costs."""
    lagrangian, ray = program.lagrangian, program.status == INFEASIBLE
    lagrangian.is_open = 0
    if program.status == FAILED:
        return -math.inf
    read_multipliers(program.tableau, ray, lagrangian.multipliers)
    combine(lagrangian, costs, constant, 0.0 if ray else 1.0)
    bound = program.excess = least(lagrangian)
    program.finds.operations += 8 * program.rows.width + 3 * program.rows.starts[program.rows.count]
    return (math.inf if bound > 0 else -math.inf) if ray else bound


@routine
def _prove_objective(program: NodeProgram, cutoff: float) -> float:
    problem, trail = program.problem, program.trail
    bound, program.reason = prove(program, problem.costs, problem.constant), -1
    if trail.on and bound > -math.inf:
        weight, slack = (0.0, program.excess) if bound == math.inf else (1.0, 0.0)
        level = min(abs(bound), abs(cutoff)) if weight else 0.0
        program.reason = program_reason(trail, problem, program.lagrangian, weight, slack, level)
        note(trail, CLOSED, bound, program.reason)
    return bound


@routine
def run(program: NodeProgram, costs: Pointer, enough: float, fresh: bool) -> None:
    """One solve. `fresh` says that the rows have changed since the last."""
    tableau, program.status = program.tableau, FAILED
    program.solves += 1
    if (not fresh or load(tableau)) and aim(tableau, costs):
        program.status = solve(tableau, enough, program.until - program.finds.operations, fresh)


@routine
def separate(program: NodeProgram, needed: bool, tangents: bool, cuts: bool) -> int:
    """Add rows that z violates: those that define the relaxation, or tangents, or cuts. Return how many."""
    finds, rows, first = program.finds, program.rows, program.rows.count
    begin(finds, program.tuning.least_violation)
    finds.most = rows.room
    if needed:
        find_stated(finds)
        find_envelopes(finds)
    if tangents:
        find_tangents(finds, False)
    find_lines(finds, needed, tangents)
    adopt(finds)
    if cuts:
        finds.most = program.tuning.cuts_each + program.problem.count // 2
        finds.least = 1e3 * program.tuning.least_violation
        find_multiplied(finds)
        adopt(finds)
        find_triangles(finds)
        adopt(finds)
    admit(program, first)
    return rows.count - first


@routine
def relax(program: NodeProgram, cutoff: float, rounds: int, gain: float, cuts: bool) -> None:
    """Minimise the objective, with up to so many rounds of separation. `gain` is what a round must close of the gap."""
    problem, tableau = program.problem, program.tableau
    enough, idle, tableau.leaning = cutoff - problem.constant + 1e-9 * abs(cutoff), 0, program.leaning
    while True:
        run(program, problem.costs, enough, True)
        if program.status == PASSED:
            program.bound = max(program.bound, _prove_objective(program, cutoff))
            if program.bound >= cutoff:
                program.value = program.bound
                return
            enough = math.inf
            continue
        if program.status != OPTIMAL:
            break
        read_point(tableau, program.z)
        value = problem.constant + tableau.cost_offset + tableau.cost_size * tableau.objective
        idle += value - program.value < gain * min(cutoff - value, max(1.0, abs(value)))
        program.value, program.has_point, rounds = value, 1, rounds - 1
        eager = idle < (3 if gain == program.tuning.root_gain else 1)
        if rounds < 0 or not separate(program, True, eager, cuts and eager):
            break
    program.proved = _prove_objective(program, cutoff)
    program.bound = max(program.bound, program.proved)
    if program.status == INFEASIBLE:
        program.value = math.inf


@inner
def warm_part(program: NodeProgram, node: Pointer) -> Pointer:
    return at(node, BOX + 2 * program.problem.count)
