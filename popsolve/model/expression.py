"""Expressions as they are written: graphs of sums, products, powers, quotients and functions, with exact numbers.

Nothing here expands. A graph may share nodes and be deep, so it is walked by `ordered` and never by recursion.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar, cast

from popsolve.runtime.limits import spend

Monomial = tuple[str, ...]
"""Variable names in sorted order, one for each power: x^2 y is ("x", "x", "y"), and 1 is ()."""

Value = TypeVar("Value")


class Node:
    __slots__ = ()

    @property
    def operands(self) -> list[Node]:
        raise NotImplementedError


Item = tuple[float, Monomial | Node]
"""A coefficient, in the sense of `popsolve.model.numbers`, times a monomial or a node."""


class Sum(Node):
    """Only a reader adds to `items`, and only while no other node holds this one."""

    __slots__ = ("items", "walked")
    walked: tuple[int, list[Node]]
    """The nodes below, in order, and how many items there were when they were listed."""

    def __init__(self, items: list[Item]) -> None:
        self.items = items

    @property
    def operands(self) -> list[Node]:
        return [factor for _, factor in self.items if not isinstance(factor, tuple)]

    def as_item(self) -> Item:
        return self.items[0] if len(self.items) == 1 else (1.0, self)

    def as_operand(self) -> Node:
        """The node itself, or the one that it only wraps."""
        coefficient, factor = self.as_item()
        return factor if not isinstance(factor, tuple) and is_unit(coefficient) and coefficient == 1 else self


class Product(Node):
    __slots__ = ("left", "right")

    def __init__(self, left: Node, right: Node) -> None:
        self.left, self.right = left, right

    @property
    def operands(self) -> list[Node]:
        return [self.left, self.right]


class Power(Node):
    """The exponent is at least 2."""

    __slots__ = ("base", "exponent")

    def __init__(self, base: Node, exponent: int) -> None:
        self.base, self.exponent = base, exponent

    @property
    def operands(self) -> list[Node]:
        return [self.base]


class Quotient(Node):
    """The divisor is a number other than 0."""

    __slots__ = ("dividend", "divisor")

    def __init__(self, dividend: Node, divisor: float) -> None:
        self.dividend, self.divisor = dividend, divisor

    @property
    def operands(self) -> list[Node]:
        return [self.dividend]


class Applied(Node):
    """One of `popsolve.model.functions.FUNCTIONS`. A graph that has one is no polynomial, and cannot be expanded."""

    __slots__ = ("arguments", "function")

    def __init__(self, function: str, arguments: tuple[Sum, ...]) -> None:
        self.function, self.arguments = function, arguments

    @property
    def operands(self) -> list[Node]:
        return list(self.arguments)


def is_unit(coefficient: float) -> bool:
    """Whether it is exactly 1 or -1."""
    return type(coefficient) is float and abs(coefficient) == 1


def joined(left: Monomial, right: Monomial) -> Monomial:
    return left + right if not left or not right or left[-1] <= right[0] else tuple(sorted(left + right))


def times(left: Sum, right: Sum) -> Sum:
    """The product. Two single terms become one if that takes no arithmetic."""
    if len(left.items) == 1 and left.items[0][1] == ():
        left, right = right, left
    (a, first), (b, second) = left.as_item(), right.as_item()
    if isinstance(second, tuple):
        if (is_unit(a) or is_unit(b)) and (isinstance(first, tuple) or not second):
            sign, other = (a, b) if is_unit(a) else (b, a)
            return Sum([(other if sign > 0 else -other, joined(first, second) if isinstance(first, tuple) else first)])
        if not second:
            return Sum([(b, left)])
    operand = left.as_operand()
    return Sum([(1.0, Power(operand, 2) if left is right else Product(operand, right.as_operand()))])


def raised(base: Sum, exponent: int) -> Sum:
    if exponent == 0:  # functions keep their domains
        return Sum([(1.0, ()), (0.0, base)] if functions_in(base) else [(1.0, ())])
    if exponent == 1:
        return Sum(list(base.items))
    coefficient, factor = base.as_item()
    if isinstance(factor, tuple) and is_unit(coefficient):
        return Sum([(coefficient**exponent, tuple(sorted(factor * exponent)))])
    return Sum([(1.0, Power(base.as_operand(), exponent))])


def ordered(root: Node) -> list[Node]:
    """Each node of the graph once, after its operands."""
    spend(2 + len(root.items) // 4 if isinstance(root, Sum) else 2)
    if isinstance(root, Sum) and (walked := getattr(root, "walked", None)) and walked[0] == len(root.items):
        return [*walked[1], root]
    if not (operands := root.operands):
        return [root]
    order: list[Node] = []
    seen, stack = {root}, [(root, iter(operands))]
    while stack:
        for operand in stack[-1][1]:
            if operand not in seen:
                spend(2)
                seen.add(operand)
                if deeper := operand.operands:
                    stack.append((operand, iter(deeper)))
                    break
                order.append(operand)
        else:
            order.append(stack.pop()[0])
    if isinstance(root, Sum):
        root.walked = (len(root.items), order[:-1])
    return order


def fold(root: Node, rule: Callable[[Node, Mapping[Node, Value]], Value]) -> Value:
    """The root's value, where `rule` gives a node's from its operands'."""
    values: dict[Node, Value] = {}
    for node in ordered(root):
        spend(2)
        values[node] = rule(node, values)
    return values[root]


