"""One relaxation from end to end: build, solve, recover."""

import math
from dataclasses import dataclass
from typing import Any

from popsolve.building.builder import Built
from popsolve.building.ordered import advising, build_order, solver_settings
from popsolve.duality.solved import SolvedRelaxation
from popsolve.model.problem import POP, Point
from popsolve.modes.verdict import Recovery, Verdict
from popsolve.options import Options
from popsolve.result import Result, Seconds
from popsolve.runtime.activity import note_phase
from popsolve.runtime.limits import Limits, TimeUp, timed
from popsolve.sdp.form import SDP
from popsolve.search.journal import Journal
from popsolve.solvers import solve_sdp
from popsolve.solvers.interface import Settings, Solution
from popsolve.transforms import Undo
from popsolve.transforms.variables import contradiction


@dataclass(frozen=True, eq=False)
class Attempt:
    """A result, with the relaxation, its way back to the model, and the solution of `built.sdp` that it came from."""

    result: Result
    built: Built
    undo: Undo
    solution: Solution


def solve_relaxation(pop: POP, order: int, options: Options, limits: Limits, journal: Journal | None = None) -> Attempt:
    """The `journal` gets what the bound rests on."""
    built, undo = build_order(pop, order, options, limits)
    seconds = dict(built.seconds)
    note_phase("solving")
    with timed(seconds, "solve"), advising(options):
        solution, report, built = built.solve(options.solver, solver_settings(options, limits))

    def solve_again(sdp: SDP) -> Solution:
        return solve_sdp(sdp, options.solver, Settings.of(options, limits))[0]

    note_phase("finding the bound and a point")
    recovery = Recovery(pop, built, undo, order, options.gap, limits, solution, solve_again, journal)
    if journal:
        journal.pop, journal.undo, journal.forms = built.pop, undo, [built.pop]
        journal.contradicts = bool(contradiction(built.pop))
    columns: dict[str, Any] = {}
    solved = None
    try:
        with limits.overtime.enforced():
            if reason := contradiction(built.pop):
                verdict = Verdict("infeasible", reason, evidence="box")
            else:
                if solution.status == "optimal" and solution.x is not None and solution.y is not None:
                    solved = SolvedRelaxation(pop, built, undo, solution.x, solution.y)
                if solution.x is not None and recovery.x_hat is not None:
                    columns = {"sdp_objective": built.sdp.value(float(built.sdp.c @ solution.x))}
                    columns = _columns(pop, columns["sdp_objective"], recovery.x_hat)
                verdict = (recovery.verdict if options.epsilon is None else recovery.perturbed)(report)
    except TimeUp:
        verdict = recovery.unfinished(report)

    result = Result(
        name=pop.name,
        sense=pop.sense,
        options=options.to_dict(),
        status=verdict.status,
        order=order,
        bound=verdict.bound,
        evidence=verdict.evidence,
        proved_box=verdict.proved_box,
        objective=verdict.best.objective if verdict.best else None,
        x=verdict.best.x if verdict.best else None,
        minimizers=tuple(point.x for point in verdict.minimizers.points) if verdict.minimizers else None,
        rank_condition=verdict.minimizers.rank_condition if verdict.minimizers else None,
        sdp=built.smallest.size,
        faces=built.facial.steps if built.facial else None,
        solver=report,
        seconds=Seconds(**seconds),
        message=verdict.message,
        relaxation=solved,
        **{key: value for key, value in columns.items() if math.isfinite(value)},
    )
    return Attempt(result, built, undo, solution)


def _columns(model: POP, value: float, x_hat: Point) -> dict[str, float]:
    """The papers' columns (EEM paper, section 4). They describe x-hat, and decide nothing."""
    x = {name: float(x_hat[name]) for name in model.variables}
    if not all(map(math.isfinite, x.values())):
        return {"sdp_objective": value}
    slacks = [(0.0, 0.0), *(constraint.slack(x) for constraint in model.constraints)]
    for name, (lower, upper) in model.bounds.items():
        for slack, end in ((x[name] - lower, lower), (upper - x[name], upper)):
            if slack < 0:
                slacks.append((slack, slack / max(1.0, abs(x[name]), abs(end))))
    objective = model.objective(x)
    return {
        "sdp_objective": value,
        "pop_objective": objective,
        "eps_obj": abs(value - objective) / max(1.0, abs(objective)),
        "eps_feas": min(slack for slack, _ in slacks),
        "eps_feas_scaled": min(scaled for _, scaled in slacks),
    }
