"""Run the search within its limits, show its progress, and report what it found."""

import logging
import math
import time
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from popsolve.model.box import Box
from popsolve.model.problem import POP
from popsolve.modes.wording import BOUND_THEM, CONTRADICTED, closed_sides
from popsolve.options import Options
from popsolve.recovery.bounds import widest_reach
from popsolve.recovery.points import Candidate
from popsolve.result import Evidence, Intervals, Result, SearchReport, Seconds, Status
from popsolve.runtime.limits import Limits, TimeUp
from popsolve.search.driver import Search
from popsolve.search.journal import Journal
from popsolve.search.relaxators.moments import MomentRelaxator
from popsolve.search.sensitivity import LOOSENING, value_within_tolerance
from popsolve.search.tasks import Bounded

_TIME_UP = "the time limit ended the search; raise --time-limit"
_TIME_FOR_PROOF = "the search ended in time to make its certificate; raise --time-limit"
_INTERRUPTED = "the search was interrupted"

_PROOF_SHARE = 0.45
"""The most of the time limit that a search leaves for its proof. The estimate can be ten times too high."""

_PROGRESS_EVERY, _COURSE_STEP = 0.1, 1.01
"""Seconds between two lines of progress, and the factor between two times of the course."""

_LONG_SEARCH = 1.0
"""Nominal seconds. After so long a search, a thorough look for a cusp adds little."""

progress = logging.getLogger("popsolve.progress")
"""One record for each tenth of a second or more of searching, and an empty one at the end."""


def find_optimum(model: POP, options: Options, limits: Limits, journal: Journal | None = None) -> Result:
    """With a `journal`, the search ends in time for a proof to be made of it."""
    search, stopped = None, None
    shown = start = time.monotonic()
    course: list[tuple[float, float, float]] = []
    try:
        with limits.enforced():
            search = Search(model, options, limits, journal=journal)
            with closing(search.run()) as steps:
                for _ in steps:
                    if limits.seconds_left <= 0:
                        break
                    kept = min(journal.seconds_for(search.leader), _PROOF_SHARE * limits.allowed) if journal else 0.0
                    if limits.seconds_left <= kept and journal and not search.closed:
                        stopped = _TIME_FOR_PROOF
                        break
                    _note(course, search, time.monotonic() - start)
                    if time.monotonic() - shown > _PROGRESS_EVERY and progress.isEnabledFor(logging.INFO):
                        shown = time.monotonic()
                        progress.info(_progress_line(search, shown - start))
        if limits.seconds_left <= 0:
            stopped = _TIME_UP
    except TimeUp:
        stopped = _TIME_UP
    except KeyboardInterrupt:
        stopped = _INTERRUPTED
    except SystemError as error:
        if not _is_interruption(error):
            raise
        stopped = _INTERRUPTED
    except MemoryError:
        stopped = "memory ran out"
    if shown > start:
        progress.info("")
    if search is None:
        return Result(name=model.name, sense=model.sense, options=options.to_dict(), status="limit", message=stopped)
    if journal:
        journal.cutoff, journal.contradicts = search.incumbent.cutoff, bool(search.contradiction)
    for warning in search.skeleton.warnings:
        logging.getLogger("popsolve").warning(warning)
    with Limits().enforced():  # what has been found is reported whatever the time
        result = _result(model, search, options, stopped)
    if result.status == "optimal" and search.incumbent.best:
        result = _with_sensitivity(search, search.incumbent.best, result, limits)
    value = search.undo.scale * search.incumbent.value
    last = (time.monotonic() - start, -search.undo.scale * math.inf if result.bound is None else result.bound, value)
    return replace(result, _course=(*course, last))


def _note(course: list[tuple[float, float, float]], search: Search, seconds: float) -> None:
    """Every new best value is noted, and the bound at times that grow by a fixed factor."""
    value = search.undo.scale * search.incumbent.value
    if not course or value != course[-1][2] or seconds > _COURSE_STEP * course[-1][0]:
        course.append((seconds, search.undo.scale * search.bound, value))


