"""Newton directions of the embedding.

With dy = dy' + (y / tau) dtau, the vector c gives way to c - A'y / tau, which is small in the scaled
space where c itself is huge. The equations, with ~ for scaled and eta the share of the residuals to remove:

    A dx - b dtau                       = -eta r_primal
    B'dy' - c_free dtau                 = -eta r_free
    b'dy' - c'dx + (kappa / tau) dtau   = q_tau / tau - eta (r_gap + y'r_primal / tau)
    dx~ = q + eta r_dual~ + (A'dy')~ - c~ dtau,      ds~ = q - dx~

The factored Schur complement solves them only roughly near the end. So it serves as the preconditioner
of a minimal-residual iteration (GCR) on these equations, with every product in factored form.
"""

import math

import numpy as np

from popsolve.runtime.arrays import Floats
from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.interior import blocks, schur
from popsolve.solvers.interior.embedding import Iterate
from popsolve.solvers.interior.schur import SchurSystem
from popsolve.solvers.kernels.loops import add, clear, copy, dot
from popsolve.solvers.kernels.native import job, peek
from popsolve.solvers.kernels.team import share

_MOST_REFINEMENTS = 12
"""For one direction. All directions of an iteration have twice as many."""
_FIRST_ROOM = 4_000_000
"""Numbers that are set aside for refinements before any is needed."""


class Direction(Record):
    """A solution for one right-hand side, with the scaled complementarity equations dx~ + ds~ = q.

    A move is one array: dx~, dx, the change of each node's unknown, dtau, and the image of all that under the
    left-hand sides. dx and the image are there once the move is `completed`.
    """

    move: Floats
    completed: int
    q: Floats
    q_tau: float
    eta: float


