"""The model that a run with a certificate solves, which must be the one that `verify` will read."""

import logging
import math
import os
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from popsolve.certificates.check.exact import ExactModel
from popsolve.errors import PopsolveError
from popsolve.formats.registry import reader_of
from popsolve.model.problem import POP
from popsolve.runtime.limits import spend

_SAME = Fraction(1, 10**13)
"""Numbers that differ by this share are one number, with and without the rounding of a function such as sqrt."""

log = logging.getLogger("popsolve")

FilePath = str | os.PathLike[str]


class Reading(NamedTuple):
    """`pop` is to be solved. It has an exact `model`, or else the `obstacle` says why not."""

    pop: POP
    model: ExactModel | None
    obstacle: str | None = None


def read_for_certificate(problem: POP | FilePath, define: dict[str, str] | None) -> Reading:
    """If a file's exact model is not the one that a plain solve reads, the latter is solved."""
    if isinstance(problem, POP):
        return _as_it_is(problem)
    read = reader_of(problem, define)
    if os.fspath(problem) != "-" and not Path(problem).is_file():
        return _as_it_is(read(exact=True))  # a pipe can be read only once
    plain, level = read(exact=False), log.level
    try:
        log.setLevel(logging.ERROR)  # the reader has given its warnings
        exact = read(exact=True)
        if _is_alike(ExactModel(plain), model := ExactModel(exact)):
            return Reading(exact, model)
    except PopsolveError as error:
        return Reading(plain, None, error.summary)
    finally:
        log.setLevel(level)
    obstacle = "a condition or a function such as floor comes out otherwise in exact arithmetic than in floats"
    return Reading(plain, None, obstacle)


def _as_it_is(pop: POP) -> Reading:
    try:
        return Reading(pop, ExactModel(pop))
    except PopsolveError as error:
        return Reading(pop, None, error.summary)


def _is_alike(plain: ExactModel, exact: ExactModel) -> bool:
    """Functions are compared by what they lift to."""
    a, b, p, q = _numbers(plain), _numbers(exact), plain.pop, exact.pop
    return (
        (p.sense, p.integers, len(p.constraints)) == (q.sense, q.integers, len(q.constraints))
        and a.keys() == b.keys()
        and all(a[key] == b[key] or abs(a[key] - b[key]) <= _SAME * abs(a[key]) for key in a)
    )


def _numbers(model: ExactModel) -> dict[object, Fraction]:
    polynomials = [model.objective, *(p for fact in model.facts for p in fact.entries)]
    spend(2 * sum(len(p.tops) for p in polynomials))
    found: dict[object, Fraction] = {
        (k, m): Fraction(top, p.bottom) for k, p in enumerate(polynomials) for m, top in p.tops.items()
    }
    return found | {
        (x, side): end for x, ends in model.bounds.items() for side, end in enumerate(ends) if abs(end) < math.inf
    }
