"""What rows say of their certificates."""

from collections import Counter
from collections.abc import Iterable

from popsolve.batch.rows import Row

CERTIFIED = ("yes", "infeasible")
"""The verdicts of the rows whose own claim is proved."""


def verdict(row: Row) -> str | None:
    """What a row's certificate proves: its bound ("yes"), that the model is "infeasible", or a "weaker" bound.

    It is "no" when the job got no certificate, and None when it asked for none.
    """
    if row.get("certified"):
        return "infeasible" if row["status"] == "infeasible" else "yes"
    if row.get("certified_bound") is not None:
        return "weaker"
    return "no" if asked(row) else None


def asked(row: Row) -> bool:
    """Whether a batch ran the row's job with certificates."""
    return bool((row.get("job") or {}).get("certificates"))


def any_verdict(rows: Iterable[Row]) -> bool:
    return any(map(verdict, rows))


def certified_tally(rows: Iterable[Row]) -> str:
    """Such as ``3 certified (1 infeasible), 2 without a certificate``. It is empty when no row asked for one."""
    counts = Counter(filter(None, map(verdict, rows)))
    if not counts:
        return ""
    infeasible = f" ({counts['infeasible']} infeasible)" if counts["infeasible"] else ""
    others = {"weaker": "with a weaker certificate", "no": "without a certificate"}
    parts = [f"{sum(counts[each] for each in CERTIFIED)} certified{infeasible}"]
    return ", ".join(parts + [f"{counts[each]} {words}" for each, words in others.items() if counts[each]])
