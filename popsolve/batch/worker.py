"""What a `Supervisor` calls in its worker process."""

import os
import platform
import tempfile
import time
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from popsolve import __version__
from popsolve.batch.jobs import Job
from popsolve.batch.proofs import ENDING
from popsolve.batch.rows import Row
from popsolve.errors import NotPolynomialError, PopsolveError, TooLargeError
from popsolve.runtime.kernel_cache import MachineCode
from popsolve.runtime.machine_code import adopt


def proof_file() -> Path:
    """Where this worker writes each certificate: in its own temporary directory, which goes when the worker does."""
    return Path(tempfile.gettempdir(), f"certificate-{os.getpid()}{ENDING}")


def execute(job: Job, threads: int) -> Row:
    """The result record of a job, whatever it raises. Its certificate, if it gets one, is in `proof_file`."""
    from popsolve.api import solve

    start = time.perf_counter()
    record: Row
    try:
        with job.source.opened() as problem:
            certificate = proof_file() if job.certifies else None
            record = solve(problem, certificate=certificate, **job.options.to_dict() | {"threads": threads}).to_dict()
    except NotPolynomialError as error:
        record = job.failure("unsupported", error.summary)
    except TooLargeError as error:
        record = job.failure("limit", error.summary)
    except MemoryError:
        record = job.failure("limit", "out of memory; try a lower order or the sparse relaxation")
    except PopsolveError as error:
        record = job.failure("error", error.summary)
    except Exception as error:
        record = job.failure("error", f"unexpected {type(error).__name__}: {error}")
    record["seconds"]["total"] = record["seconds"]["total"] or time.perf_counter() - start
    record["message"] = record["message"] and job.source.in_own_terms(record["message"])
    record["warnings"] = [job.source.in_own_terms(warning) for warning in record["warnings"]]
    return record


def get_ready(key: str, code: MachineCode) -> dict[str, str]:
    """Do all that would otherwise fall on the first job's clock, and give the versions that the rows record."""
    from popsolve import POP, solve, variables

    adopt(key, code)
    import_module("popsolve.formats.gams")
    x, y = variables("x y")
    for order in (2, None):  # each mode imports its own modules, some only when it reaches them
        solve(POP(x * y**2, [x**2 + y**2 <= 1]), order=order, threads=1)
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"popsolve": __version__, "python": platform.python_version(), **libraries}


def get_ready_to_certify() -> Path:
    """The same as `get_ready` for the making of certificates. It gives the file that they will be in."""
    from popsolve import POP, solve, variables

    x, y = variables("x y")
    for order in (2, None):
        solve(POP(x * y, bounds={"x": (-1, 1), "y": (-1, 1)}), certificate=proof_file(), order=order, threads=1)
    proof_file().unlink(missing_ok=True)
    return proof_file()
