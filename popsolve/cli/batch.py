"""``popsolve batch``."""

from __future__ import annotations

import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from popsolve.cli.flags import given, option_flags

if TYPE_CHECKING:
    from popsolve.batch.jobs import Job
    from popsolve.batch.rows import Row
    from popsolve.batch.store import Store

INTERRUPTED = 130


@click.command("batch")
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@click.option(
    "--config",
    "configs",
    multiple=True,
    type=click.Path(path_type=Path),
    help="A TOML file with models and a grid of options, or a directory of such files. May be repeated.",
)
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="Where the results go.")
@click.option("--jobs", "-j", "workers", type=click.IntRange(min=1), help="Worker processes.  [default: 1]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option(
    "--certificates/--no-certificates",
    default=None,
    help="Write and check an exact certificate for each job, in DIR/certificates.  [default: the config's, or no]",
)
@click.option("--retry", is_flag=True, help="Run the jobs that ended in error or limit again.")
@click.option("--fresh", is_flag=True, help="Run every job again. Earlier rows move to DIR/results.N.jsonl.")
@click.option("--dry-run", is_flag=True, help="List the jobs, and run none.")
@option_flags()
def command(
    paths: tuple[str, ...],
    configs: tuple[Path, ...],
    out: Path,
    workers: int | None,
    scheduler: str | None,
    certificates: bool | None,
    retry: bool,
    fresh: bool,
    dry_run: bool,
    **flags: Any,
) -> None:
    """Solve many models with many settings.

    Each PATH is a file, a directory or a glob. Each result is appended to DIR/results.jsonl as it ends, and the
    same command resumes a batch that was stopped. The limits are per job. Exits with 1 if a job ended in error.
    """
    from popsolve.batch.certified import certified_tally
    from popsolve.batch.config import read_configs
    from popsolve.batch.jobs import finished, plan
    from popsolve.batch.rows import captions
    from popsolve.batch.store import Store

    if scheduler is not None and workers is not None:
        raise click.UsageError("--jobs is for this machine; with --scheduler, the cluster's size decides")
    jobs = plan(paths, read_configs(configs), given(flags), out, certificates)
    names = dict(zip(jobs, captions([job.keys for job in jobs]), strict=True))
    if dry_run:
        click.echo("\n".join(names.values()))
        return
    with closing(Store(out)) as store:
        if any(job.certifies for job in jobs):
            store.proofs.create()
        if fresh and (copy := store.set_aside()):
            click.echo(f"the earlier rows are now in {copy}", err=True)
        done = finished(jobs, store.recover(), out)
        if retry:
            done = {job: row for job, row in done.items() if row["status"] not in ("error", "limit")}
        if done:
            click.echo(f"{len(done)} of {len(jobs)} jobs are already done", err=True)
        try:
            _run(names, done, store, workers or 1, scheduler)
        except KeyboardInterrupt:
            click.echo(f"stopped with {len(done)} of {len(jobs)} jobs done; the same command resumes", err=True)
            sys.exit(INTERRUPTED)
    counts = Counter(row["status"] for row in done.values())
    tally = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    if certified := certified_tally(done.values()):
        tally += f"; {certified}"
    click.echo(f"{len(jobs)} job{'s' if len(jobs) > 1 else ''} in {store.path}: {tally}")
    sys.exit(1 if counts["error"] else 0)


def _run(names: dict[Job, str], done: dict[Job, Row], store: Store, workers: int, scheduler: str | None) -> None:
    """Run the jobs that are not in `done`, and add each to it once its row is stored."""
    from popsolve.batch.cluster import run_on_cluster
    from popsolve.batch.local import run_locally
    from popsolve.batch.proofs import CONTENT
    from popsolve.runtime.machine_code import machine_code

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    waiting = [job for job in names if job not in done]
    if waiting and scheduler is None:
        machine_code()  # here Ctrl-C reaches it, and its progress does not meet the batch's
    outcomes = run_locally(waiting, workers) if scheduler is None else run_on_cluster(waiting, scheduler)
    warned: set[str] = set()
    with _progress(len(done), len(names)) as advance, closing(outcomes):
        for job, record in outcomes:
            done[job] = row = store.keep(job.row(record))
            record.pop(CONTENT, None)  # it may be large, and the next job may take long
            count = f"[{len(done):{len(str(len(names)))}}/{len(names)}]"
            warnings = [f"warning: {row['name']}: {warning}" for warning in row["warnings"]]
            advance([f"{count} {names[job]}: {_outcome(row)}", *(line for line in warnings if line not in warned)])
            warned.update(warnings)


def _outcome(row: Row) -> str:
    from popsolve.batch.certified import CERTIFIED, verdict
    from popsolve.batch.rows import FAILED

    words = [row["status"]]
    words += [f"{key} {row[key]:.7g}" for key in ("objective", "bound") if row[key] is not None]
    if verdict(row) in CERTIFIED:
        words.append("certified")
    elif verdict(row) == "weaker":
        words.append(f"certified bound {row['certified_bound']:.7g}")
    reason = f": {row['message']}" if row["status"] in FAILED else ""
    return f"{', '.join(words)} ({row['seconds']['total']:.2f} s){reason}"


@contextmanager
def _progress(done: int, total: int) -> Iterator[Callable[[Sequence[str]], None]]:
    """A function to call with the lines about each job that ends. A terminal shows a bar beneath them."""
    from popsolve.formats.output import printable

    if not sys.stderr.isatty() or done == total:
        yield lambda lines: click.echo("\n".join(map(printable, lines)), err=True)
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    console = Console(stderr=True)
    with progress.Progress(*columns, progress.TimeRemainingColumn(), console=console, refresh_per_second=4) as bar:
        task = bar.add_task("", total=total, completed=done)

        def advance(lines: Sequence[str]) -> None:
            console.out("\n".join(map(printable, lines)), highlight=False)
            bar.advance(task)

        yield advance
