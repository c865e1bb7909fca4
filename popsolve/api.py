"""The entry points of the library."""

from __future__ import annotations

import logging
import os
import time
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from popsolve.errors import InputError, PopsolveError
from popsolve.formats import textfile
from popsolve.formats.registry import read_problem
from popsolve.model.problem import POP
from popsolve.modes.lifted import solve_lifted
from popsolve.modes.single import solve_relaxation
from popsolve.options import AUTOMATIC_SECONDS, Options
from popsolve.result import Result, Seconds
from popsolve.runtime.activity import note_phase, showing_activity
from popsolve.runtime.collector import rare_collections
from popsolve.runtime.compilation import load_kernels
from popsolve.runtime.limits import Limits, TimeUp
from popsolve.runtime.threads import serial_blas
from popsolve.transforms.integers import general_integers

if TYPE_CHECKING:
    from popsolve.certificates.make.request import Request

log = logging.getLogger("popsolve")


def solve(problem: POP | str | os.PathLike[str], *, certificate: Any = None, **options: Any) -> Result:
    """Solve a problem, or the model in a file.

    With `order`, build exactly one relaxation. Without it, look for the global optimum. The keywords are
    the command line's options, with underscores (docs/options.md). `certificate` is the path of a file
    to write an exact proof of the bound to (docs/certificates.md).
    """
    settings = Options.of(options)
    load_kernels()
    start = time.perf_counter()
    limits = Limits.starting_now(
        settings.time_limit or (None if settings.order else AUTOMATIC_SECONDS), settings.memory_limit
    )
    if not isinstance(problem, POP | str | os.PathLike):
        raise InputError(f"solve takes a POP or the path of a model, not a {type(problem).__name__}")
    if settings.define and isinstance(problem, POP):
        log.warning("define has no effect: it is for the file of a GAMS model")
    request = pop = None
    try:
        with limits.enforced(), showing_activity("reading") if settings.order else nullcontext():
            if certificate is None:
                pop = problem if isinstance(problem, POP) else read_problem(problem, define=settings.define)
            else:
                from popsolve.certificates.make.request import Request

                request = Request(problem, certificate, settings)
                pop = request.pop
            # Vast bounds overflow, and each step allows for that.
            with serial_blas(), rare_collections(), np.errstate(over="ignore", invalid="ignore"):
                return _solve(pop, settings, limits, start, request)
    except TimeUp:
        return _unfinished(problem, pop, settings, time.perf_counter() - start)
    except PopsolveError as error:
        if isinstance(problem, POP):
            raise
        raise error.in_file(os.fspath(problem)) from None


def _unfinished(problem: POP | str | os.PathLike[str], pop: POP | None, options: Options, seconds: float) -> Result:
    phase = "the building of the relaxation" if pop else "the reading of the model"
    return Result(
        name=problem.name if isinstance(problem, POP) else textfile.stem(problem),
        sense=pop.sense if pop else None,
        options=options.to_dict(),
        status="limit",
        order=options.order,
        seconds=Seconds(total=seconds),
        message=f"the time limit ended {phase}; raise --time-limit",
    )


def _solve(pop: POP, options: Options, limits: Limits, start: float, request: Request | None) -> Result:
    read, warnings, journal = time.perf_counter() - start, [], request.journal if request else None
    if options.order is None:
        from popsolve.modes.automatic import find_optimum

        if options.epsilon is not None:
            raise InputError("a perturbed relaxation gives no bound to search with: give --order along with --epsilon")
        result = find_optimum(pop, options, request.search_limits(limits) if request else limits, journal)
        result = request.fulfil(result, limits) if request else result
    else:
        if relaxed := general_integers(pop):
            names = ", ".join(relaxed[:3]) + (f" and {len(relaxed) - 3} more" if len(relaxed) > 3 else "")
            warnings.append(f"one relaxation treats the integers {names} as continuous; leave out --order to branch")
            log.warning(warnings[-1])
        if pop.functions:
            attempt = solve_lifted(pop, options.order, options, limits)
        else:
            attempt = solve_relaxation(pop, options.order, options, limits, journal)
        result = attempt.result
        if request:
            note_phase("making the certificate")
            result = request.fulfil(result, limits, attempt)
    seconds = replace(result.seconds, read=read, total=time.perf_counter() - start)
    return replace(result, seconds=seconds, warnings=(*warnings, *result.warnings))
