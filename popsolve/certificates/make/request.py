"""A run's wish for a certificate: making it, checking it, writing it, and what the result then says."""

import logging
import math
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from tempfile import SpooledTemporaryFile
from typing import IO

from popsolve.certificates.check import files
from popsolve.certificates.check.record import Certificate, Rejected
from popsolve.certificates.make.lifted import skeleton_for
from popsolve.certificates.make.points import exact_point
from popsolve.certificates.make.reading import FilePath, read_for_certificate
from popsolve.certificates.make.searched import OUT_OF_TIME, UNPROVED, from_journal
from popsolve.certificates.make.single import from_multipliers, from_solution
from popsolve.certificates.make.writer import content, written
from popsolve.errors import PopsolveError
from popsolve.formats.output import check_target, write_file
from popsolve.model.numbers import rational
from popsolve.model.problem import POP
from popsolve.modes.single import Attempt
from popsolve.modes.wording import CONTRADICTED
from popsolve.options import Options
from popsolve.recovery.points import relative_gap, rounding_gap
from popsolve.result import Result
from popsolve.runtime.activity import showing_activity
from popsolve.runtime.limits import Limits, TimeUp
from popsolve.search.journal import Journal
from popsolve.transforms import simplify

_SEARCH_SHARE = 0.85
"""The most of the time that the search may take. It ends sooner if its proof has grown long."""

_LAST_RESORT = 0.1
"""Seconds for the bound that the box alone gives, when there is no other."""

_POINT_SHARE = 0.1
"""The share of the gap by which an exactly feasible point may be worse than the result's."""

_IN_MEMORY = 2**24
"""Bytes of steps. Beyond that, they wait in a temporary file."""

log = logging.getLogger("popsolve")


class _ContradictedError(Exception):
    """The point passes the certificate's bound by more than rounding."""


class Request:
    """`pop` is the model to solve. Once it is read, no trouble with the certificate costs the result.

    The solve notes its proof in the `journal`, if there is one. One relaxation on a finite box needs none.
    """

    def __init__(self, problem: POP | FilePath, target: FilePath, options: Options) -> None:
        check_target(target, "certificate", None if isinstance(problem, POP) else problem)
        self._target, self._options = target, options
        self.journal: Journal | None = None
        self.pop, self._model, self._obstacle = read_for_certificate(problem, options.define)
        try:
            if self._model and self.pop.functions and options.order:
                self._obstacle = "one relaxation of a model with functions has none; leave out --order"
            elif self._model and not (options.order and _is_boxed(self.pop)):
                self.journal = Journal(skeleton_for(self._model), options.gap)
        except PopsolveError as error:
            self._model, self._obstacle = None, error.summary
        except OSError as error:
            self._obstacle = f"it needs a temporary file: {error.strerror}"

    def search_limits(self, limits: Limits) -> Limits:
        if self._obstacle:
            return limits
        return replace(limits, deadline=time.monotonic() + _SEARCH_SHARE * limits.seconds_left)

    def fulfil(self, result: Result, limits: Limits, attempt: Attempt | None = None) -> Result:
        """The result with what its certificate proves, or with a warning that there is none."""
        try:
            with (
                SpooledTemporaryFile(_IN_MEMORY) as spool,
                nullcontext() if attempt else showing_activity("making the certificate"),
            ):
                certificate, obstacle = self._made(result, attempt, spool, limits)
                certificate = _no_further_than_the_point(self.pop, certificate, result, self._options.gap)
                certificate = self._with_point(certificate, result, limits)
                chunks = content(certificate, spool if spool.tell() else None)
                if not spool.tell():
                    chunks = iter([whole := b"".join(chunks)])
                    files.parse(whole, "the certificate")
                write_file(self._target, _packed(chunks) if os.fspath(self._target).endswith(".gz") else chunks)
        except _ContradictedError:
            withdrawn = replace(
                result, status="inaccurate", message=CONTRADICTED, bound=None, evidence=None, proved_box=None
            )
            return _warned(withdrawn, "no certificate was written: it contradicts the point that was found")
        except TimeUp:
            return _warned(result, f"no certificate was written: {OUT_OF_TIME}")
        except (Rejected, OverflowError) as error:
            logging.getLogger("popsolve.certificates").debug("the making fails: %s", error)
            return _warned(result, f"no certificate was written: {UNPROVED}")
        except PopsolveError as error:
            return _warned(result, f"no certificate was written: {error.summary}")
        except KeyboardInterrupt:
            return _warned(result, "no certificate was written: its making was interrupted")
        except (MemoryError, OSError) as error:
            cause = error.strerror if isinstance(error, OSError) else "Out of memory"
            return _warned(result, f"no certificate was written: its making failed: {cause}")
        finally:
            if self.journal:
                self.journal.close()
        result = _with_certificate(self.pop, result, certificate, self._options.gap)
        if result.certified:
            return result
        claim = "infeasibility" if result.status == "infeasible" else f"the bound {result.bound!r}"
        note = f"the certificate proves the bound {certificate.bound}, but not {claim}"
        return _warned(result, f"{note} ({obstacle})" if obstacle else note)

    def _made(
        self, result: Result, attempt: Attempt | None, spool: IO[bytes], limits: Limits
    ) -> tuple[Certificate, str | None]:
        """The certificate, and what kept it from being stronger. The spool is left at the end of its steps."""
        if self._obstacle or not (model := self._model):
            raise PopsolveError(str(self._obstacle))
        certificate, obstacle = None, None
        if self.journal:
            bound, obstacle = from_journal(model, self.journal, spool, limits)
            if bound is None or bound > -math.inf:
                certificate = Certificate(model.digest, None if bound is None else repr(model.sign * bound + 0.0))
            else:
                spool.seek(0)
                with Limits.starting_now(_LAST_RESORT, None).enforced():
                    certificate = from_multipliers(model)
        elif attempt:
            with limits.overtime.enforced():
                certificate = from_solution(model, self._options.scaling, attempt.built, attempt.undo, attempt.solution)
        if result.evidence == "tests":
            obstacle = "the bound rests on tests; give the variables of proved_box finite bounds"
        if certificate is None:
            advice = "raise --order, or add --valid-bounds" if attempt else "give the variables finite bounds"
            raise PopsolveError(
                obstacle or f"no bound was proved; {'raise --time-limit' if result.status == 'limit' else advice}"
            )
        if certificate.bound is None and result.x is not None:
            raise PopsolveError("the model is infeasible in exact arithmetic, though only by the rounding of its data")
        return certificate, obstacle

    def _with_point(self, certificate: Certificate, result: Result, limits: Limits) -> Certificate:
        if result.x is None or result.objective is None or not (model := self._model):
            return certificate
        worst = model.sign * result.objective + _POINT_SHARE * self._options.gap * max(1.0, abs(result.objective))
        try:
            with limits.overtime.enforced():
                point = exact_point(model, result.x, Fraction(worst))
        except TimeUp:
            point = {name: rational(value) for name, value in result.x.items()}
        return replace(certificate, point={name: _readable(value) for name, value in point.items()})


