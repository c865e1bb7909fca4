"""``popsolve solve``."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from popsolve.cli.flags import given, json_flag, option_flags
from popsolve.cli.notices import verbose_flag
from popsolve.errors import InputError, Place
from popsolve.formats.output import check_target, printable, write_file
from popsolve.report import NEEDS_MATPLOTLIB


@click.command()
@click.argument("file")
@option_flags()
@click.option("--certificate", metavar="OUT", help="Write an exact proof of the answer, for popsolve verify.")
@click.option("--plot", metavar="OUT", help="Draw the bound and the best value over time: .svg, .png or .pdf.")
@verbose_flag
@json_flag
def command(file: str, certificate: str | None, plot: str | None, as_json: bool, **flags: Any) -> None:
    """Solve one model."""
    from popsolve.api import solve
    from popsolve.cli.display import describe

    kind = None if plot is None else _plot_kind(plot, file, certificate, given(flags))
    result = solve(file, certificate=certificate, **given(flags))
    click.echo(result.to_json() if as_json else describe(result))
    if certificate and not as_json and (result.certified or result.certified_bound is not None):
        claim = "infeasibility" if result.certified_bound is None else f"the bound {result.certified_bound!r}"
        click.echo(f"\n{printable(certificate)} proves {claim} in exact arithmetic.")
    if plot and kind:
        from popsolve.report.plots import course_plot

        write_file(plot, course_plot(result, kind))


def _plot_kind(plot: str, model: str, certificate: str | None, options: dict[str, Any]) -> str:
    """Whatever would keep the plot from being written is said before the search."""
    kind, place = Path(plot).suffix.lower().removeprefix("."), Place(plot)
    if options.get("order") is not None:
        raise InputError("--plot draws a search, and --order solves one relaxation: leave one of them out")
    if kind not in ("svg", "png", "pdf"):
        raise InputError("the name of a plot must end in .svg, .png or .pdf", place)
    if certificate and os.path.realpath(certificate) == os.path.realpath(plot):
        raise InputError("the plot would overwrite the certificate", place)
    check_target(plot, "plot", model)
    if find_spec("matplotlib") is None:
        raise InputError(NEEDS_MATPLOTLIB)
    return kind