def fold_large(root: Node, rule: Callable[[Node, Mapping[Node, Value]], Value]) -> Value:
    """The same for values that take much memory: each is dropped after its last use."""
    order = [(node, node.operands) for node in ordered(root)]
    last_user = {operand: node for node, operands in order for operand in operands}
    values: dict[Node, Value] = {}
    for node, operands in order:
        spend(2)
        values[node] = rule(node, values)
        for operand in operands:
            if last_user[operand] is node:
                values.pop(operand, None)
    return values[root]


def names_in(root: Node) -> set[str]:
    """The variables that are written, even if their terms cancel."""
    sums = (node for node in ordered(root) if isinstance(node, Sum))
    return {name for node in sums for _, factor in node.items if isinstance(factor, tuple) for name in factor}


def functions_in(root: Node) -> list[str]:
    return [node.function for node in ordered(root) if type(node) is Applied]


def numbers_in(root: Node) -> list[float]:
    """The coefficients and the divisors."""
    nodes = ordered(root)
    divisors = [node.divisor for node in nodes if isinstance(node, Quotient)]
    return [coefficient for node in nodes if isinstance(node, Sum) for coefficient, _ in node.items] + divisors


def written_degree(root: Node) -> int:
    """The degree, if no terms cancel. A function counts as the product of its arguments."""

    def rule(node: Node, degrees: Mapping[Node, int]) -> int:
        if isinstance(node, Sum):
            return max([len(f) if isinstance(f, tuple) else degrees[f] for _, f in node.items], default=0)
        if isinstance(node, Power):
            return degrees[node.base] * node.exponent
        return sum([degrees[operand] for operand in node.operands])

    return fold(root, rule)


def substituted(root: Sum, images: Mapping[str, Sum], replaced: Callable[[Applied], Node] | None = None) -> Sum:
    """The graph with other graphs for variables, all at once, and with functions `replaced`, inner ones first."""

    def image(monomial: Monomial) -> Monomial | Node:
        if images.keys().isdisjoint(monomial):
            return monomial
        product = Sum([(1.0, tuple(name for name in monomial if name not in images))])
        for name in dict.fromkeys(name for name in monomial if name in images):
            product = times(product, raised(images[name], monomial.count(name)))
        return product.as_operand()

    def rule(node: Node, new: Mapping[Node, Node]) -> Node:
        if isinstance(node, Sum):
            return Sum([(c, image(f) if isinstance(f, tuple) else new[f]) for c, f in node.items])
        if isinstance(node, Product):
            return Product(new[node.left], new[node.right])
        if isinstance(node, Power):
            return Power(new[node.base], node.exponent)
        if isinstance(node, Applied):
            same = Applied(node.function, tuple(cast(Sum, new[argument]) for argument in node.arguments))
            return replaced(same) if replaced else same
        assert isinstance(node, Quotient)
        return Quotient(new[node.dividend], node.divisor)

    return cast(Sum, fold(root, rule))
