"""Which tables a request stands for."""

from collections.abc import Sequence
from dataclasses import replace

from popsolve.batch.certified import any_verdict
from popsolve.batch.config import Config
from popsolve.batch.rows import FAILED, Row
from popsolve.report import listings
from popsolve.report.selection import of_config
from popsolve.report.summary import summary
from popsolve.report.table import Document, Table

LISTINGS = {
    "values": listings.values,
    "sizes": listings.sizes,
    "full": listings.full,
    "failures": listings.failures,
    "certificates": listings.certificates,
}


def compose(
    rows: Sequence[Row], kinds: Sequence[str], configs: Sequence[Config], style: str, ratio_to: str | None = None
) -> Document:
    """The tables of each config, or of all rows. `kinds` goes before a config's kind, and that before the default."""
    tables: list[Table] = []
    used: dict[int, Row] = {}
    for config in configs or [Config()]:
        own = of_config(rows, config)
        used |= {id(row): row for row in own}
        own_kind = config.table.get("kind")
        for kind in kinds or ([own_kind] if own_kind else _default_kinds(own, style, ratio_to)):
            table = summary(own, ratio_to) if kind == "summary" else LISTINGS[kind](own)
            if title := config.table.get("title"):
                table = replace(table, title=title if kind == own_kind else f"{title}: {table.title}")
            tables.append(table)
    return Document(tables, list(used.values()))


def _default_kinds(rows: Sequence[Row], style: str, ratio_to: str | None) -> list[str]:
    if style == "csv":
        return ["summary" if ratio_to else "full"]
    kinds = ["values", "sizes"]
    if style == "html" or ratio_to or any(row.get("seed") is not None for row in rows):
        kinds.append("summary")
    if any_verdict(rows):
        kinds.append("certificates")
    if any(row["status"] in FAILED for row in rows):
        kinds.append("failures")
    return kinds
