"""The summary over seeds: Tables 4 to 9 of the Adaptive SOS paper, with a line for each relaxation."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from popsolve.batch.certified import CERTIFIED, any_verdict, verdict
from popsolve.batch.rows import FAILED, Row, identity, requested, spelled
from popsolve.errors import InputError
from popsolve.report.listings import parameter_column
from popsolve.report.naming import common_options, compared, family_rank, option_column, rank, word
from popsolve.report.selection import condition, holds
from popsolve.report.table import Column, Table

SOLVED = 1e-7
"""The paper's bound on both eps_obj and eps_feas (its Table 1)."""

REFERENCES = ("adaptive", "adaptive-sparse", "sparse")
"""The relaxation that Ratio divides by is the first of these that was run."""

STATISTICS = {
    Column("#runs", ".0f"): ("solved", "size"),
    Column("#solved", ".0f"): ("solved", "sum"),
    Column("#certified", ".0f"): ("certified", "sum"),
    Column("#weaker", ".0f"): ("weaker", "sum"),
    Column("min.t", ".2f"): ("time", "min"),
    Column("ave.t", ".2f"): ("time", "mean"),
    Column("max.t", ".2f"): ("time", "max"),
    Column("minR", ".5f"): ("ratio", "min"),
    Column("aveR", ".5f"): ("ratio", "mean"),
    Column("maxR", ".5f"): ("ratio", "max"),
}


def summary(rows: Sequence[Row], ratio_to: str | None = None) -> Table:
    """A line for each family, parameters and compared options. All plain files count as one family."""
    names = list(dict.fromkeys(["solver", *compared(rows)]))
    rows = sorted(rows, key=lambda row: (family_rank(row), [rank(name, requested(row).get(name)) for name in names]))
    keys: dict[Column, list[Any]] = {}
    if any(row.get("family") for row in rows):
        keys[Column("Family")] = [row.get("family") or "files" for row in rows]
    for name in dict.fromkeys(name for row in rows for name in row.get("parameters") or {}):
        keys[parameter_column(name)] = [spelled((row.get("parameters") or {}).get(name, "-")) for row in rows]
    for name in names:
        keys[option_column(name)] = [word(name, requested(row).get(name)) for row in rows]

    reference = _reference(rows, ratio_to)
    measures = pd.DataFrame(
        {"solved": [solved(row) for row in rows], "time": [_time(row) for row in rows]}
        | {"ratio": _ratios(rows, *reference) if reference else [None] * len(rows)},
        dtype=float,
    )
    if any_verdict(rows):
        measures["certified"] = [verdict(row) in CERTIFIED for row in rows]
        measures["weaker"] = [verdict(row) == "weaker" for row in rows]
    lines = list(zip(*keys.values(), strict=True))
    numbers = {line: number for number, line in enumerate(dict.fromkeys(lines))}
    groups = measures.groupby(pd.Series([numbers[line] for line in lines]))
    cells = {column: [line[place] for line in numbers] for place, column in enumerate(keys)}
    for column, (measure, statistic) in STATISTICS.items():
        if measure in measures:
            figures = groups[measure].agg(statistic)
            cells[column] = list(figures.astype(int) if statistic in ("size", "sum") else figures)

    notes = common_options(rows, names)
    if reference:
        notes.append(f"R is SDPobj divided by SDPobj with {'='.join(reference)}.")
    return Table.of("Summary", cells, notes)


def solved(row: Row) -> bool:
    """The paper's test of one relaxation. The automatic mode has solved a model when it says `optimal`."""
    if requested(row)["order"] is None:
        return bool(row["status"] == "optimal")
    errors = row.get("eps_obj"), row.get("eps_feas")
    return all(error is not None and abs(error) < SOLVED for error in errors)


def _time(row: Row) -> float | None:
    return None if row["status"] in FAILED else (row.get("seconds") or {}).get("solve")


def _reference(rows: Sequence[Row], ratio_to: str | None) -> tuple[str, str] | None:
    if ratio_to is None:
        run = {spelled(requested(row)["relaxation"]) for row in rows}
        return next((("relaxation", each) for each in REFERENCES if each in run and len(run) > 1), None)
    name, value = condition(ratio_to, {name for row in rows for name in requested(row)}, "--ratio-to")
    if not any(holds(requested(row).get(name), value) for row in rows):
        raise InputError(f"--ratio-to {ratio_to}: no row has this value")
    return name, value


def _ratios(rows: Sequence[Row], name: str, value: str) -> list[float | None]:
    """Equation (13) for each row that is not itself a reference, and has one with a value other than zero."""
    references = {identity(row, [name]): row for row in rows if holds(requested(row).get(name), value)}
    ratios = []
    for row in rows:
        reference = references.get(identity(row, [name]), row)
        above, below = row.get("sdp_objective"), reference.get("sdp_objective")
        ratios.append(above / below if reference is not row and above is not None and below else None)
    return ratios
