"""Which rows go into a table."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from popsolve.batch.certified import verdict
from popsolve.batch.config import Config, matches, suggestion
from popsolve.batch.rows import RESOURCES, Row, identity, requested, spelled
from popsolve.errors import InputError, Place

_LISTED = 6
"""The most values of a key that a message names."""


def select(rows: Sequence[Row], conditions: Sequence[str]) -> list[Row]:
    """The rows that meet ``KEY=VALUE`` conditions: for each key, any one of its values."""
    facts = [_facts(row) for row in rows]
    known = dict.fromkeys(key for each in facts for key in each)
    wanted = defaultdict(list)
    for text in conditions:
        key, value = condition(text, known, "--where")
        wanted[key].append(value)
    kept = [
        row
        for row, fact in zip(rows, facts, strict=True)
        if all(any(holds(fact.get(key), value) for value in values) for key, values in wanted.items())
    ]
    if not kept:
        key, *others = wanted
        present = sorted({spelled(fact.get(key)) for fact in facts})
        hint = "" if others or len(present) > _LISTED else f"; {key} is {' or '.join(present)}"
        raise InputError(f"no row has {' and '.join(conditions)}{hint}")
    return kept


def of_config(rows: Sequence[Row], config: Config) -> list[Row]:
    """The rows whose options lie on a config's grid, and whose models are of its kind.

    Of the generated models, those are the config's own. Files count for a config that names only families when
    none of those was run, since paths on the command line replace them.
    """
    own = {_recipe(model.origin(Path())) for model in config.generated}

    def on_grid(row: Row) -> bool:
        options = requested(row)
        return all(
            options[name] in values for name, values in config.grid(row["name"]).items() if name not in RESOURCES
        )

    kept = [row for row in rows if on_grid(row)]
    if config.models or own:
        generated = [row for row in kept if _recipe(row) in own]
        files = [row for row in kept if row.get("family") is None]
        kept = files + generated if config.models else generated or files
    if not kept:
        raise InputError("no stored row has the options of this config", Place(str(config.path)))
    return kept


def _recipe(row: Row) -> str:
    return identity({key: row.get(key) for key in ("family", "parameters", "seed")} | {"name": ""})


def condition(text: str, known: Collection[str], flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} takes KEY=VALUE, such as reduce=eem, not {text}")
    key = key if key in known else key.strip().replace("-", "_")
    if key not in known:
        raise InputError(f"{flag}: unknown key {key}; {suggestion(key, known)}")
    return key, value.strip()


def holds(value: Any, wanted: str) -> bool:
    """Whether a value is the number, or fits the glob, that the user typed."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        with suppress(ValueError):
            return value == float(wanted)
    return matches(spelled(value), wanted)


def _facts(row: Row) -> dict[str, Any]:
    own = {key: row.get(key) for key in ("name", "status", "family", "seed")}
    return {**own, "certified": verdict(row) or "no", **(row.get("parameters") or {}), **requested(row)}
