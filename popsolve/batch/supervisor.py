"""Runs jobs in a warm worker process, and holds their limits from outside, where native code cannot block them."""

import itertools
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from popsolve.batch.jobs import Job
from popsolve.batch.proofs import CONTENT
from popsolve.batch.rows import Row
from popsolve.batch.worker import execute, get_ready, get_ready_to_certify
from popsolve.errors import PopsolveError
from popsolve.options import AUTOMATIC_SECONDS, Options
from popsolve.runtime.kernel_sources import cache_key
from popsolve.runtime.machine_code import machine_code
from popsolve.runtime.workers import WorkerDiedError, WorkerProcess

MEGABYTE = 10**6
POLL_SECONDS = 0.02
POLLS_PER_SCAN = 10
BLOAT = 500 * MEGABYTE
"""A worker that keeps this much more after a job than it started with is replaced."""


class CancelledError(Exception):
    """Nobody waits for the job any more."""


def deadline(options: Options) -> float:
    """Seconds until a job is killed: a little past its limit, so that it can stop by itself with what it has."""
    limit = options.time_limit or (AUTOMATIC_SECONDS if options.order is None else math.inf)
    return limit + min(max(1.0, limit / 10), 30.0)


def _reply(process: WorkerProcess) -> Any:
    """None when no reply comes within one poll."""
    try:
        return process.result(POLL_SECONDS)
    except TimeoutError:
        return None


def _prepared(process: WorkerProcess, cancelled: Callable[[], bool], step: Callable[..., Any], *arguments: Any) -> Any:
    """What a step of a worker's start-up returns. No limit holds for it."""
    process.submit(step, *arguments)
    while (reply := _reply(process)) is None:
        if cancelled():
            raise CancelledError
    return reply


def _with_proof(job: Job, record: Row, file: Path) -> Row:
    """The record with its certificate's bytes. A file that the record does not claim is not its own, and is dropped."""
    try:
        claimed = record["certified"] or record["certified_bound"] is not None
        return record | {CONTENT: file.read_bytes()} if claimed else record
    except (OSError, MemoryError) as error:
        cause = error.strerror if isinstance(error, OSError) else "out of memory"
        return job.failure("error", f"cannot fetch the certificate from {file}: {cause}", record["seconds"]["total"])
    finally:
        with suppress(OSError):
            file.unlink()


class Supervisor:
    """Owns at most one worker process, and replaces it when it is lost. One thread uses it at a time."""

    def __init__(self) -> None:
        self._process: WorkerProcess | None = None
        self._versions: dict[str, Any] = {}
        self._fresh_memory = 0
        self._proof_file: Path | None = None
        """Where the process writes certificates, once it is ready to."""

    def run(self, job: Job, threads: int, cancelled: Callable[[], bool] = lambda: False) -> Row:
        """The result record of a job. `threads` applies unless the job sets its own.

        If the job gets a certificate, the record holds it under the key `CONTENT`.
        """
        threads = job.options.threads or threads
        try:
            process = self._warm_process(threads, job.certifies, cancelled)
            proof_file = self._proof_file if job.certifies else None
            record = self._watch(process, job, threads, cancelled)
            if proof_file:
                record = _with_proof(job, record, proof_file)
        except BaseException:
            self.close()
            raise
        if process.own_memory() > self._fresh_memory + BLOAT:
            self.close()
        return record | {"versions": self._versions}

    def close(self) -> None:
        process, self._process, self._proof_file = self._process, None, None
        if process:
            process.kill()

    def _warm_process(self, threads: int, certifies: bool, cancelled: Callable[[], bool]) -> WorkerProcess:
        process = self._process
        try:
            if not (process and process.alive and process.threads >= threads):
                self.close()
                code = machine_code()
                self._process = process = WorkerProcess(threads)
                self._versions = _prepared(process, cancelled, get_ready, cache_key(), code)
                self._fresh_memory = process.own_memory()
            if certifies and self._proof_file is None:
                self._proof_file = _prepared(process, cancelled, get_ready_to_certify)
        except WorkerDiedError as death:
            raise PopsolveError(f"a worker process could not start: it {death}") from None
        return process

    def _watch(self, process: WorkerProcess, job: Job, threads: int, cancelled: Callable[[], bool]) -> Row:
        limit = job.options.memory_limit
        allowed = limit * MEGABYTE if limit else psutil.virtual_memory().available
        idle, children, start = process.own_memory(), 0, time.monotonic()
        process.submit(execute, job, threads)
        for poll in itertools.count(1):
            try:
                record: Row | None = _reply(process)
                if record is not None:
                    return record
            except WorkerDiedError as death:
                record = job.failure("error", f"the worker process {death}", time.monotonic() - start)
                time.sleep(0.2)  # if the whole batch is being killed, the job is not to blame and must get no row
                break
            if cancelled():
                raise CancelledError
            if poll % POLLS_PER_SCAN == 0:
                children = process.children_memory()
            seconds = time.monotonic() - start
            if seconds > deadline(job.options):
                reason = f"killed after {seconds:.1f} s, past the time limit; raise --time-limit or lower the order"
            elif process.own_memory() + children - idle > allowed:
                bound = "the memory limit" if limit else "the machine's free memory"
                reason = f"killed on passing {bound} of {allowed / MEGABYTE:.0f} MB; allow more or lower the order"
            else:
                continue
            record = job.failure("limit", reason, seconds)
            break
        self.close()
        assert record is not None
        return record
