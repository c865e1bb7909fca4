"""POP to GAMS text: a scalar model that `parse_gams` reads back with the same numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator

from popsolve.errors import InputError
from popsolve.formats.gams.symbols import DEFAULT_BOUNDS, RESERVED, admits_a_value
from popsolve.formats.text.scanner import NAME
from popsolve.formats.text.spelling import written
from popsolve.model.expression import Sum
from popsolve.model.notation import Notation, number_text
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP

_RELATIONS = {">=": "=g=", "==": "=e=", "free": "=n="}
_WIDTH = 100
_LONGEST_NAME = 63


def write_gams(pop: POP) -> str:
    """An objective that is not a single variable gets a variable and an equation of its own.

    A name that GAMS does not allow, or that differs from another only in case, is changed: x(i1,j2) becomes x_i1_j2.
    """
    constraints = [constraint for constraint in pop.constraints if isinstance(constraint, Constraint)]
    if len(constraints) < len(pop.constraints):
        raise InputError("GAMS has no matrix constraints, so this problem cannot be written as a GAMS model")
    constraints += _anchors(pop)
    wanted = [*pop.variables, *(constraint.name for constraint in constraints), "objvar", "objective", "m"]
    *given, objective, defining, model = _legal_names(wanted)
    names = dict(zip(pop.variables, given, strict=False))
    variables, equations = given[: len(names)], given[len(names) :]
    notation = Notation(names.__getitem__, "power({},{})", "{}**{}", "(-entropy({}))")
    definitions = [
        _wrap([f"{name}..", *_equation(c, notation)]) for name, c in zip(equations, constraints, strict=True)
    ]
    if len(pop.objective.variables) == 1 and pop.objective == Polynomial.variable(
        min(pop.objective.variables, default="")
    ):
        objective = names[min(pop.objective.variables)]
    else:
        variables, equations = [*variables, objective], [defining, *equations]
        right = _words(pop.objective, notation)
        definitions.insert(0, _wrap([f"{defining}..", objective, "=e=", *right[:-1], f"{right[-1]};"]))
    kinds = {name: "binary" if pop.interval(name) == (0, 1) else "integer" for name in names if name in pop.integers}
    declarations = [_declaration("Variables", variables)]
    for kind in ("binary", "integer"):
        declarations.append(_declaration(f"{kind.title()} Variables", [names[n] for n in kinds if kinds[n] == kind]))
    declarations.append(_declaration("Equations", equations))
    solve = f"Solve {model} using {'MINLP' if kinds else 'NLP'} {pop.sense}imizing {objective};"
    # Without $offDigit, GAMS rejects a number with more digits than a float holds.
    parts = [
        ["$offDigit"],
        declarations,
        definitions,
        _attributes(pop, names, kinds),
        [f"Model {model} / all /;", solve],
    ]
    return "\n\n".join(filter(None, ("\n".join(filter(None, part)) for part in parts))) + "\n"


def _anchors(pop: POP) -> list[Constraint]:
    """GAMS ignores a variable that is in no equation, so one whose bounds allow no value gets a row of its own."""
    empty = [name for name in pop.variables if not admits_a_value(*pop.interval(name), name in pop.integers)]
    used = pop.objective.variables.union(*(constraint.variables for constraint in pop.constraints)) if empty else ()
    return [Constraint(Polynomial.variable(name), "free") for name in empty if name not in used]


def _legal_names(wanted: list[str]) -> list[str]:
    """Names that are legal keep their spelling. The rest, and the empty ones, get the first free name."""
    taken: set[str] = set()
    kept = []
    for name in wanted:
        legal = len(name) <= _LONGEST_NAME and re.fullmatch(NAME, name) and not _is_reserved(name)
        kept.append(name if legal and name.lower() not in taken else "")
        taken.add(kept[-1].lower())
    counts: dict[str, int] = {}
    for position, name in enumerate(wanted):
        if not kept[position]:
            stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[: _LONGEST_NAME - 10]
            stem = stem if stem[:1].isalpha() else f"v{stem}" if name else "e"
            candidate = stem if name else ""
            while not candidate or candidate.lower() in taken or _is_reserved(candidate):
                counts[stem] = counts.get(stem, 0) + 1
                candidate = f"{stem}_{counts[stem]}" if name else f"e{counts[stem]}"
            kept[position] = candidate
            taken.add(candidate.lower())
    return kept


def _is_reserved(name: str) -> bool:
    return bool(RESERVED.fullmatch(name)) or name.lower() in ("power", *DEFAULT_BOUNDS)


def _equation(constraint: Constraint, notation: Notation) -> list[str]:
    """The words of both sides. A single constant goes to the right."""
    items = constraint.polynomial.graph.items
    constants = [value for value, factor in items if factor == ()]
    left, right = constraint.polynomial, "0"
    if len(constants) == 1:
        left, right = Polynomial.written(Sum([item for item in items if item[1] != ()])), number_text(-constants[0])
    return [*_words(left, notation), _RELATIONS[constraint.relation], f"{right};"]


def _words(polynomial: Polynomial, notation: Notation) -> list[str]:
    """The pieces between which a line may break."""
    return re.split(r" (?=[-+] )", written(polynomial, notation))


def _attributes(pop: POP, names: dict[str, str], kinds: dict[str, str]) -> Iterator[str]:
    for name, spelled in names.items():
        (lower, upper), kind = pop.interval(name), kinds.get(name, "free")
        settings = {}
        if lower != DEFAULT_BOUNDS[kind][0]:
            settings["lo"] = lower
        if upper != DEFAULT_BOUNDS[kind][1] or kind == "integer":  # older versions of GAMS assume 100
            settings["up"] = upper
        if math.isfinite(pop.start.get(name, math.inf)):
            settings["l"] = pop.start[name]
        yield " ".join(f"{spelled}.{attribute} = {number_text(value)};" for attribute, value in settings.items())


def _declaration(keyword: str, names: list[str]) -> str:
    return _wrap([keyword, *(f"{name}," for name in names[:-1]), f"{names[-1]};"]) if names else ""


def _wrap(words: Iterable[str]) -> str:
    """Further lines are indented, so that none starts like a comment."""
    lines = [""]
    for word in words:
        if lines[-1] and len(lines[-1]) + len(word) >= _WIDTH:
            lines.append("   ")
        lines[-1] += f" {word}" if lines[-1] else word
    return "\n".join(lines)
