"""A row is a result record plus what says which job it answers. This module tells rows apart."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

from popsolve.formats.output import printable
from popsolve.options import SPECS

Row = dict[str, Any]

ORIGIN = ("file", "family", "parameters", "seed")
"""The optional keys that say where a row's model comes from."""

RESOURCES = ("time_limit", "memory_limit", "threads")
"""The options that say what a job may use, rather than what it computes."""

FAILED = ("limit", "unsupported", "error")


def requested(row: Row) -> dict[str, Any]:
    """The options that the job asked for. One that is newer than the row has its default."""
    given = (row.get("job") or {}).get("options") or row.get("options") or {}
    return {**{name: spec.default for name, spec in SPECS.items()}, **given}


def chosen(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not at their defaults."""
    return {name: value for name, value in options.items() if value != (SPECS[name].default if name in SPECS else None)}


def identity(row: Row, ignoring: Iterable[str] = ()) -> str:
    """Equal for two rows of the same model and options, apart from the origin keys and options in `ignoring`."""
    origin = {key: row[key] for key in ORIGIN if row.get(key) is not None}
    parts = [origin, chosen(requested(row))]
    ignored = set(ignoring)
    kept = [{key: _canonical(value) for key, value in part.items() if key not in ignored} for part in parts]
    return json.dumps([row["name"], *kept], sort_keys=True)


def latest(rows: Iterable[Row]) -> list[Row]:
    """The last row of each job."""
    return list({identity(row): row for row in rows}.values())


def input_hash(row: Row) -> str | None:
    digest: str | None = (row.get("job") or {}).get("sha256")
    return digest


def model_labels(rows: Sequence[Row]) -> list[str]:
    """Each row's name, with as much of its path as tells it from other models of that name."""
    models = [(row["name"], path_parts(row)) for row in rows]
    endings = Counter((name, parts[start:]) for name, parts in set(models) for start in range(len(parts) + 1))

    def label(name: str, parts: tuple[str, ...]) -> str:
        unique = (parts[start:] for start in range(len(parts), -1, -1) if endings[name, parts[start:]] == 1)
        return "/".join(next(unique, parts)) or name

    return [label(*model) for model in models]


def path_parts(row: Row) -> tuple[str, ...]:
    return PurePosixPath(row.get("file") or "").parts


def varying(rows: Iterable[Row]) -> list[str]:
    """The options that are not the same in all rows."""
    options = [requested(row) for row in rows]
    names = dict.fromkeys(name for each in options for name in each)
    return [name for name in names if any(each.get(name) != options[0].get(name) for each in options)]


def captions(rows: Sequence[Row]) -> list[str]:
    """A line for each row that tells it from the others, such as ``st_e01 order=3 reduce=eem``."""
    names = varying(rows)
    lines = []
    for label, row in zip(model_labels(rows), rows, strict=True):
        options = requested(row)
        shown = {name: options.get(name) for name in options if name in names or name == "order"}
        shown |= {**(row.get("parameters") or {}), "seed": row.get("seed")}
        words = [f"{name}={spelled(value)}" for name, value in shown.items() if value is not None]
        lines.append(printable(" ".join([label, *words])))
    return lines


def spelled(value: Any) -> str:
    """An option's value as a config spells it."""
    if value is None:
        return "default"
    return value if isinstance(value, str) else json.dumps(_canonical(value))


def fault(row: Any) -> str | None:
    """Why a JSON value is not a row, or None when it is one."""
    if not isinstance(row, dict):
        return "it is not a JSON object"
    for key in ("name", "status"):
        if not isinstance(row.get(key), str):
            return f"it has no {key}"
    return _misfit(row, _SHAPE, "")


_NUMBER = (int, float)
_VALUES = ("bound", "objective", "sdp_objective", "pop_objective", "eps_obj", "eps_feas", "eps_feas_scaled")
_SHAPE: dict[str, Any] = {
    **dict.fromkeys(_VALUES, _NUMBER),
    "certified_bound": _NUMBER,
    **dict.fromkeys(("file", "family", "message", "certificate"), str),
    **dict.fromkeys(("schema", "order", "seed"), int),
    "options": {},
    "parameters": {},
    "versions": {},
    "job": {"options": {}, "sha256": str},
    "sdp": dict.fromkeys(("rows", "cols", "nnz", "free", "lp", "blocks", "avg_block", "max_block"), _NUMBER),
    "solver": {"name": str, "method": str, "iterations": int, "numerical_error": int, "dimacs": [_NUMBER]},
    "seconds": dict.fromkeys(("solve", "total"), _NUMBER),
}


def _misfit(value: Any, shape: Any, where: str) -> str | None:
    """The first part of a value that has not the type that readers count on. Any part may be null or absent."""
    if value is None:
        return None
    if isinstance(shape, dict) and isinstance(value, dict):
        parts = [(value.get(key), inner, f"{where}.{key}") for key, inner in shape.items()]
    elif isinstance(shape, list) and isinstance(value, list):
        parts = [(item, shape[0], where) for item in value]
    elif isinstance(shape, dict | list) or not isinstance(value, shape) or _is_not_finite(value):
        return f"{where.lstrip('.')} cannot be {json.dumps(value)[:40]}"
    else:
        parts = []
    return next(filter(None, (_misfit(*part) for part in parts)), None)


def _is_not_finite(value: Any) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _canonical(value: Any) -> Any:
    """60.0 as 60, which is how other JSON tools write it back."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