def _is_interruption(error: BaseException | None) -> bool:
    """Ctrl-C during the return from a compiled kernel comes wrapped in other exceptions."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_interruption(error.__cause__))


def _progress_line(search: Search, seconds: float) -> str:
    scale, bound, value = search.undo.scale, search.bound, search.incumbent.value
    gap = (value - bound) / max(1.0, abs(value))
    cells = {"bound": (scale * bound, ".9g"), "best": (scale * value, ".9g"), "gap": (gap, ".1e")}
    figures = "  ".join(f"{name} {format(v, form) if math.isfinite(v) else '-'}" for name, (v, form) in cells.items())
    return f"{seconds:5.1f} s  {figures}  nodes {sum(tree.nodes for tree in search.trees)}"


def _status(search: Search, stopped: str | None) -> tuple[Status, str | None]:
    best, bound = search.incumbent.best, search.bound
    advice = BOUND_THEM + (
        ", and keep divisors and logarithms' arguments from 0" if search.skeleton.definitions else ""
    )
    if search.contradicted:
        return "inaccurate", CONTRADICTED
    if search.diverged:
        return "no_bound", f"the model seems to be unbounded: a local search ran off towards infinity; {advice}"
    if search.closed:
        reason = search.contradiction or "no part of the variables' space satisfies all constraints"
        return ("optimal", None) if best else ("infeasible", reason)
    value = search.incumbent.value
    left = f"the gap is {(value - bound) / max(1.0, abs(value)):.1e}" if best else "no feasible point was found"
    if bound == -math.inf:
        left = f"no relaxation gave a bound that can be trusted; if the model is bounded, {advice}"
    if stopped:
        return "limit", f"{stopped}. {left[0].upper()}{left[1:]}"
    if bound == -math.inf:
        return "no_bound", left
    return "bounded", f"{left}, and further splits would not help; raise --gap, or tighten the variables' bounds"


def _proved_box(search: Search) -> Intervals | None:
    """The widest box around the best point on which every tested node of the deciding tree has the search's bound."""
    space, bound, count = search.space, search.raw_bound, len(search.pop.variables)
    assert space
    root, centre = Box(*(end[:count] for end in search.root)), search.snapshot().near[:count]
    unit, factor = np.maximum(1.0, np.abs(centre)), 2.0**60

    def holds(factor: float, node: Box, found: Bounded) -> bool:
        part = node.within(space.extended(root.closed(factor * unit, centre)))
        return bool((part.lower > part.upper).any()) or (
            found.tested is not None and found.tested(part) >= min(bound, found.bound)
        )

    for node, found in max(search.trees, key=lambda tree: min(tree.least, bound)).tested:
        factor = factor and widest_reach(partial(holds, node=node, found=found), factor)
    return closed_sides(search.pop.variables, search.undo, root, root.closed(factor * unit, centre))


def _result(model: POP, search: Search, options: Options, stopped: str | None) -> Result:
    status, message = _status(search, stopped)
    best, trees = search.incumbent.best, search.trees
    has_bound = math.isfinite(search.bound) and status not in ("no_bound", "inaccurate")
    evidence: Evidence | None = None
    if has_bound or status == "infeasible":
        evidence = "box" if search.proved else "tests"
    result = Result(
        name=model.name,
        sense=model.sense,
        options=options.to_dict(),
        status=status,
        bound=search.undo.scale * search.bound if has_bound else None,
        evidence=evidence,
        proved_box=_proved_box(search) if evidence == "tests" else None,
        objective=best.objective if best else None,
        x=best.x if best else None,
        seconds=Seconds(**search.seconds),
        message=message,
        warnings=tuple(search.skeleton.warnings),
        search=SearchReport(
            nodes=sum(tree.nodes for tree in trees),
            relaxations=sum(tree.relaxations for tree in trees),
            linear_programs=search.linear_programs,
            local_searches=search.incumbent.searches,
            steps=tuple(search.steps()),
        ),
    )
    # The papers' columns describe one SDP: here the best first relaxation of a tree that was solved accurately.
    moments = [tree.relaxator for tree in trees if isinstance(tree.relaxator, MomentRelaxator)]
    roots = [(m.root, m.level) for m in moments if m.root and m.root.report and m.root.report.status == "optimal"]
    if roots:
        root, level = max(reversed(roots), key=lambda pair: pair[0].bound)
        value = None if root.value is None else search.undo.scale * root.value
        result = replace(result, order=level.order, sdp=root.size, solver=root.report, sdp_objective=value)
    return result


def _with_sensitivity(search: Search, best: Candidate, result: Result, limits: Limits) -> Result:
    try:
        whole = replace(best, x=search.skeleton.completed(best.x))
        value = value_within_tolerance(search.skeleton.pop, search.undo, whole, limits, search.work > _LONG_SEARCH)
    except (KeyboardInterrupt, TimeUp):
        return result
    if value is None or value / search.undo.scale >= search.bound:
        return result
    message = (
        f"the optimum is {result.objective:.9g} for exact constraints, but violating them by {LOOSENING:g} reaches "
        f"{value:.9g}; restate the constraints that form a cusp"
    )
    return replace(result, status="bounded", bound=value, message=message)