class Newton(Record):
    """The linear system at one iterate. A move has the `length`, and its parts begin at the other three places.

    The unknowns change by `column` for each unit of dtau, and `row` is the third equation. `searched` holds the
    moves of the refinements so far. It has `room` for so many, and `cramped` is set when that is too little.
    """

    point: Iterate
    system: SchurSystem
    first: Direction
    second: Direction
    x_place: int
    node_place: int
    image_place: int
    length: int
    column: Floats
    row: Floats
    pivot: float
    rest: Floats
    searched: Floats
    refinements: int
    room: int
    cramped: int

    def __init__(self, point: Iterate, system: SchurSystem) -> None:
        columns, nodes = len(point.x), len(point.unknowns)
        super().__init__(point=point, system=system, x_place=columns, node_place=2 * columns)
        self.image_place, self.length = 2 * columns + nodes + 1, 2 * (columns + nodes + 1)
        self.first, self.second = (Direction(move=np.zeros(self.length), q=np.zeros(columns)) for _ in range(2))
        self.column, self.row, self.rest = np.empty((3, nodes + 1))
        self.make_room(_FIRST_ROOM // self.length)

    def make_room(self, moves: int = 2 * _MOST_REFINEMENTS) -> None:
        """Pages that are never written cost no memory, but they do count against a limit on addresses."""
        self.room, self.cramped = min(max(moves, 3), 2 * _MOST_REFINEMENTS), 0
        self.searched = np.empty(self.room * self.length)


@routine
def prepare(newton: Newton) -> None:
    """Begin at a new iterate, once the system is factored."""
    point, slots, column, row = newton.point, newton.system.patterns.slots, newton.column, newton.row
    tau, negative = point.tau, slots.panels.negative
    for node in range(slots.nodes):
        if negative[node]:
            column[node], row[node] = -point.residual[node] / tau, point.residual[node] / tau
        else:
            image = point.slack_image[node] / tau
            column[node], row[node] = point.data[node] + image, point.data[node] - image
    schur.solve(newton.system, column)
    newton.pivot = dot(slots.nodes, row, column) + point.slack_square / (tau * tau) + point.kappa / tau
    newton.refinements = 0


@inner
def tau_change(newton: Newton, direction: Direction) -> float:
    return direction.move[newton.image_place - 1]  # type: ignore[no-any-return]


@inner
def kappa_change(newton: Newton, direction: Direction) -> float:
    return (direction.q_tau - newton.point.kappa * tau_change(newton, direction)) / newton.point.tau


@routine
def _set_target(newton: Newton, direction: Direction) -> None:
    """Put the direction's right-hand sides into `rest`."""
    point, nodes = newton.point, newton.system.patterns.slots.nodes
    copy(nodes, -direction.eta, point.residual, newton.rest)
    gap = point.by - point.cx - point.kappa + point.y_residual / point.tau
    newton.rest[nodes] = direction.q_tau / point.tau - direction.eta * gap


@routine
def _precondition(newton: Newton, move: Pointer) -> None:
    """Solve for `rest` with the factor. The move's dx~ is added to, and its unknowns are set."""
    point, scaling, nodes = newton.point, newton.point.scaling, newton.system.patterns.slots.nodes
    change = at(move, newton.node_place)
    copy(nodes, 1.0, newton.rest, change)
    schur.solve(newton.system, change)
    tau = change[nodes] = (newton.rest[nodes] - dot(nodes, newton.row, change)) / newton.pivot
    add(nodes, tau, newton.column, change)
    share(
        scaling.team,
        scaling.tasks,
        job(blocks.add_scaled_adjoint, (scaling, change, -tau / point.tau, point.slack, move)),
    )


@routine
def predict(newton: Newton, out: Direction) -> None:
    """The affine-scaling direction, which aims straight at the solution."""
    point, scaling, nodes = newton.point, newton.point.scaling, newton.system.patterns.slots.nodes
    out.eta, out.q_tau, out.completed = 1.0, -point.tau * point.kappa, 0
    share(scaling.team, scaling.tasks, job(blocks.aim_straight, (scaling, point.slack, out.q, out.move)))
    _set_target(newton, out)
    add(nodes, 1.0, point.slack_image, newton.rest)
    newton.rest[nodes] -= point.slack_square / point.tau
    _precondition(newton, out.move)


@routine
def correct(newton: Newton, sigma: float, guess: Direction, out: Direction) -> None:
    """The direction to the central path at sigma * mu, with the second-order term taken from `guess`."""
    point, scaling = newton.point, newton.point.scaling
    out.q_tau = sigma * point.mu - point.tau * point.kappa - tau_change(newton, guess) * kappa_change(newton, guess)
    out.eta, out.completed = 1 - sigma, 0
    given = (scaling, sigma * point.mu, out.eta, point.slack, guess.q, guess.move, out.q, out.move)
    share(scaling.team, scaling.tasks, job(blocks.aim, given))
    _set_target(newton, out)
    blocks.add_images(scaling, -1.0, newton.rest)
    newton.rest[newton.system.patterns.slots.nodes] += blocks.total(scaling, 0) / point.tau
    _precondition(newton, out.move)


@routine
def _complete(newton: Newton, move: Pointer) -> None:
    point, scaling, slots = newton.point, newton.point.scaling, newton.system.patterns.slots
    change, image, negative = at(move, newton.node_place), at(move, newton.image_place), slots.panels.negative
    share(scaling.team, scaling.tasks, job(blocks.unscale, (scaling, point.slack, move, at(move, newton.x_place))))
    tau, gap = change[slots.nodes], 0.0
    for node in range(slots.nodes):
        own = -point.residual[node] / point.tau if negative[node] else point.data[node]
        image[node], gap = -tau * own, gap + (-own if negative[node] else own) * change[node]
    blocks.add_images(scaling, 1.0, image)
    schur.add_coupling(scaling.patterns, change, image)
    image[slots.nodes] = gap + (point.kappa * tau - blocks.total(scaling, 0)) / point.tau


@routine
def _shortfall(newton: Newton, direction: Direction) -> float:
    """Put what the direction leaves of its right-hand sides into `rest`, and give its norm."""
    count = newton.length - newton.image_place
    _set_target(newton, direction)
    add(count, -1.0, at(direction.move, newton.image_place), newton.rest)
    return math.sqrt(dot(count, newton.rest, newton.rest))


@routine
def refine(newton: Newton, direction: Direction, goal: float) -> bool:
    """Bring the direction's residual below `goal`, if that can be had. False if it needed no change.

    The moves searched for one right-hand side are kept for the next.
    """
    move, length, place = direction.move, newton.length, newton.image_place
    if not direction.completed:
        _complete(newton, move)
        direction.completed = 1
    if _shortfall(newton, direction) <= goal:
        return False
    known = newton.refinements
    for k in range(min(known + _MOST_REFINEMENTS, 2 * _MOST_REFINEMENTS)):
        search = at(newton.searched, k * length)
        if _shortfall(newton, direction) <= goal and k >= known:
            break
        if k >= known:
            newton.cramped |= k == newton.room
            if newton.cramped or peek(newton.point.scaling.team.stop):
                break
            clear(newton.node_place, search)
            _precondition(newton, search)
            _complete(newton, search)
            for other in range(k):
                earlier = at(newton.searched, other * length)
                add(length, -dot(length - place, at(earlier, place), at(search, place)), earlier, search)
            norm = math.sqrt(dot(length - place, at(search, place), at(search, place)))
            if not 0 < norm < math.inf:
                break
            copy(length, 1 / norm, search, search)
            newton.refinements += 1
        add(length, dot(length - place, at(search, place), newton.rest), search, move)
    return True
