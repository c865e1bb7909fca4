"""The TOML config: models and families, a grid of options, and overrides for some of the models."""

from __future__ import annotations

import difflib
import itertools
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from popsolve.batch.generated import Generated, expand
from popsolve.errors import InputError, Place
from popsolve.formats import textfile
from popsolve.options import SPECS, Options

VERSION = 1
TABLE_KINDS = ("values", "sizes", "full", "summary", "failures", "certificates")

Grid = dict[str, list[Any]]
"""The values that each option takes."""


@dataclass(frozen=True)
class Config:
    """A checked config. `table` holds the `kind` and `title` of the table that its jobs are for."""

    path: Path | None = None
    models: list[str] = field(default_factory=list)
    models_from: Path | None = None
    """The config that gives `models`, and that they are relative to: this one, or one that it extends."""
    generated: list[Generated] = field(default_factory=list)
    options: Grid = field(default_factory=dict)
    instances: dict[str, Grid] = field(default_factory=dict)
    table: dict[str, str] = field(default_factory=dict)
    certificates: bool = False

    def grid(self, name: str) -> Grid:
        """The grid of one model. Of two overrides that match it, the later wins."""
        grid = dict(self.options)
        for pattern, override in self.instances.items():
            if matches(name, pattern):
                grid.update(override)
        return grid

    def settings(self, name: str, flags: Mapping[str, Any]) -> list[Options]:
        """Each point of a model's grid. A flag replaces the config's values."""
        grid = self.grid(name) | {key: [value] for key, value in flags.items()}
        return [Options.of(dict(zip(grid, point, strict=True))) for point in itertools.product(*grid.values())]


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def suggestion(word: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(word, known, n=1)
    return f"did you mean {near[0]}?" if near else "expected one of " + ", ".join(known)


def read_configs(paths: Iterable[Path]) -> list[Config]:
    """The configs in some files. A directory stands for the .toml files in it."""
    configs = []
    for path in paths:
        files = sorted(path.glob("*.toml")) if path.is_dir() else [path]
        if not files:
            raise InputError("this directory holds no .toml file", Place(str(path)))
        configs += [_ConfigReader(file).config() for file in files]
    return configs


class _ConfigReader:
    """Checks one file, and names the line of what is wrong in it."""

    def __init__(self, path: Path, extended_by: tuple[Path, ...] = ()) -> None:
        self.path = path
        self.chain = (*extended_by, path.resolve())
        self.text = textfile.read_text(path)

    def config(self) -> Config:
        data = self._parsed()
        version = data.get("version", VERSION)
        if type(version) is not int or not 1 <= version <= VERSION:
            raise self._error(f"this popsolve reads configs of version {VERSION}, not {version!r}", "version")
        known = ("version", "extends", "models", "families", "certificates", "options", "instances", "table")
        for key in data:
            if key not in known:
                hint = "it belongs under [options]" if key in SPECS else suggestion(key, known)
                raise self._error(f"unknown key {key}; {hint}", key)
        models = data.get("models", [])
        models = models if isinstance(models, list) else [models]
        if not all(isinstance(model, str) and model for model in models):
            raise self._error("models must be a list of files, directories or globs, each in quotes", "models")
        instances = self._section(data.get("instances", {}), "instances")
        base = self._base(data["extends"]) if "extends" in data else Config()
        certificates = data.get("certificates", base.certificates)
        if not isinstance(certificates, bool):
            raise self._error(f"certificates must be true or false, not {certificates!r}", "certificates")
        overrides = dict(base.instances)
        for name, values in instances.items():
            overrides[name] = overrides.pop(name, {}) | self._grid(values, "instances", name)
        return Config(
            path=self.path,
            models=models or base.models,
            models_from=self.path if models else base.models_from,
            generated=self._generated(data["families"]) if "families" in data else base.generated,
            options=base.options | self._grid(data.get("options", {}), "options"),
            instances=overrides,
            table=base.table | self._table(data.get("table", {})),
            certificates=certificates,
        )

    def _base(self, name: Any) -> Config:
        if not isinstance(name, str) or not (path := self.path.parent / name).is_file():
            raise self._error(f"extends must name a config file, relative to this one, not {name!r}", "extends")
        if path.resolve() in self.chain:
            raise self._error(f"{name} leads back to this config", "extends")
        return _ConfigReader(path, self.chain).config()

    def _generated(self, entries: Any) -> list[Generated]:
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise self._error("families must be a list of sections, each headed [[families]]", "families")
        models = []
        for number, entry in enumerate(entries, 1):
            try:
                models += expand(entry)
            except InputError as error:
                raise self._error(f"entry {number} of families: {error.cause}", "families") from None
        return models

    def _parsed(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            cause, place = str(error), Place(str(self.path))
            if found := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", cause):
                line = int(found[2])
                cause, place = found[1], Place(place.file, line, int(found[3]), self.text.split("\n")[line - 1])
            raise InputError(f"not valid TOML: {cause}{place.slip()}", place) from None

    def _section(self, value: Any, *keys: str) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self._error(f"{keys[-1]} must be a section, headed [{'.'.join(keys)}]", *keys)
        return value

    def _grid(self, section: Any, *keys: str) -> Grid:
        grid: Grid = {}
        for name, given in self._section(section, *keys).items():
            if name in ("certificate", "certificates"):
                cause = f"{name} is not an option; write certificates = true above the config's first section"
                raise self._error(cause, *keys, name)
            values = given if isinstance(given, list) else [given]
            if not values:
                raise self._error(f"option {name} has an empty list of values", *keys, name)
            if name in SPECS:
                values = [SPECS[name].default if value == "default" else value for value in values]
            try:
                grid[name] = [getattr(Options.of({name: value}), name) for value in values]
            except InputError as error:
                raise self._error(error.cause, *keys, name) from None
        return grid

    def _table(self, section: Any) -> dict[str, str]:
        table = self._section(section, "table")
        for key, value in table.items():
            if key not in ("kind", "title"):
                raise self._error(f"unknown key {key}; {suggestion(key, ('kind', 'title'))}", "table", key)
            if not isinstance(value, str):
                raise self._error(f"{key} must be text in quotes, not {value!r}", "table", key)
            if key == "kind" and value not in TABLE_KINDS:
                raise self._error(f"unknown kind {value}; {suggestion(value, TABLE_KINDS)}", "table", key)
        return table

    def _error(self, cause: str, *keys: str) -> InputError:
        """An error at a nested key. tomllib keeps no positions, so the keys are looked up in the text, in turn."""
        code = re.sub(r"(?m)^[ \t]*#.*", lambda comment: " " * len(comment[0]), self.text)
        start = 0
        for key in keys:
            found = re.compile(rf"(?<![\w/-]){re.escape(key)}(?=[\"']?[ \t]*[=.\]])").search(code, start)
            if not found:
                return InputError(f"{'.'.join(keys)}: {cause}", Place(str(self.path)))
            start = found.start()
        line, column = code.count("\n", 0, start), start - code.rfind("\n", 0, start)
        return InputError(cause, Place(str(self.path), line + 1, column, self.text.split("\n")[line]))
