"""A run's wish for a certificate: making it, checking it, writing it, and what the result then says."""

import logging
import math
import os
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from popsolve.certificates.check import files
from popsolve.certificates.check.checker import verify
from popsolve.certificates.check.record import Certificate
from popsolve.certificates.make.climbing import Climb
from popsolve.certificates.make.making import Maker
from popsolve.errors import PopsolveError
from popsolve.formats.output import check_target, write_file
from popsolve.formats.registry import reader_of
from popsolve.model.numbers import rational
from popsolve.model.problem import POP
from popsolve.modes.single import Attempt
from popsolve.modes.wording import CONTRADICTED
from popsolve.options import Options
from popsolve.recovery.points import relative_gap, rounding_gap
from popsolve.result import Result
from popsolve.runtime.limits import Limits, TimeUp, spend
from popsolve.transforms import simplify

_SEARCH_SHARE = 0.6
"""The share of the time that the search may take. The certificate has the rest."""

_SAME = Fraction(1, 10**13)
"""Numbers that differ by this share are one number, with and without the rounding of a function such as sqrt."""

log = logging.getLogger("popsolve")

FilePath = str | os.PathLike[str]


class _ContradictedError(Exception):
    """The point passes the certificate's bound by more than rounding."""


class Request:
    """`pop` is the model to solve. Once it is read, no trouble with the certificate costs the result."""

    def __init__(self, problem: POP | FilePath, target: FilePath, options: Options) -> None:
        check_target(target, "certificate", None if isinstance(problem, POP) else problem)
        self._target, self._options = target, options
        self.pop, self._obstacle = (problem, None) if isinstance(problem, POP) else _read(problem, options)
        self._obstacle = self._obstacle or _with_functions(self.pop) or _unboxed(self.pop)

    def search_limits(self, limits: Limits) -> Limits:
        if self._obstacle:
            return limits
        return replace(limits, deadline=time.monotonic() + _SEARCH_SHARE * limits.seconds_left)

    def after_search(self, result: Result, limits: Limits) -> Result:
        return self._fulfil(result, None, limits)

    def after_relaxation(self, attempt: Attempt, limits: Limits) -> Result:
        return self._fulfil(attempt.result, attempt, limits)

    def _fulfil(self, result: Result, attempt: Attempt | None, limits: Limits) -> Result:
        try:
            certificate, obstacle = self._made(result, attempt, limits)
            certificate = _no_further_than_the_point(self.pop, certificate, result, self._options.gap)
            content = files.dump(certificate)
            if len(content) > files.MOST_BYTES:
                raise PopsolveError(f"it would be larger than {files.MOST_BYTES // 2**20} MiB")
            with limits.overtime.enforced():
                verify(self.pop, files.parse(content.decode(), "the certificate"))
            write_file(self._target, content)
        except _ContradictedError:
            withdrawn = replace(
                result, status="inaccurate", message=CONTRADICTED, bound=None, evidence=None, proved_box=None
            )
            return _warned(withdrawn, "no certificate was written: it contradicts the point that was found")
        except TimeUp:
            return _warned(result, "no certificate was written: the time limit ended its making; raise --time-limit")
        except PopsolveError as error:
            return _warned(result, f"no certificate was written: {error.summary}")
        except (KeyboardInterrupt, MemoryError, OverflowError) as error:
            return _warned(result, f"no certificate was written: making it ended with {type(error).__name__}")
        result = _with_certificate(self.pop, result, certificate, self._options.gap)
        if result.certified:
            return result
        claim = "infeasibility" if result.status == "infeasible" else f"the bound {result.bound!r}"
        note = f"the certificate proves the bound {certificate.bound}, but not {claim}"
        return _warned(result, f"{note} ({obstacle})" if obstacle else note)

    def _made(self, result: Result, attempt: Attempt | None, limits: Limits) -> tuple[Certificate, str | None]:
        """The certificate, and what kept it from being stronger."""
        if self._obstacle:
            raise PopsolveError(self._obstacle)
        if attempt:
            maker = Maker(self.pop, self._options.scaling)
            certificate, obstacle = maker.from_solution(attempt.built, attempt.undo, attempt.solution), None
        else:
            climb = Climb(self.pop, Maker(self.pop, scaled=True), result, self._options, limits)
            climb.run()
            certificate, obstacle = climb.best, climb.obstacle
        if certificate is None:
            advice = "raise --time-limit" if result.status == "limit" else "raise --order, or add --valid-bounds"
            raise PopsolveError(obstacle or f"the relaxation proves no bound; {advice}")
        if certificate.bound is None and result.x is not None:
            raise PopsolveError("the model is infeasible in exact arithmetic, though only by the rounding of its data")
        return certificate, obstacle


def _with_functions(pop: POP) -> str | None:
    return next((f"only polynomial models have one, and this has {function}" for function in pop.functions), None)


def _read(path: FilePath, options: Options) -> tuple[POP, str | None]:
    """The model that `verify` will read. If that is not the one that a plain solve reads, the latter, and why."""
    read = reader_of(path, options.define)
    if os.fspath(path) != "-" and not Path(path).is_file():
        return read(exact=True), None  # a pipe can be read only once
    plain, level = read(exact=False), log.level
    try:
        log.setLevel(logging.ERROR)  # the reader has given its warnings
        exact = read(exact=True)
    except PopsolveError as error:
        return plain, error.summary
    finally:
        log.setLevel(level)
    if _is_alike(plain, exact):
        return exact, None
    return plain, "a condition or a function such as floor comes out otherwise in exact arithmetic than in floats"


def _is_alike(plain: POP, exact: POP) -> bool:
    def numbers(pop: POP) -> dict[object, Fraction]:
        found: dict[object, Fraction] = {}
        for k, expansion in enumerate(p.exact for p in pop.polynomials):
            spend(2 * len(expansion.numerators))
            found |= {(k, monomial): expansion.coefficient(monomial) for monomial in expansion.numerators}
        for name, ends in pop.bounds.items():
            found |= {(name, side): rational(end) for side, end in enumerate(ends) if abs(end) < math.inf}
        return found

    a, b = numbers(plain), numbers(exact)
    return (
        (plain.sense, plain.integers, len(plain.constraints)) == (exact.sense, exact.integers, len(exact.constraints))
        and a.keys() == b.keys()
        and all(a[key] == b[key] or abs(a[key] - b[key]) <= _SAME * abs(a[key]) for key in a)
    )


def _warned(result: Result, warning: str) -> Result:
    log.warning(warning)
    return replace(result, warnings=(*result.warnings, warning))


def _unboxed(pop: POP) -> str | None:
    simple = simplify(pop)[0]
    names = [name for name in simple.variables if not all(map(math.isfinite, simple.interval(name)))]
    if not names:
        return None
    listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
    return f"it needs two finite bounds on every variable; add the missing ones to {listed}"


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
        result = replace(result, status="optimal", message=None)
    elif result.status == "optimal" or (result.bound is not None and relative_gap(pop, bound, result.bound) > gap):
        return result
    elif result.bound is None or relative_gap(pop, result.bound, bound) > gap:
        message = "the bound is the certificate's" + (f"; without it, {result.message}" if result.message else "")
        result = replace(result, status="limit" if result.status == "limit" else "bounded", message=message)
    return replace(result, bound=bound, certified=True, evidence="box", proved_box=None)
