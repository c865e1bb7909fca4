"""The regression check: each row of a baseline against the row of the same job."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from popsolve.batch.certified import asked, verdict
from popsolve.batch.rows import RESOURCES, Row, captions, identity, input_hash, path_parts
from popsolve.formats.output import printable
from popsolve.report.tolerances import Tolerances

RANKS = {"optimal": 6, "infeasible": 6, "bounded": 5, "no_bound": 4, "inaccurate": 3, "limit": 2, "unsupported": 1}
"""Higher is better. `error` ranks below all of these."""

SENSITIVITY = 100.0
"""A value is trusted to this many times the largest DIMACS error of the solution that gave it."""

Difference = tuple[bool, str]
"""Whether it fails the check, and what it is."""


@dataclass(frozen=True)
class Finding:
    """One difference. One that does not fail is worth a note: a better status, say, or a new row."""

    row: str
    fails: bool
    text: str


def compare(rows: Sequence[Row], baseline: Sequence[Row], tolerances: Tolerances) -> list[Finding]:
    partners = _partners(rows, baseline)
    findings = []
    for index, (caption, old) in enumerate(zip(captions(baseline), baseline, strict=True)):
        found = _differences(rows[partners[index]], old, tolerances) if index in partners else [(True, "missing")]
        findings += [Finding(caption, fails, printable(text)) for fails, text in found]
    taken = set(partners.values())
    new = [caption for index, caption in enumerate(captions(rows)) if index not in taken]
    return findings + [Finding(caption, False, "not in the baseline") for caption in new]


def _partners(rows: Sequence[Row], baseline: Sequence[Row]) -> dict[int, int]:
    """For each baseline row, the index of the row of the same job, wherever its file is and whatever it may use.

    Among several, the most alike path wins, then equal limits, then the later row.
    """
    partners: dict[int, int] = {}
    free, unmatched = dict(enumerate(rows)), dict(enumerate(baseline))
    deepest = max((len(path_parts(row)) for row in baseline), default=0)
    for depth, ignored in itertools.product(range(deepest, -1, -1), (["file"], ["file", *RESOURCES])):
        candidates = defaultdict(list)
        for index, row in free.items():
            candidates[identity(row, ignored), path_parts(row)[::-1][:depth]].append(index)
        for old_index, old in list(unmatched.items()):
            if alike := candidates[identity(old, ignored), path_parts(old)[::-1][:depth]]:
                partners[old_index] = alike.pop()
                del free[partners[old_index]], unmatched[old_index]
    return partners


def _differences(new: Row, old: Row, tolerances: Tolerances) -> list[Difference]:
    found = list(_status(new, old))
    if new["status"] == old["status"] or new["status"] not in ("error", "unsupported"):
        found += [*_sizes(new, old), *_values(new, old, tolerances), *_errors(new, old, tolerances)]
    if found and input_hash(new) != input_hash(old):
        found.append((False, "the model is not the one that the baseline solved"))
    return found


def _status(new: Row, old: Row) -> Iterator[Difference]:
    if new["status"] != old["status"]:
        worse = RANKS.get(new["status"], 0) <= RANKS.get(old["status"], 0)
        reason = f" ({new['message']})" if worse and new.get("message") else ""
        yield worse, _change("status", new["status"], old["status"]) + reason
    advice = "; run the batch with --certificates" if asked(old) and not asked(new) else ""
    if old.get("certified") and not new.get("certified"):
        yield True, "the bound is no longer certified" + advice
    elif asked(old) and verdict(old) == "weaker" and verdict(new) in (None, "no"):
        yield old["status"] != "limit", _change("certified_bound", None, old["certified_bound"]) + advice


def _sizes(new: Row, old: Row) -> Iterator[Difference]:
    sizes = new.get("sdp")
    if old.get("sdp") and not sizes:
        yield old["status"] != "limit", "no SDP was built, baseline has one"
    for key, size in (old.get("sdp") or {}).items():
        if sizes and sizes.get(key) != size:
            yield True, _change(f"sdp.{key}", sizes.get(key), size, digits=17)


def _values(new: Row, old: Row, tolerances: Tolerances) -> Iterator[Difference]:
    if old["status"] == "limit":  # how far a job got depends on the machine's speed
        return
    tolerance = max(tolerances.value, SENSITIVITY * (_worst_dimacs(old) or 0.0))
    keys = ["sdp_objective", "bound", "objective"]
    if (old.get("eps_obj") or 0.0) <= tolerances.value:  # otherwise x̂ is no minimiser, and rounding picks it
        keys.append("pop_objective")
    for key in keys:
        value, expected = new.get(key), old.get(key)
        if expected is None:
            continue
        if value is None:
            yield True, _change(key, value, expected)
        elif abs(value - expected) > (tolerances.value if key == "objective" else tolerance) * max(1.0, abs(expected)):
            better = (value > expected) == (old.get("sense") == "max")
            better_point = key == "objective" and old["status"] != "optimal" and better
            yield not better_point, _change(key, value, expected)


def _errors(new: Row, old: Row, tolerances: Tolerances) -> Iterator[Difference]:
    point_floor = math.sqrt(tolerances.error_floor)  # x̂ has half the digits of the SDP's value
    measures = [("the largest DIMACS error", _worst_dimacs(new), _worst_dimacs(old), tolerances.error_floor)]
    measures += [(key, new.get(key), old.get(key), point_floor) for key in ("eps_obj", "eps_feas_scaled")]
    for name, error, expected, floor in measures:
        if expected is None or old["status"] == "limit" or (error is None and new["status"] != old["status"]):
            continue
        if error is None or abs(error) > max(floor, tolerances.error_factor * abs(expected)):
            yield True, _change(name, error, expected, digits=2)


def _worst_dimacs(row: Row) -> float | None:
    errors = (row.get("solver") or {}).get("dimacs") or []
    return max((abs(error) for error in errors if error is not None), default=None)


def _change(name: str, value: Any, expected: Any, digits: int = 10) -> str:
    def shown(item: Any) -> str:
        return "absent" if item is None else f"{item:.{digits}g}" if isinstance(item, float) else str(item)

    return f"{name} is {shown(value)}, baseline {shown(expected)}"
