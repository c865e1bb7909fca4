"""Intervals through the model as it is written, as steps: each node of its graphs is a definition."""

import math
from collections.abc import Iterable
from fractions import Fraction

from popsolve.certificates.check.algebra import Exact, ends
from popsolve.certificates.make.facts import Facts
from popsolve.certificates.make.writer import SIDES, Writer, listed
from popsolve.model.expression import Node, Power, Product, Quotient, Sum, ordered
from popsolve.model.growth import Narrowing
from popsolve.model.numbers import ratio
from popsolve.model.polynomial import new_prefix


class Growth:
    """For the first case of a proof, in the model's own variables. `level` is the claim, if it is a bound."""

    def __init__(self, writer: Writer, level: Fraction | None, taken: Iterable[str]) -> None:
        self._writer, self._proof, self._level, self._count = writer, writer.proof, level, len(writer.proof.facts)
        self._facts, self._prefix = Facts(writer, range(self._count)), new_prefix([*taken, *self._proof.box])
        self._nodes: dict[Node, tuple[str, int]] = {}
        self._roots: dict[tuple[Node, int], int | None] = {}
        self._goals: list[int] = []
        for number in range(self._count):
            self._facts.add_diagonal(number)

    def follow(self, narrowings: list[Narrowing]) -> None:
        for subject, interval, reason in narrowings:
            if self._proof.is_empty:
                return
            name = subject if isinstance(subject, str) else self._defined(subject)[0]
            if not isinstance(subject, str) and reason == 0 and self._level is not None:
                self._root(subject, 0)
            for side, (end, own) in enumerate(zip(interval, ends(self._proof.box[name]), strict=True)):
                if math.isfinite(end) and (end < own if side else end > own):
                    source = self._source(subject, reason, side)
                    steps = (([[sign, source]], [name, SIDES[side], end]) for sign in (1, -1) if source is not None)
                    any(self._writer.tries("bound", *step) for step in steps)

    def _source(self, subject: str | Node, reason: int | Node, side: int) -> int | None:
        if not isinstance(reason, int):
            return self._defined(reason)[1]
        assert not isinstance(subject, str)
        return self._root(subject, reason and 1 + side)

    def close(self) -> None:
        self._writer.take("leaf", [[1, number] for number in self._goals[-1:]])

    def finish(self) -> None:
        """Only the variables' new bounds stay."""
        self._writer.take("keep", list(range(self._count)))

    def _root(self, node: Node, kind: int) -> int | None:
        """The fact that a root is below the claim, for 0; or at least 0, for 1; or at most 0."""
        if (node, kind) not in self._roots:
            p = Exact.line(self._defined(node)[0], self._level or 0 if kind == 0 else 0, 1 if kind == 1 else -1)
            number = self._roots[node, kind] = self._facts.attempt(p, False)
            self._goals += [number] if kind == 0 and number is not None else []
        return self._roots[node, kind]

    def _defined(self, root: Node) -> tuple[str, int]:
        for node in ordered(root) if root not in self._nodes else ():
            if node not in self._nodes:
                name = f"{self._prefix}{len(self._nodes)}"
                self._nodes[node] = name, self._writer.take("define", name, listed(self._made(node)))
        return self._nodes[root]

    def _made(self, node: Node) -> Exact:
        names = tuple(sorted(self._nodes[operand][0] for operand in node.operands))
        if isinstance(node, Sum):
            items = ((c, f if isinstance(f, tuple) else (self._nodes[f][0],)) for c, f in node.items)
            return self._proof.combined((*ratio(c), Exact({monomial: 1})) for c, monomial in items)
        if isinstance(node, Quotient):
            return Exact.line(names[0], 0, 1 / Fraction(*ratio(node.divisor)))
        assert isinstance(node, Product | Power)
        return Exact({names * (node.exponent if isinstance(node, Power) else 1): 1})