def _readable(value: Fraction) -> int | float | str:
    is_decimal = value.denominator > 1 and Fraction(text := repr(float(value))) == value
    return text if is_decimal else written(value)


def _packed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(1, wbits=31)  # the quickest gzip
    yield from map(packer.compress, chunks)
    yield packer.flush()


def _warned(result: Result, warning: str) -> Result:
    log.warning(warning)
    return replace(result, warnings=(*result.warnings, warning))


def _is_boxed(pop: POP) -> bool:
    simple = simplify(pop)[0]
    return all(math.isfinite(end) for name in simple.variables for end in simple.interval(name))


def _no_further_than_the_point(pop: POP, certificate: Certificate, result: Result, gap: float) -> Certificate:
    """The floats of a point may pass a true bound by their rounding, and a result shows no such bound."""
    if certificate.bound is None or result.objective is None:
        return certificate
    left = relative_gap(pop, float(certificate.bound), result.objective)
    if left < -rounding_gap(gap):
        raise _ContradictedError
    return replace(certificate, bound=repr(float(result.objective))) if left < 0 else certificate


def _with_certificate(pop: POP, result: Result, certificate: Certificate, gap: float) -> Result:
    """The certified bound becomes the result's own, unless that would weaken the result noticeably."""
    if certificate.bound is None:
        message = result.message if result.status == "infeasible" else "the constraints contradict each other"
        return replace(
            result, status="infeasible", bound=None, certified=True, evidence="box", proved_box=None, message=message
        )
    bound = float(certificate.bound)
    result = replace(result, certified=False, certified_bound=bound)
    if result.status == "infeasible":
        return result
    if result.objective is not None and relative_gap(pop, bound, result.objective) <= gap:
        is_cusp = result.status == "bounded" and result.message and "cusp" in result.message
        result = replace(_warned(result, str(result.message)) if is_cusp else result, status="optimal", message=None)
    elif result.status == "optimal" or (result.bound is not None and relative_gap(pop, bound, result.bound) > gap):
        return result
    elif result.bound is None or relative_gap(pop, result.bound, bound) > gap:
        message = "the bound is the certificate's" + (f"; without it, {result.message}" if result.message else "")
        result = replace(result, status="limit" if result.status == "limit" else "bounded", message=message)
    return replace(result, bound=bound, certified=True, evidence="box", proved_box=None)
