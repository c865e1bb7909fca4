"""What `inspect` and `export` share: building an SDP that will not be solved here."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from popsolve.cli.flags import option_flags
from popsolve.errors import PopsolveError
from popsolve.options import SPECS, Options
from popsolve.runtime.limits import Limits

if TYPE_CHECKING:
    from popsolve.model.problem import POP
    from popsolve.sdp.form import SDP

shaping_flags = option_flags([name for name, spec in SPECS.items() if spec.shapes_sdp] + ["memory_limit"])


def unsolved_sdp(pop: POP, order: int, options: Options, file: str, quiet: bool = False) -> SDP:
    """Unless `quiet`, it says which variables it has added for the model's functions."""
    from popsolve.building.ordered import build_order
    from popsolve.runtime.compilation import load_kernels

    load_kernels()
    limits = Limits.starting_now(None, options.memory_limit, solving=False)
    try:
        if pop.functions:
            from popsolve.transforms.functions.algebraic import as_polynomial

            pop = (algebraic := as_polynomial(pop)).pop
            logging.getLogger("popsolve").log(logging.DEBUG if quiet else logging.WARNING, algebraic.summary)
        return build_order(pop, order, options, limits)[0].smallest
    except PopsolveError as error:
        raise error.in_file(file) from None
