"""POP to JSON text that the reader takes back with the same numbers."""

import json
import math
from collections.abc import Iterable

from popsolve.formats.json.reader import FORMAT, VERSION, WITH_FUNCTIONS
from popsolve.formats.text.spelling import written
from popsolve.model.constraints import AnyConstraint
from popsolve.model.notation import number_text
from popsolve.model.polynomial import Constraint
from popsolve.model.problem import POP


def write_json(pop: POP) -> str:
    """Each variable, each constraint and each row of a matrix has a line of its own."""
    variables = (f"{json.dumps(name)}: {_attributes(pop, name)}" for name in pop.variables)
    constraints = (c for c in pop.constraints if not (isinstance(c, Constraint) and c.relation == "free"))
    members = [
        f'"format": "{FORMAT}"',
        f'"version": {WITH_FUNCTIONS if pop.functions else VERSION}',
        f'"variables": {_lines("{}", variables, 1)}',
        f'"{pop.sense}imize": {json.dumps(written(pop.objective))}',
        f'"constraints": {_lines("[]", map(_constraint, constraints), 1)}',
    ]
    return _lines("{}", members, 0) + "\n"


def _attributes(pop: POP, name: str) -> str:
    numbers = zip(("lower", "upper", "start"), (*pop.interval(name), pop.start.get(name, math.inf)), strict=True)
    members = [f'"{key}": {number_text(value, quotients=False)}' for key, value in numbers if math.isfinite(value)]
    if name in pop.integers:
        members.append('"integer": true')
    return f"{{{', '.join(members)}}}"


def _constraint(constraint: AnyConstraint) -> str:
    if isinstance(constraint, Constraint):
        text = f"{written(constraint.polynomial)} {constraint.relation} 0"
        return json.dumps({"name": constraint.name, "holds": text} if constraint.name else text)
    rows = (json.dumps([written(entry) for entry in row[i:]]) for i, row in enumerate(constraint.entries))
    name = f'"name": {json.dumps(constraint.name)}, ' if constraint.name else ""
    return f'{{{name}"psd": {_lines("[]", rows, 2)}}}'


def _lines(brackets: str, items: Iterable[str], depth: int) -> str:
    body = ",\n".join("  " * (depth + 1) + item for item in items)
    return f"{brackets[0]}\n{body}\n{'  ' * depth}{brackets[1]}" if body else brackets
