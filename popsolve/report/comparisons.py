"""The figures behind the report's plots."""

import math
from collections import defaultdict
from collections.abc import Sequence

from popsolve.batch.rows import Row, identity, requested
from popsolve.report.naming import compared, in_row_order, setting, word

ANSWERED = ("optimal", "bounded", "infeasible")
_OPEN = ("limit", "bounded", "no_bound")
SHORTEST_SECONDS = 1e-4
"""Shorter times are the clock's noise."""


def reductions(rows: Sequence[Row]) -> dict[str, list[tuple[Row, Row]]]:
    """For each method, the SDP's sizes without and with it, wherever both were run."""
    built = [row for row in in_row_order(rows) if row.get("sdp")]
    unreduced = {identity(row, ["reduce"]): row for row in built if requested(row)["reduce"] == "none"}
    pairs = defaultdict(list)
    for row in built:
        before = unreduced.get(identity(row, ["reduce"]), row)
        if before is not row:
            pairs[word("reduce", requested(row)["reduce"])].append((before["sdp"], row["sdp"]))
    return dict(pairs)


def performance_ratios(rows: Sequence[Row]) -> dict[str, list[float]]:
    """For each setting, its time on each problem over the best setting's, and infinity where it gave no answer.

    These are the ratios of a Dolan-Moré performance profile. A problem is a model at one order, unless the order is
    all that differs. Problems that some setting was not run on are left out, if any remain.
    """
    names = compared(rows)
    names = [name for name in names if name != "order"] or names
    times: dict[str, dict[str, float]] = defaultdict(dict)
    for row in in_row_order(rows):
        seconds = (row.get("seconds") or {}).get("total")
        answered = row["status"] in ANSWERED and seconds is not None
        cost = max(seconds or 0.0, SHORTEST_SECONDS) if answered else math.inf
        times[identity(row, names)][setting(row, names) or "all jobs"] = cost
    settings = list(dict.fromkeys(name for problem in times.values() for name in problem))
    problems = [problem for problem in times.values() if len(problem) == len(settings)] or list(times.values())

    def ratio(problem: dict[str, float], name: str) -> float:
        cost = problem.get(name, math.inf)
        return cost / min(problem.values()) if cost < math.inf else math.inf

    return {name: [ratio(problem, name) for problem in problems] for name in settings}


def open_runs(rows: Sequence[Row]) -> list[tuple[Row, str, float]]:
    """The searches that ended with their gap open, widest first: each with its setting, and its gap or infinity."""

    def gap(row: Row) -> float:
        bound, objective = row.get("bound"), row.get("objective")
        return math.inf if bound is None or objective is None else abs(objective - bound) / max(1.0, abs(objective))

    names = compared(rows)
    searches = (row for row in in_row_order(rows) if requested(row)["order"] is None)
    runs = [(row, setting(row, names) or "all jobs", gap(row)) for row in searches if row["status"] in _OPEN]
    return sorted(runs, key=lambda run: -run[2])
