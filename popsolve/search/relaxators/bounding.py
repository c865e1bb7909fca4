"""The bound that one relaxation proves on one box, and what its moments say about where to look next."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from popsolve.building.builder import build
from popsolve.errors import TooLargeError
from popsolve.model.box import Box
from popsolve.model.constraints import AnyConstraint
from popsolve.options import Options
from popsolve.recovery.bounds import trusted_bound
from popsolve.recovery.extraction import TOLERANCES, Moments, joint_atoms
from popsolve.recovery.grams import Grams
from popsolve.recovery.minimizers import moment_blocks
from popsolve.relaxations.sos.assembly import Assembly
from popsolve.relaxations.sos.relaxation import Relaxation
from popsolve.runtime.arrays import Floats, Ints
from popsolve.runtime.limits import timed
from popsolve.sdp.form import SDP
from popsolve.search.relaxators.levels import Level, recipe_for, relaxation_at, spent
from popsolve.search.relaxators.needed import violated_by
from popsolve.search.tasks import Bounded, Desk
from popsolve.solvers import solve_sdp
from popsolve.solvers.interface import Settings, Solution
from popsolve.transforms.restriction import Restriction


def bound_on(
    restricted: Restriction, level: Level, desk: Desk, options: Options, cutoff: float, detailed: bool, prove: bool
) -> Bounded:
    """With `prove`, a box that is not finite may cost a second SDP."""
    limits, pop = desk.space.limits, restricted.pop
    box, found = Box.of(pop), Bounded(0.0)
    if restricted.empty:
        return Bounded(1e-3, math.inf)

    def solve(sdp: SDP, sufficient: float | None = None) -> Solution:
        settings = Settings.of(options, limits, value_tolerance=options.gap / 20, sufficient=sufficient)
        with timed(found.seconds, "solve"):
            solution, report = solve_sdp(sdp, options.solver, settings, desk.workspaces[level])
        found.work += spent(sdp, solution.iterations, solution.flops)
        found.report = found.report or report
        return solution

    try:
        with timed(found.seconds, "build"):
            bases, settings = partial(relaxation_at, level=level, limits=limits), Settings.of(options, limits)
            recipe, assembler = recipe_for(pop, level), desk.assemblers[level]
            built = build(pop, bases, recipe, options.solver, settings, restricted.scale, assembler)
        relaxation, assembly, sdp, sufficient = built.relaxation, built.assembly, built.sdp, None
        if limits.seconds_left <= 0:
            return Bounded(0.01)
        if cutoff < math.inf and box.finite.all():
            # A node is done once it passes the cutoff. A root goes on, for the record, unless it passes by far.
            margin = (0.01 if detailed else 1e-11) * (abs(sdp.scale) + abs(cutoff))
            sufficient = (cutoff + margin - sdp.offset) / sdp.scale
        solution, found.size = solve(sdp, sufficient), sdp.size
        again, proving = solve if prove else None, desk.space.proving
        bound = trusted_bound(built, solution, box, gap=options.gap, cutoff=cutoff, solve=again, ball=not proving)
    except TooLargeError:
        return Bounded(math.inf)
    found.bound = bound.value
    if proving and bound.proved and bound.x is not None:
        found.proof = Grams.of(built, bound, restricted.origin, restricted.unit, level.is_lifted)
    if not bound.proved:
        found.tested = lambda other: bound.on(restricted.inward(other))
    if solution.x is None or solution.y is None or not np.isfinite(solution.x).all():
        return found

    moments = _Moments(assembly, solution.y, len(restricted.places))
    found.value = sdp.value(float(sdp.c @ solution.x))
    found.mean, found.blame = restricted.point(moments.first), np.zeros(len(restricted.origin))
    found.blame[restricted.places] = moments.blame(relaxation, assembly, solution.x)
    if level.shape == "mixed":
        found.needed = level.needed.union(violated_by(pop, assembly, solution.y))
        found.atoms = [restricted.point(moments.along_cliques(relaxation))] if detailed else []
    elif detailed and len(restricted.places) <= 200:
        found.covariance = np.zeros((len(restricted.origin),) * 2)
        units = restricted.unit[restricted.places]
        found.covariance[np.ix_(restricted.places, restricted.places)] = moments.covariance() * np.outer(units, units)
        if level.degree > 2 and solution.status == "optimal" and found.bound < cutoff:
            found.atoms = [restricted.point(w) for w in _atoms(relaxation, assembly, solution.y, moments.first)]
    return found


def _atoms(relaxation: Relaxation, assembly: Assembly, y: Floats, means: Floats) -> Iterator[Floats]:
    """The points whose mixture has these moments, if the moment matrices are flat."""
    matrices = moment_blocks(relaxation, assembly, assembly.sdp.c - assembly.sdp.A.T @ y)
    for atom in (joint_atoms(matrices, relaxation.binary, TOLERANCES[0], Moments(assembly.monomials, -y)) or [])[:8]:
        w = means.copy()
        w[np.array(list(atom), np.int64) - 1] = list(atom.values())
        yield w


class _Moments:
    def __init__(self, assembly: Assembly, y: Floats, count: int) -> None:
        self._monomials, self._values = assembly.monomials, -y
        self._degrees = (self._monomials > 0).sum(axis=1)
        self.first = np.zeros(count)
        self.first[self._monomials[self._degrees == 1, 0] - 1] = self._values[self._degrees == 1]
        self.second = self.first**2
        squares = (self._degrees == 2) & (self._monomials[:, 0] == self._monomials[:, 1])
        self.second[self._monomials[squares, 0] - 1] = self._values[squares]

    def covariance(self) -> Floats:
        """With 0 for the pairs that the relaxation has no moment of."""
        rows = np.flatnonzero(self._degrees == 2)
        i, j = self._monomials[rows, :2].T - 1
        matrix = np.zeros((len(self.first),) * 2)
        matrix[i, j] = matrix[j, i] = self._values[rows] - self.first[i] * self.first[j]
        return matrix

    def along_cliques(self, relaxation: Relaxation) -> Floats:
        """A point that follows the leading direction of one first-order moment matrix after another."""
        rows = np.flatnonzero(self._degrees == 2)
        i, j = self._monomials[rows, :2].T - 1
        central = dict(
            zip(
                zip(i.tolist(), j.tolist(), strict=True),
                self._values[rows] - self.first[i] * self.first[j],
                strict=True,
            )
        )
        bases = (m.basis for m in relaxation.multipliers if m.kind == "moment" and not m.basis[:, 1:].any())
        step, known = np.zeros(len(self.first)), np.zeros(len(self.first), dtype=bool)
        for basis in reversed(list(bases)):  # each then meets the earlier ones within a single one of them
            own = basis[basis[:, 0] > 0, 0] - 1
            matrix = np.nan_to_num(
                [[central.get((max(a, b), min(a, b)), 0.0) for b in own.tolist()] for a in own.tolist()]
            )
            old, new = known[own], ~known[own]
            if not new.any():
                continue
            if step[own[old]].any():
                step[own[new]] = (
                    matrix[np.ix_(new, old)] @ np.linalg.pinv(matrix[np.ix_(old, old)], 1e-4) @ step[own[old]]
                )
            else:
                values, vectors = np.linalg.eigh(matrix[np.ix_(new, new)])
                step[own[new]] = math.sqrt(max(values.sum(), 0.0)) * vectors[:, -1]
            known[own] = True
        return self.first + step

    def blame(self, relaxation: Relaxation, assembly: Assembly, x: Floats) -> Floats:
        """Each monomial's error, |moment - its value at the first moments|, weighted by what it costs.

        It costs its coefficient in the objective, and in each constraint times that constraint's price.
        The variables of a monomial share the blame by their standard deviations.
        """
        weight = np.abs(assembly.sdp.b)
        own: Ints = assembly.columns[
            [k for k, m in enumerate(relaxation.multipliers) if _is_nonlinear_constraint(m.constraint)]
        ]
        weight += abs(assembly.sdp.A[:, own]) @ (np.abs(x[own]) + 1e-3)
        with np.errstate(over="ignore", invalid="ignore"):
            error = weight * np.abs(self._values - np.append(1.0, self.first)[self._monomials].prod(axis=1))
            shares = np.append(0.0, np.sqrt(np.abs(self.second - self.first**2)) + 1e-6)[self._monomials]
            shares *= (error / shares.sum(axis=1))[:, None]
        return np.nan_to_num(
            np.bincount(self._monomials.ravel(), shares.ravel(), len(self.first) + 1)[1:].astype(np.float64)
        )


def _is_nonlinear_constraint(constraint: AnyConstraint | None) -> bool:
    return constraint is not None and constraint.degree > 1 and constraint.role != "bound product"
