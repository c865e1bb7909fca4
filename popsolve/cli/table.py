"""``popsolve table``."""

from pathlib import Path

import click

from popsolve.errors import InputError, Place

# `popsolve.batch.config.TABLE_KINDS`, which is too slow to import for --help
KINDS = ("values", "sizes", "full", "summary", "failures", "certificates")
SUFFIXES = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv", ".html": "html"}


@click.command("table")
@click.argument("places", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="DIR...")
@click.option(
    "--format",
    "style",
    type=click.Choice(list(SUFFIXES.values())),
    help="[default: by the suffix of --output, or text]",
)
@click.option("--kind", "kinds", multiple=True, type=click.Choice(KINDS), help="Which table. May be repeated.")
@click.option(
    "--config",
    "configs",
    multiple=True,
    type=click.Path(path_type=Path),
    help="The table of this config's jobs, or of each config in a directory. May be repeated.",
)
@click.option("--where", multiple=True, metavar="KEY=VALUE", help="Only rows with this name, status or option.")
@click.option("--ratio-to", metavar="OPTION=VALUE", help="The runs that the summary's Ratio divides by.")
@click.option("--output", "-o", type=click.Path(path_type=Path), help="Write to this file.")
def command(
    places: tuple[Path, ...],
    style: str | None,
    kinds: tuple[str, ...],
    configs: tuple[Path, ...],
    where: tuple[str, ...],
    ratio_to: str | None,
    output: Path | None,
) -> None:
    """Print the papers' tables from the results of a batch.

    The kinds are values (EEM paper, Tables 3 and 5), sizes (Tables 4 and 6), full (both in one), summary (Adaptive
    SOS paper, Tables 4 to 9), failures and certificates. The format html gives one self-contained report with plots.
    """
    from popsolve.batch.config import read_configs
    from popsolve.batch.store import FILE, read_rows
    from popsolve.report.document import compose
    from popsolve.report.formats import render
    from popsolve.report.selection import select

    style = style or SUFFIXES.get(output.suffix.lower() if output else "", "text")
    rows = [row for place in places for row in read_rows(place)]
    if not rows:
        raise InputError("there are no results here yet", Place(str(places[0])))
    if output and output.resolve() in {path.resolve() for place in places for path in (place, place / FILE)}:
        raise InputError("--output would overwrite the results", Place(str(output)))
    text = render(compose(select(rows, where), kinds, read_configs(configs), style, ratio_to), style)
    if output is None:
        click.echo(text, nl=False)
        return
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", Place(str(output))) from None
