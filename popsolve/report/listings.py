"""The tables with a line for each job: Tables 3 to 6 of the EEM paper, with the notation of its Table 2."""

from collections.abc import Callable, Sequence
from typing import Any

from popsolve.batch.certified import CERTIFIED, any_verdict, verdict
from popsolve.batch.rows import FAILED, Row, model_labels, requested, spelled, varying
from popsolve.report.naming import common_options, in_column_order, in_row_order, option_column, word
from popsolve.report.table import Column, Table

Fields = dict[Column, Callable[[Row], Any]]

ROUNDING = 1e-12


def _at(*keys: str) -> Callable[[Row], Any]:
    def value(row: Any) -> Any:
        for key in keys:
            row = (row or {}).get(key)
        return row

    return value


def _dimacs(number: int) -> Fields:
    def error(row: Row) -> Any:
        return dict(enumerate(_at("solver", "dimacs")(row) or [], 1)).get(number)

    return {Column(f"err{number}", ".1e"): error}


def _epsilon(name: str, index: str, numbers: str, prime: str = "") -> Column:
    return Column(name, numbers, rf"$\epsilon{prime}_{{\mathrm{{{index}}}}}$", f"&epsilon;{prime}<sub>{index}</sub>")


def _numerical_error(row: Row) -> int | None:
    flag = _at("solver", "numerical_error")(row)
    return None if flag is None else int(flag)


def _shortfall(row: Row) -> str | None:
    """Why a row that asked for a certificate is not certified. Warnings have no kinds, so all are given."""
    if verdict(row) in (None, *CERTIFIED):
        return None
    warnings = row.get("warnings")
    reasons = [
        row.get("message") if row["status"] in FAILED else None,
        *(warnings if isinstance(warnings, list) else ()),
    ]
    return "; ".join(str(reason) for reason in reasons if reason) or None


def _size(row: Row) -> str | None:
    return f"{row['sdp'].get('rows')} x {row['sdp'].get('cols')}" if row.get("sdp") else None


SIZE_A = Column("sizeA", aligned_right=True)
STATUS: Fields = {Column("Status"): _at("status")}
VALUES: Fields = {
    Column("SDPobj", ".6e"): _at("sdp_objective"),
    Column("POPobj", ".6e"): _at("pop_objective"),
    _epsilon("eps_obj", "obj", ".1e"): _at("eps_obj"),
    _epsilon("eps_feas", "feas", ".3e"): _at("eps_feas"),
    _epsilon("eps'_feas", "feas", ".3e", "'"): _at("eps_feas_scaled"),
    Column("eTime", ".2f"): lambda row: _at("seconds", "solve")(row) if row.get("solver") else None,
}
BOUND: Fields = {Column("Bound", ".6e"): _at("bound")}
ANSWERS: Fields = BOUND | {Column("Objective", ".6e"): _at("objective")}
ITERATIONS: Fields = {Column("n.e.", ".0f"): _numerical_error, Column("iter.", ".0f"): _at("solver", "iterations")}
SIZES: Fields = {
    SIZE_A: _size,
    Column("nnzA", ".0f"): _at("sdp", "nnz"),
    Column("#LP", ".0f"): _at("sdp", "lp"),
    Column("#SDP", ".0f"): _at("sdp", "blocks"),
    Column("a.SDP", ".2f"): _at("sdp", "avg_block"),
    Column("m.SDP", ".0f"): _at("sdp", "max_block"),
}
REASON: Fields = {Column("Reason"): _at("message")}
VERDICT: Fields = {Column("Certified"): verdict}
PROVED: Fields = VERDICT | {Column("Certified bound", ".6e"): _at("certified_bound")}
PROOF: Fields = {Column("Certificate"): _at("certificate")}


def values(rows: Sequence[Row]) -> Table:
    """The automatic mode's answers need not come from one SDP, so its rows add the bound and the objective."""
    automatic = any(requested(row)["order"] is None for row in rows)
    return _listing("Values", rows, VALUES | (ANSWERS if automatic else {}) | STATUS | if_asked(rows, PROVED))


def sizes(rows: Sequence[Row]) -> Table:
    """As in the paper, err2 and err3 are left out when they are zero throughout, up to rounding."""
    fields = ITERATIONS | _errors(rows, optional=(2, 3)) | SIZES | if_asked(rows, VERDICT)
    return _listing("Errors and sizes", rows, fields)


def full(rows: Sequence[Row]) -> Table:
    more: Fields = {Column("rowA", ".0f"): _at("sdp", "rows"), Column("colA", ".0f"): _at("sdp", "cols")}
    more[Column("Total time", ".2f")] = _at("seconds", "total")
    fields = VALUES | ITERATIONS | _errors(rows, optional=()) | SIZES | more | ANSWERS | STATUS | REASON
    return _listing("Results", rows, fields | if_asked(rows, PROVED | PROOF))


def failures(rows: Sequence[Row]) -> Table:
    table = _listing("Jobs that did not finish", rows, STATUS | if_asked(rows, VERDICT) | REASON)
    return Table(table.title, table.columns, table.frame[table.frame["Status"].isin(FAILED)], [])


def certificates(rows: Sequence[Row]) -> Table:
    return _listing("Certificates", rows, STATUS | BOUND | PROVED | PROOF | {Column("Why not"): _shortfall})


def if_asked(rows: Sequence[Row], fields: Fields) -> Fields:
    """Columns about certificates, which a table has only if one of its jobs asked for one."""
    return fields if any_verdict(rows) else {}


def _errors(rows: Sequence[Row], optional: Sequence[int]) -> Fields:
    fields: Fields = {}
    for number in range(1, 7):
        field = _dimacs(number)
        if number not in optional or any(abs(error(row) or 0) > ROUNDING for error in field.values() for row in rows):
            fields |= field
    return fields


def _listing(title: str, rows: Sequence[Row], fields: Fields) -> Table:
    rows = in_row_order(rows)
    cells: dict[Column, list[Any]] = {Column("Problem"): list(model_labels(rows))}
    for name in dict.fromkeys(name for row in rows for name in row.get("parameters") or {}):
        given = [(row.get("parameters") or {}).get(name) for row in rows]
        cells[parameter_column(name)] = [None if value is None else spelled(value) for value in given]
    if any(row.get("seed") is not None for row in rows):
        cells[Column("seed", ".0f")] = [row.get("seed") for row in rows]
    names = in_column_order(["order", *varying(rows), "reduce"])
    for name in names:
        cells[option_column(name)] = [word(name, requested(row).get(name)) for row in rows]
    cells |= {column: [value(row) for row in rows] for column, value in fields.items()}
    return Table.of(title, cells, common_options(rows, names))


def parameter_column(name: str) -> Column:
    return Column("parameter r" if name == "r" else name, aligned_right=True)
