"""``popsolve verify``."""

import json
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any

import click

from popsolve.cli.flags import json_flag, option_flags
from popsolve.errors import InputError, NotPolynomialError, Place

_DIGITS = 17
"""Of an objective, which is rounded so that what is said of it stays true."""


@click.command()
@click.argument("file")
@click.argument("certificate")
@option_flags(["define"])
@click.option("--time-limit", type=float, metavar="SECONDS", help="Give up after so long.")
@json_flag
def command(
    file: str, certificate: str, define: dict[str, str] | None, time_limit: float | None, as_json: bool
) -> None:
    """Check a certificate, in exact arithmetic.

    The exit status is 0 when it holds for the model in FILE, 1 when it does not, and 2 when a file is malformed.
    """
    from popsolve.certificates import Rejected, examine, read_certificate, read_exact
    from popsolve.formats.output import printable
    from popsolve.runtime.activity import showing_activity
    from popsolve.runtime.limits import Limits, TimeUp

    if time_limit is not None and not time_limit > 0:
        raise InputError(f"--time-limit must be a positive number, not {time_limit}")
    claim, pop = read_certificate(certificate), read_exact(file, define)
    record: dict[str, Any] = {"name": pop.name, "sense": pop.sense, "verified": False, "message": ""}
    record |= {"bound": None, "infeasible": False, "objective": None, "violation": None, "feasible": False}
    try:
        with Limits.starting_now(time_limit, None).enforced(), showing_activity("checking"):
            objective, violation = examine(pop, claim)
    except Rejected as error:
        record["message"] = error.cause
    except TimeUp:
        raise InputError("the time limit ended the check; raise --time-limit", Place(certificate)) from None
    except NotPolynomialError as error:
        raise error.in_file(file) from None
    except InputError as error:
        raise error.in_file(certificate) from None
    else:
        record |= {"verified": True, "bound": claim.bound, "infeasible": claim.bound is None}
        if objective is not None and violation is not None:
            shown = _decimal(objective, _DIGITS, pop.sense == "min"), _decimal(violation, 2, True)
            record |= {"objective": shown[0], "violation": shown[1], "feasible": not violation}
        record["message"] = _verdict(record)
    word = "verified" if record["verified"] else "rejected"
    click.echo(json.dumps(record) if as_json else printable(f"{pop.name}: {word}: {record['message']}"))
    if not record["verified"]:
        raise SystemExit(1)


def _decimal(value: Fraction, digits: int, upward: bool) -> str:
    context = Context(prec=digits, rounding=ROUND_CEILING if upward else ROUND_FLOOR)
    return f"{context.divide(value.numerator, value.denominator):g}"


def _verdict(record: dict[str, Any]) -> str:
    bound, objective, is_min = record["bound"], record["objective"], record["sense"] == "min"
    if bound is None:
        return "the model has no feasible point"
    if record["feasible"]:
        low, high = (bound, objective) if is_min else (objective, bound)
        return f"the optimum lies in [{low}, {high}], and the certificate's point is exactly feasible"
    said = f"the objective is at {'least' if is_min else 'most'} {bound} at every feasible point"
    if objective is None:
        return said
    point = f"the point reaches {objective}, but violates a constraint by up to {record['violation']}"
    return f"{said}. Only that side is proved: {point}"
