"""Which jobs a batch has, and which of them are done."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from popsolve import __version__
from popsolve.batch.certified import asked
from popsolve.batch.config import Config, matches
from popsolve.batch.inputs import ModelSource, find_models
from popsolve.batch.proofs import is_lost
from popsolve.batch.rows import Row, identity, input_hash, latest
from popsolve.errors import InputError, Place
from popsolve.options import Options
from popsolve.result import Result, Seconds, Status

log = logging.getLogger("popsolve")


@dataclass(frozen=True, eq=False)
class Job:
    """One model with one setting of the options. `keys` are the keys of its row that are known beforehand."""

    source: ModelSource
    options: Options
    keys: Row

    @staticmethod
    def of(source: ModelSource, options: Options, out: Path, certificates: bool = False) -> Job:
        source = source.defined(options.define)
        job = {
            "options": options.to_dict(),
            "sha256": source.digest,
            **({"certificates": True} if certificates else {}),
        }
        return Job(source, options, {"name": source.name, **source.origin(out), "job": job})

    @property
    def certifies(self) -> bool:
        """This is no part of its identity: its row replaces one that was made without a certificate."""
        return asked(self.keys)

    def row(self, record: Row) -> Row:
        """The row that stores a result record of this job."""
        return record | self.keys

    def failure(self, status: Status, reason: str, seconds: float = 0.0) -> Row:
        """The record of this job when it ends without a result."""
        result = Result(
            name=self.source.name,
            sense=None,
            options=self.options.to_dict(),
            status=status,
            order=self.options.order,
            seconds=Seconds(total=seconds),
            message=reason,
        )
        return result.to_dict() | {"versions": {"popsolve": __version__}}


def plan(
    paths: Sequence[str],
    configs: Sequence[Config],
    flags: Mapping[str, Any],
    out: Path,
    certificates: bool | None = None,
) -> list[Job]:
    """Every job, once. Paths replace the models that the configs name, and `certificates` their key of that name."""
    Options.of(flags)
    given = find_models(paths)
    jobs: dict[str, Job] = {}
    for config in configs or [Config()]:
        sources: Sequence[ModelSource] = given or [*find_models(config.models, config.models_from), *config.generated]
        if not sources:
            place = Place(str(config.path)) if config.path else None
            raise InputError(
                "no models: give files, directories or globs, or set `models` or `families` in a config", place
            )
        _check_overrides(config, sources, own_models=not given)
        for source in sources:
            for options in config.settings(source.name, flags):
                job = Job.of(source, options, out, config.certificates if certificates is None else certificates)
                key = identity(job.keys)
                if key not in jobs or job.certifies:
                    jobs[key] = job
    return list(jobs.values())


def finished(jobs: Sequence[Job], stored: Sequence[Row], out: Path = Path()) -> dict[Job, Row]:
    """The jobs that a row stored in `out` answers: the same options, and a model with the same content.

    A job that certifies also needs a row that asked for a certificate, and the file if the row got one.
    """

    def suffices(row: Row, job: Job) -> bool:
        return not job.certifies or (asked(row) and not is_lost(row, out))

    rows = {identity(row): row for row in latest(stored)}
    own = {job: rows.pop(identity(job.keys), None) for job in jobs}
    moved = defaultdict(list)  # rows from before the models or the results changed place
    for row in rows.values():
        moved[identity(row, ["file"]), input_hash(row)].append(row)
    done = {}
    for job, found in own.items():
        digest = input_hash(job.keys)
        if found is None and (twins := moved[identity(job.keys, ["file"]), digest]):
            found = next((twin for twin in reversed(twins) if suffices(twin, job)), twins[-1])
            twins.remove(found)
        if found is not None and input_hash(found) == digest and suffices(found, job):
            done[job] = found
    return done


def _check_overrides(config: Config, sources: Sequence[ModelSource], own_models: bool) -> None:
    """An override that fits none of a config's own models is a slip. With other models, it may be meant."""
    unused = [pattern for pattern in config.instances if not any(matches(each.name, pattern) for each in sources)]
    if unused:
        error = InputError(f"no model is named {', '.join(unused)}, as [instances] expects", Place(str(config.path)))
        if own_models:
            raise error
        log.warning("%s", error)
