"""The strongest proof that a journal gives, in the time that is left."""

import logging
import math
from fractions import Fraction
from typing import IO, NamedTuple

from popsolve.certificates.check.exact import ExactModel
from popsolve.certificates.make.outline import Outline
from popsolve.certificates.make.replay import BehindError, Replay, UnprovedError, presolve
from popsolve.certificates.make.writer import Writer, float_below
from popsolve.errors import PopsolveError
from popsolve.runtime.limits import Limits, TimeUp
from popsolve.search.journal import Journal

_MOST_FAILURES = 5
"""So often a proof is begun again, without a node that has failed in exact arithmetic. Then it does without splits."""

OUT_OF_TIME = "the time limit ended its making; raise --time-limit"
UNPROVED = "popsolve could not prove a step of its search in exact arithmetic, so the result rests on floating point"

log = logging.getLogger("popsolve.certificates")


class Proved(NamedTuple):
    """`bound` is on the minimised objective, or None for infeasibility. `obstacle` kept it from being the search's."""

    bound: float | None
    obstacle: str | None = None


def from_journal(model: ExactModel, journal: Journal, spool: IO[bytes], limits: Limits) -> Proved:
    """The steps are left in the spool."""
    if journal.contradicts:
        with limits.overtime.enforced():
            presolve(Writer(model, None, spool), journal)
        return Proved(None)
    obstacle = f"its notes could not be kept: {journal.lost.strerror}" if journal.lost else None
    outline, splits, failures = Outline(journal), math.inf, 0
    while True:
        try:
            with (limits.overtime if splits < 0 else limits.halfway).enforced():
                reached, tree = outline.best(journal.cutoff, splits)
                if reached == -math.inf:
                    return Proved(reached, obstacle)
                bound = _claim(reached, journal)
                claim = None if bound is None else Fraction(repr(bound))
                writer = Writer(model, claim, spool)
                Replay(writer, journal, outline, claim).run(*outline.plan(reached, tree))
            return Proved(bound, obstacle)
        except UnprovedError as error:
            log.debug("event %d fails: %s", error.event, error.cause)
            outline.doubt(error.event)
            obstacle, failures = UNPROVED, failures + 1
            splits = min(splits, 0) if failures >= _MOST_FAILURES else splits
            if failures > 2 * _MOST_FAILURES:
                raise PopsolveError(obstacle) from None
        except BehindError as error:
            log.debug("there is time for %d splits", error.splits)
            obstacle, splits = OUT_OF_TIME, min(error.splits, splits - 1)
        except TimeUp:
            if splits < 0:
                return Proved(-math.inf, OUT_OF_TIME)
            obstacle, splits = OUT_OF_TIME, -1


def _claim(reached: float, journal: Journal) -> float | None:
    if reached == math.inf:
        return None
    claim = Fraction(reached) - Fraction(min(journal.share * max(1.0, abs(reached)), journal.most_slack))
    if journal.lattice:
        return float_below(journal.lattice.above(claim))
    exponent = math.floor(math.log10(max(float(reached - claim), 1e-300))) - 1  # no more digits than mean something
    short = math.floor(claim / Fraction(10) ** exponent) * Fraction(10) ** exponent
    return float(short) if Fraction(repr(float(short))) == short and float(short) <= reached else float_below(short)
