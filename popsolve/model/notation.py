"""Graphs and their exact numbers as text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

from popsolve.model.expression import (
    Applied,
    Monomial,
    Node,
    Power,
    Product,
    Quotient,
    Sum,
    fold,
    fold_large,
    is_unit,
    ordered,
)
from popsolve.model.functions import DIVIDE, NAMED
from popsolve.model.numbers import ratio

_LONGEST_NUMBER = 300
"""Digits that the readers take in a whole number. A longer one is written as its float."""

_DEEPEST = 40
"""A graph that is nested deeper is not written as it is. That is well within the readers' limits."""

_MOST_REPEATS = 1000
"""Nor is one whose shared nodes would make the text this many times as long as the graph."""

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
"""How tightly a text binds."""


def number_text(value: float, *, quotients: bool = True) -> str:
    """The shortest text for what a number stands for. Without `quotients`, 1/3 is written as its float."""
    text = repr(float(value) + 0.0).removesuffix(".0")
    if type(value) is float or "inf" in text or ratio(value) == ratio(float(value)):
        return text
    top, bottom = ratio(value)
    if max(abs(top), bottom) >= 10**_LONGEST_NUMBER:
        return text
    for places in range(_LONGEST_NUMBER // 4):
        if not 10**places % bottom:
            return format(Decimal(f"{top * 10**places // bottom}e-{places}"), "f")
    return f"{top}/{bottom}" if quotients else text


def quoted(name: str) -> str:
    return (
        name
        if name.isascii() and name.isidentifier() and name[0] != "_"
        else f'"{name}"'
        if "'" in name
        else f"'{name}'"
    )


@dataclass(frozen=True)
class Notation:
    """How a format spells a variable, a whole power and any other, whose parts come in brackets where they need
    them, and x log x."""

    name: Callable[[str], str] = quoted
    power: str = "{}^{}"
    real_power: str = "{}^{}"
    xlogx: str = "xlogx({})"

    def text(self, graph: Sum) -> str:
        """Of a graph that `is_writable`."""
        return fold_large(graph, self._spelled)[0]

    def _spelled(self, node: Node, known: Mapping[Node, tuple[str, int]]) -> tuple[str, int]:
        def operand(part: Node, tightness: int) -> str:
            text, binds = known[part]
            return text if binds >= tightness else f"({text})"

        if isinstance(node, Product):
            return f"{operand(node.left, _PRODUCT)}*{operand(node.right, _POWER)}", _PRODUCT
        if isinstance(node, Power):
            return self.power.format(operand(node.base, _ATOM), node.exponent), _POWER
        if isinstance(node, Quotient):
            divisor = number_text(node.divisor)
            divisor = f"({divisor})" if set(divisor) & set("-/") else divisor
            return f"{operand(node.dividend, _PRODUCT)}/{divisor}", _PRODUCT
        if isinstance(node, Applied):
            if node.function in NAMED:
                listed = ", ".join(operand(argument, _SUM) for argument in node.arguments)
                return self.xlogx.format(listed) if node.function == "xlogx" else f"{node.function}({listed})", _ATOM
            first, second = node.arguments
            if node.function == DIVIDE:
                return f"{operand(first, _PRODUCT)}/{operand(second, _ATOM)}", _PRODUCT
            value, factor = second.as_item()
            form = self.power if factor == () and ratio(value)[1] == 1 else self.real_power
            return form.format(operand(first, _ATOM), operand(second, _ATOM)), _POWER
        assert isinstance(node, Sum)
        words: list[str] = []
        for value, factor in node.items:
            factors = self._factors(factor) if isinstance(factor, tuple) else [operand(factor, _PRODUCT)]
            if not factors or ratio(value) not in ((1, 1), (-1, 1)):
                factors.insert(0, number_text(abs(value)))
            negative = ratio(value)[0] < 0
            words.append(((" - " if words else "-") if negative else " + " if words else "") + "*".join(factors))
        if len(words) != 1 or words[0].startswith("-"):
            return "".join(words) or "0", _SUM
        value, factor = node.items[0]
        if is_unit(value) and isinstance(factor, Applied | Sum):
            return known[factor]
        return words[0], _ATOM if is_unit(value) and isinstance(factor, tuple) and len(factor) == 1 else _PRODUCT

    def _factors(self, monomial: Monomial) -> list[str]:
        powers = [(self.name(name), len(list(run))) for name, run in groupby(monomial)]
        return [name if power == 1 else self.power.format(name, power) for name, power in powers]


def is_writable(root: Node) -> bool:
    def rule(node: Node, known: Mapping[Node, tuple[int, int]]) -> tuple[int, int]:
        operands = [known[operand] for operand in node.operands]
        return 1 + max((depth for depth, _ in operands), default=0), 1 + sum(count for _, count in operands)

    depth, count = fold(root, rule)
    return depth <= _DEEPEST and count <= _MOST_REPEATS * len(ordered(root))
