"""``popsolve sos``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from popsolve.cli.display import face_lines
from popsolve.cli.flags import given, json_flag, option_flags
from popsolve.formats.output import printable
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.options import SPECS

if TYPE_CHECKING:
    from popsolve.squares.record import Decomposition


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A polynomial may start with a minus sign. A blank in front keeps it from being read as a flag."""
        signed = [arg.startswith("-") and not arg.startswith("--") and arg != "-h" for arg in args]
        return super().parse_args(ctx, [f" {arg}" if blank else arg for arg, blank in zip(args, signed, strict=True)])


@click.command(cls=_Command)
@click.argument("polynomial")
@click.option("--constraint", "constraints", multiple=True, metavar='"G >= 0"', help="A constraint. May be repeated.")
@click.option("--order", type=int, help="Half the degree that the identity may have.  [default: the least]")
@click.option("--relaxation", type=click.Choice(SPECS["relaxation"].choices), help="The bases.  [default: dense]")
@click.option("--reduce", type=click.Choice(SPECS["reduce"].choices), help="How to shrink them.  [default: facial]")
@option_flags(["solver", "precision", "tolerance", "time_limit", "memory_limit", "threads"])
@json_flag
def command(polynomial: str, constraints: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Write a polynomial as a sum of squares.

    With constraints, each adds itself times another sum of squares, which shows that the polynomial is
    nonnegative where they hold. Example: popsolve sos "x^4 - 2*x^2*y^2 + y^4"
    """
    from popsolve.modes.decomposition import sos

    found = sos(polynomial.strip(), [constraint.strip() for constraint in constraints], **given(flags))
    click.echo(found.to_json() if as_json else "\n".join(map(printable, _lines(found))))


def _lines(found: Decomposition) -> list[str]:
    from popsolve.formats.text.spelling import written
    from popsolve.model.notation import number_text

    kind = "a sum of squares with the constraints" if found.multipliers else "a sum of squares"
    verdicts = {True: f"{kind}, at order {found.order}", False: f"not {kind}: {found.message}"}
    lines = [f"undecided: {found.message}" if found.is_sos is None else verdicts[found.is_sos], ""]
    if found.point is not None and found.value is not None:
        place = ", ".join(f"{name} = {number_text(value)}" for name, value in found.point.items())
        lines += [f"Value: {found.value:.10g}" + (f" at {place}" if place else ""), ""]
    lines.append(f"Basis ({len(found.basis)}): {_listed(found.basis)}")
    parts = [f"({square})^2" for square in found.squares]
    for term in found.multipliers:
        assert isinstance(term.constraint, Constraint)  # text states no matrix constraint
        own = written(term.constraint.polynomial)
        lines.append(f"Basis for {own} ({len(term.basis)}): {_listed(term.basis)}")
        parts += [f"({own}) * ({square})^2" for square in term.squares]
        if term.factor is not None and term.factor.terms:
            parts.append(f"({own}) * ({term.factor})")
    if found.faces:
        lines += face_lines(found.faces).split("\n")
    if found.residual is not None:
        lines += ["", *(f"{'+' if k else ' '} {part}" for k, part in enumerate(parts or ["0"]))]
        lines += ["", f"Residual: {found.residual:.1e} (the largest error of a coefficient)"]
    return lines


def _listed(basis: tuple[Polynomial, ...]) -> str:
    return ", ".join(map(str, basis)) or "empty"
