"""The report: one HTML file that needs no other file, no script and no network."""

import base64
import logging
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from html import escape
from typing import Any

from popsolve.batch.certified import certified_tally
from popsolve.batch.rows import Row, model_labels
from popsolve.formats.output import printable
from popsolve.report import NEEDS_MATPLOTLIB
from popsolve.report.comparisons import open_runs, performance_ratios, reductions
from popsolve.report.listings import PROVED, SIZE_A, if_asked
from popsolve.report.table import Column, Document, Table

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 82rem;
       margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; font-size: 1.2rem }
p { color: #555 }
img { width: 100%; max-width: 62rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; border-block: 2px solid; font-size: 13.5px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .55rem; text-align: left }
th { border-bottom: 1px solid }
tbody tr:nth-child(even) { background: #f3f5f7 }
.right { text-align: right; white-space: nowrap }
"""

log = logging.getLogger("popsolve")


def page(document: Document) -> str:
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,">\n<title>popsolve results</title>\n<style>{STYLE}</style>\n</head>\n<body>',
        "<h1>popsolve results</h1>",
        *map(_paragraph, _overview(document.rows)),
        *_plots(document.rows),
        *_gaps(document.rows),
        *map(_table, document.tables),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts).encode("ascii", "xmlcharrefreplace").decode()  # right in any encoding of the output


def _overview(rows: Sequence[Row]) -> list[str]:
    counts = Counter(row["status"] for row in rows)
    versions = dict.fromkeys(f"{name} {each}" for row in rows for name, each in (row.get("versions") or {}).items())
    tally = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    lines = [f"Jobs: {len(rows)} ({tally})."]
    if certified := certified_tally(rows):
        lines.append(f"Certificates: {certified}.")
    return lines + ([f"Versions: {', '.join(versions)}."] if versions else [])


def _plots(rows: Sequence[Row]) -> list[str]:
    try:
        from popsolve.report import plots
    except ImportError:
        advice = NEEDS_MATPLOTLIB
        log.warning("%s", advice)
        return [_paragraph(f"Note: {advice}.")]
    parts = ["<h2>Size before and after reduction</h2>"]
    if pairs := reductions(rows):
        caption = "Each mark is one relaxation. The further below the diagonal, the more the reduction removed."
        parts += [_image(plots.reduction_plot(pairs), "SDP sizes before and after reduction"), _paragraph(caption)]
    else:
        parts.append(_paragraph('This plot needs the same jobs with and without reduction: reduce = ["none", "eem"].'))
    ratios = performance_ratios(rows)
    caption = (
        "The share of the problems that each setting bounds or solves within a multiple of the best total time. "
        f"Higher is better. Problems: {len(next(iter(ratios.values())))}."
    )
    profile = _image(plots.profile_plot(ratios), "Performance profile")
    parts += ["<h2>Performance profile</h2>", profile, _paragraph(caption)]
    gaps = defaultdict(list)
    for _, name, gap in open_runs(rows):
        gaps[name].append(gap)
    if gaps:
        caption = "Of the searches that stayed open, the number whose gap is at most the one on the axis."
        parts += ["<h2>Gaps</h2>", _image(plots.gaps_plot(gaps), "Gaps of the open runs"), _paragraph(caption)]
    return parts


def _gaps(rows: Sequence[Row]) -> list[str]:
    if not (runs := open_runs(rows)):
        return []
    labels = dict(zip(map(id, rows), model_labels(rows), strict=True))
    cells: dict[Column, list[Any]] = {
        Column("Problem"): [labels[id(row)] for row, _, _ in runs],
        Column("Setting"): [name for _, name, _ in runs],
        Column("Status"): [row["status"] for row, _, _ in runs],
        Column("Bound", ".9g"): [row.get("bound") for row, _, _ in runs],
        Column("Best value", ".9g"): [row.get("objective") for row, _, _ in runs],
        Column("Gap", ".2e"): [gap if gap < math.inf else None for _, _, gap in runs],
    }
    cells |= {column: [value(row) for row, _, _ in runs] for column, value in if_asked(rows, PROVED).items()}
    note = "The gap is |best value - bound| / max(1, |best value|). A run without one of the two has none."
    return [_table(Table.of("Searches that were not closed", cells, [note]))]


def _table(table: Table) -> str:
    def cell(tag: str, column: Column, markup: str) -> str:
        markup = markup.replace(" x ", " &times; ") if column is SIZE_A else markup
        return f'<{tag} class="{column.alignment}">{markup}</{tag}>'

    head = "".join(cell("th", column, column.html or _text(column.name)) for column in table.columns)
    lines = [
        "<tr>" + "".join(cell("td", c, _text(text)) for c, text in zip(table.columns, line, strict=True)) + "</tr>"
        for line in table.body()
    ]
    start = f'<h2>{_text(table.title)}</h2>\n<div class="wide"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>'
    return "\n".join([start, *lines, "</tbody>\n</table></div>", *map(_paragraph, table.notes)])


def _image(svg: str, description: str) -> str:
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}">'


def _paragraph(text: str) -> str:
    return f"<p>{_text(text)}</p>"


def _text(text: str) -> str:
    return escape(printable(text))
