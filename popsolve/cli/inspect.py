"""``popsolve inspect``."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from popsolve.cli.display import size_table
from popsolve.cli.flags import given, json_flag
from popsolve.cli.shaping import shaping_flags, unsolved_sdp
from popsolve.formats.output import printable
from popsolve.options import Options

if TYPE_CHECKING:
    from popsolve.model.problem import POP


@click.command()
@click.argument("file")
@shaping_flags
@json_flag
def command(file: str, as_json: bool, **flags: Any) -> None:
    """Describe a model without solving it. With --order, also give the size of its SDP."""
    from popsolve.formats.registry import read_problem

    options = Options.of(given(flags))
    pop = read_problem(file, define=options.define)
    counts = {"variables": len(pop.variables), "equations": len(pop.constraints)}
    record, lines = _functions(pop) if pop.functions else ({"degree": pop.degree}, [])
    size = unsolved_sdp(pop, options.order, options, file, quiet=True).size if options.order else None
    if as_json:
        sdp = {"sdp": asdict(size)} if size else {}
        click.echo(json.dumps({"name": pop.name, "sense": pop.sense, **counts, **record, **sdp}))
        return
    click.echo(f"{printable(pop.name)}: {pop.sense}, {_listed(counts | ({} if lines else record))}")
    for line in lines:
        click.echo(f"  {printable(line)}")
    if size:
        click.echo(f"\n{size_table(size)}")


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{key} {value:,}" for key, value in counts.items())


def _functions(pop: POP) -> tuple[dict[str, Any], list[str]]:
    """What a model that is not polynomial has in place of a degree: as keys, and as lines."""
    from popsolve.transforms.functions.algebraic import as_polynomial, obstacle

    record, lines = {"degree": None, "functions": pop.functions, "lifted": None}, [f"it has {', '.join(pop.functions)}"]
    if found := obstacle(pop):
        return record, [*lines, f"{found}, so it can be solved only without --order"]
    lifted, added = algebraic = as_polynomial(pop, bounded=False)
    counts = {"variables": len(lifted.variables), "equations": len(lifted.constraints), "degree": lifted.degree}
    return record | {"lifted": counts | {"added": added}}, [*lines, algebraic.summary, f"that gives {_listed(counts)}"]
