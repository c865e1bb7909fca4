"""The ``popsolve`` command. Each subcommand is a module of this package with a click command named `command`.

Those modules import numeric libraries inside their functions only, which keeps ``--help`` fast.
"""

import atexit
import gc
import logging
import sys
from importlib import import_module
from typing import Any

import click

from popsolve import __version__
from popsolve.cli.notices import Notices
from popsolve.errors import PopsolveError

COMMANDS = (
    "solve",
    "inspect",
    "export",
    "sdp",
    "sos",
    "generate",
    "affine",
    "batch",
    "table",
    "check",
    "verify",
    "compile",
)


_AMPL = "-AMPL"
"""The argument with which AMPL, Pyomo and JuMP call a solver. It stands in for a command's name."""


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if _AMPL in args[:2]:
            args = ["--", _AMPL, "--", *(arg for arg in args if arg != _AMPL)]
        return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = "ampl" if cmd_name == _AMPL else cmd_name if cmd_name in COMMANDS else None
        return import_module(f"popsolve.cli.{module}").command if module else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except PopsolveError as error:
            click.echo(f"error: {error}", err=True)
        except MemoryError:
            click.echo("error: out of memory; try a lower --order or --relaxation sparse", err=True)
        ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, "-v", "--version", prog_name="popsolve")
def main() -> None:
    """Global polynomial and nonlinear optimization by sum-of-squares relaxations.

    As a solver for AMPL, Pyomo and JuMP: popsolve STUB -AMPL [KEY=VALUE]...
    """
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a name that the terminal cannot encode must not lose a result
    # Importing numba makes some hundred thousand objects that live to the end. Collecting among them, during
    # the import and again at exit, costs a small solve a fifth of its time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    logger = logging.getLogger("popsolve")
    logger.handlers = [Notices()]
    logger.setLevel(logging.INFO)
