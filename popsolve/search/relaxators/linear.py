"""Cheap nodes: linear programs, many of them in each task."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from popsolve.model.trail import CLOSED
from popsolve.recovery.duals import bound_without_ranges
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.relaxations.linear.families import FAMILIES, STATED, VARIANTS
from popsolve.runtime.arrays import Floats
from popsolve.search import work
from popsolve.search.branching.candidates import new_history
from popsolve.search.node import BOUND
from popsolve.search.relaxators.explorer import ALL_WORK, INTEGRAL, NEARLY_FEASIBLE, RELAXED, TALLIES, Explorer, explore
from popsolve.search.relaxators.noting import whole_reason
from popsolve.search.relaxators.program import NodeProgram
from popsolve.search.space import Space
from popsolve.search.tasks import Desk, Hint, Order, Outcome, Snapshot
from popsolve.solvers.simplex.tableau import INFEASIBLE


def new_explorer(space: Space) -> Explorer:
    tuning, sweep = space.tuning, space.new_sweep()
    sweep.rounds, sweep.gain = tuning.node_rounds, tuning.node_gain
    return Explorer(NodeProgram(space.linearisation, tuning, space.stop), sweep, space.new_splitter())


def row_sizes(problem: Linearisation, snapshot: Snapshot) -> Floats:
    """The most that a term of each row, and then each curve, varies by in the root's box or near the best point."""
    root, size = snapshot.root, np.maximum(1.0, np.abs(snapshot.near))
    width = np.append(np.minimum(root.upper - root.lower, 100 * size), 1.0)
    terms = np.append(np.abs(problem.values) * (width[problem.left] * width[problem.right])[problem.columns], 0.0)
    sizes: Floats = np.append(np.maximum.reduceat(terms, problem.starts[:-1]), width[problem.curves.values])
    return np.clip(sizes, 1e-100, 1e100)


def prepared(desk: Desk, snapshot: Snapshot, leaning: bool) -> Explorer:
    explorer = desk.tool(new_explorer)
    if explorer.snapshot is not snapshot:
        explorer.program.trail = explorer.sweep.trail = explorer.splitter.trail = desk.trail
        snapshot.inform(explorer.splitter)
        explorer.program.near[:], explorer.cutoff, explorer.snapshot = snapshot.near, snapshot.cutoff, snapshot
        explorer.blame.row_sizes[:] = row_sizes(explorer.program.problem, snapshot)
    explorer.program.leaning = leaning
    return explorer


def open_proof(program: NodeProgram, variable: int | None = None, sign: int = 1) -> tuple[float, float]:
    """The bound of the objective, or of `sign` times a variable, that the kernels have left open, and the work."""
    problem, rows, ray = program.problem, program.rows, program.status == INFEASIBLE

    def entry(row: int, column: int) -> Fraction:
        """Beside the problem's own rows, only envelopes and tangents reach such a column. Those entries are exact."""
        if rows.keys[row] % FAMILIES == STATED:
            return problem.exact_entry(rows.keys[row] // (FAMILIES * VARIANTS), column)
        span = slice(rows.starts[row], rows.starts[row + 1])
        return Fraction(rows.values[span][rows.columns[span] == column].sum())

    def exact(column: int, held: list[int]) -> tuple[Fraction, list[Fraction]]:
        cost = -problem.exact_entry(0, column) if variable is None else Fraction(sign * (column == variable))
        return Fraction(0) if ray else cost, [entry(row, column) for row in held]

    bound = bound_without_ranges(program.lagrangian, exact)
    spent = work.OPEN_PROOF + work.OPEN_PROOF_ENTRY * float(rows.starts[rows.count])
    bound = (math.inf if bound > 0 else -math.inf) if ray else bound
    if variable is not None and problem.integer[variable] and math.isfinite(bound):
        bound = math.ceil(bound)
    if program.trail.on and bound > -math.inf:
        reason = whole_reason(program.trail, problem, program.lagrangian, float(variable is None and not ray))
        if variable is None or ray:
            program.trail.note(CLOSED, bound, reason)
        else:
            program.trail.note(2 * variable + (sign < 0), sign * bound, reason)
    return bound, spent


class LinearRelaxator:
    """`leaning` is the tableau's, which the root has shown to work or not."""

    def __init__(self, space: Space) -> None:
        self.cost, self.leaning = space.tuning.task, False
        self._lessons = np.append(new_history(space.count), np.zeros(TALLIES))

    def __str__(self) -> str:
        return "linear relaxations"

    def task(self, order: Order, desk: Desk) -> Callable[[], Outcome]:
        return partial(_explored, order, desk, self._lessons, self.leaning)

    def learn(self, outcome: Outcome) -> None:
        assert outcome.lessons is not None
        self._lessons = self._lessons + outcome.lessons
        if outcome.processed:
            self.cost = (self.cost + outcome.work / outcome.processed) / 2


def _explored(order: Order, desk: Desk, lessons: Floats, leaning: bool) -> Outcome:
    explorer = prepared(desk, order.snapshot, leaning)
    stack, history, program = explorer.stack, explorer.splitter.history, explorer.program
    history[:], explorer.tally[:], explorer.values[:] = lessons[:-TALLIES], lessons[-TALLIES:], math.inf
    fitting = int(np.searchsorted(np.cumsum([len(node) for node in order.nodes]), stack.room // 2))
    stack.fill(order.nodes[:fitting][::-1])
    explorer.horizon, explorer.aside.count, tuning = order.horizon, 0, desk.space.tuning
    explorer.longest = work.operations_in(tuning.longest_program) + int(tuning.program_share * explorer.tally[ALL_WORK])
    operations, nodes, solves, proofs = explorer.operations, explorer.nodes, program.solves, 0.0
    while True:
        left = work.operations_in(order.allowance - proofs) - (explorer.operations - operations)
        explore(explorer, left, left + work.operations_in(tuning.overrun * order.allowance))
        if explorer.doubtful < 0:
            break
        bound, spent = open_proof(program)
        places = stack.starts[stack.count - explorer.doubtful : stack.count] + BOUND
        stack.data[places], proofs = np.maximum(stack.data[places], bound), proofs + spent
    points = explorer.points.reshape(3, -1)
    kinds = {RELAXED: "relaxed", INTEGRAL: "integral", NEARLY_FEASIBLE: "feasible"}
    return Outcome(
        nodes=[*order.nodes[fitting:], *explorer.aside.drain(), *stack.drain()],
        work=work.TASK + proofs + work.OPERATION * (explorer.operations - operations),
        processed=explorer.nodes - nodes,
        hints=[Hint(kind, points[k].copy()) for k, kind in kinds.items() if explorer.values[k] < math.inf],  # type: ignore[arg-type]
        lessons=np.append(history, explorer.tally) - lessons,
        programs=program.solves - solves,
    )
