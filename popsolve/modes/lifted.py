"""One relaxation of a model with algebraic functions: that of the polynomial model which has the same points."""

import logging
import math
from dataclasses import replace

from popsolve.model.problem import POP, Point
from popsolve.modes.single import Attempt, solve_relaxation
from popsolve.options import Options
from popsolve.recovery.points import Candidate, Judge, relative_gap
from popsolve.runtime.limits import Limits, TimeUp
from popsolve.transforms.functions.algebraic import as_polynomial

log = logging.getLogger("popsolve")


def solve_lifted(model: POP, order: int, options: Options, limits: Limits) -> Attempt:
    """The model as written judges the points again, and they lose the added variables."""
    algebraic = as_polynomial(model)
    log.warning(algebraic.summary)
    attempt, judge = solve_relaxation(algebraic.pop, order, options, limits), Judge(model, options.gap, {}, limits)

    def judged(x: Point | None) -> Candidate | None:
        try:
            with limits.overtime.enforced():
                return None if x is None else judge.settle(x)
        except TimeUp:
            return None

    result, best = attempt.result, judged(attempt.result.x)
    minimizers = tuple(found.x for found in map(judged, result.minimizers or ()) if found)
    if result.status == "optimal" and result.bound is not None:
        gap = relative_gap(model, result.bound, best.objective) if best else math.inf
        if best is None or gap > options.gap:
            message = "the best point of the polynomial model is too near a pole or a root's end; leave out --order"
            result, minimizers = replace(result, status="bounded", message=message), ()
        elif gap < 0:
            result = replace(result, bound=best.objective)
    is_whole = bool(minimizers) and len(minimizers) == len(result.minimizers or ())
    result = replace(
        result,
        x=best.x if best else None,
        objective=best.objective if best else None,
        minimizers=minimizers if is_whole else None,
        rank_condition=result.rank_condition if is_whole else None,
        proved_box=result.proved_box and {algebraic.added.get(n, n): ends for n, ends in result.proved_box.items()},
        warnings=(algebraic.summary, *result.warnings),
    )
    return replace(attempt, result=result)
