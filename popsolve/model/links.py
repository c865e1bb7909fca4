"""What is left of a model's functions once they are lifted: equations w = f(u) between two variables."""

from typing import NamedTuple

EXP, LOG, XLOGX, POWER, RECIPROCAL, ABS, SIN, COS, TANH, ARCTAN, NORMAL, TIMES_LOG = range(12)
"""The curves f. With the parameter p, the second to the fourth are p log u, p u log u and u^p, all for u >= 0.
`TIMES_LOG` is `XLOGX` without the value at 0."""


class Link(NamedTuple):
    """`value_unit` * value = f(`argument_unit` * argument). Units are powers of 2, so they round nothing.

    The parameter may be off by a rounding. For a power it stands for an exact number, as a coefficient does.
    """

    curve: int
    parameter: float
    argument: str
    value: str
    argument_unit: float = 1.0
    value_unit: float = 1.0
