"""Where a job's model comes from."""

from __future__ import annotations

import glob
import hashlib
import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from popsolve.batch.proofs import ENDING
from popsolve.errors import InputError, Place, PopsolveError
from popsolve.formats import textfile

if TYPE_CHECKING:
    from popsolve.model.problem import POP


class ModelSource(ABC):
    """One model. It is pickled to reach a worker, where `opened` runs under the job's limits."""

    name: str

    @abstractmethod
    def origin(self, out: Path) -> dict[str, Any]:
        """The keys that tell this model from others of its name in a row stored in `out`: see `rows.ORIGIN`."""

    @property
    @abstractmethod
    def digest(self) -> str | None:
        """A SHA-256 that changes when the model does, or None when the model cannot be read."""

    @abstractmethod
    def opened(self) -> AbstractContextManager[POP | Path]:
        """What `popsolve.solve` takes."""

    def defined(self, define: dict[str, str] | None) -> ModelSource:
        """The model under --define, which can change the files that it includes."""
        return self

    def portable(self) -> ModelSource:
        """The same model, in a form that opens on a machine without this one's files."""
        return self

    def in_own_terms(self, message: str) -> str:
        """A message about the opened model, with the file names that the user knows."""
        return message


class ModelFile(ModelSource):
    """A model file, with all that it includes."""

    def __init__(self, path: Path, define: dict[str, str] | None = None) -> None:
        self.path = path
        self.define = define
        self.name = textfile.stem(path)

    def origin(self, out: Path) -> dict[str, Any]:
        place = _located(self.path)
        with suppress(ValueError):  # no relative path leads to another drive
            place = Path(os.path.relpath(place, out.resolve()))
        return {"file": place.as_posix()}

    @cached_property
    def digest(self) -> str | None:
        digests = [hashlib.sha256(data).hexdigest() for data in self._contents().values()]
        if len(digests) > 1:
            return hashlib.sha256(" ".join(digests).encode()).hexdigest()
        return digests[0] if digests else None

    def opened(self) -> AbstractContextManager[Path]:
        return nullcontext(self.path)

    def defined(self, define: dict[str, str] | None) -> ModelSource:
        return self if define == self.define else ModelFile(self.path, define)

    def portable(self) -> ModelSource:
        contents = {_absolute(path): data for path, data in self._contents().items()}
        main = _absolute(self.path)
        root = Path(os.path.commonpath([path.parent for path in (main, *contents)]))
        files = {path.relative_to(root).as_posix(): data for path, data in contents.items()}
        return _Copy(self.name, self.path, main.relative_to(root).as_posix(), files, self.define)

    def _contents(self) -> dict[Path, bytes]:
        """The files that can be read. What is wrong with the others is for the job to report."""
        from popsolve.formats.registry import files_of

        paths, contents = [self.path], {}
        with suppress(PopsolveError, OSError):
            paths = files_of(self.path, self.define)
        for path in paths:
            with suppress(OSError):
                contents[path] = path.read_bytes()
        return contents


@dataclass
class _Copy(ModelSource):
    """The bytes of a `ModelFile`, which open in a temporary directory with the same layout."""

    name: str
    path: Path
    main: str
    files: dict[str, bytes]
    define: dict[str, str] | None
    root: Path | None = None

    def origin(self, out: Path) -> dict[str, Any]:
        return ModelFile(self.path).origin(out)

    @property
    def digest(self) -> str | None:
        with self.opened() as path:
            return ModelFile(path, self.define).digest

    @contextmanager
    def opened(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="popsolve-") as scratch:
            self.root = Path(scratch).resolve()
            for name, data in self.files.items():
                (self.root / name).parent.mkdir(parents=True, exist_ok=True)
                (self.root / name).write_bytes(data)
            yield self.root / self.main

    def in_own_terms(self, message: str) -> str:
        if self.root is None:
            return message
        own = self.path.parent
        for folder in Path(self.main).parents:
            message = message.replace(f"{self.root / folder}{os.sep}", f"{own}{os.sep}" if own.parts else "")
            own /= os.pardir
        return message


def find_models(patterns: Iterable[str], config: Path | None = None) -> list[ModelFile]:
    """The files that paths, directories and globs name, each once. Those of a config are relative to it."""
    found: dict[Path, ModelFile] = {}
    for pattern in patterns:
        try:
            paths = _expanded(pattern, config.parent if config else Path())
        except (OSError, ValueError) as error:
            raise InputError(f"cannot search {pattern}: {error}", Place(str(config)) if config else None) from None
        if not paths:
            raise InputError(f"{pattern} names no model file", Place(str(config)) if config else None)
        for path in paths:
            found.setdefault(_located(path), ModelFile(path))
    return list(found.values())


def _expanded(pattern: str, base: Path) -> list[Path]:
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    if os.path.lexists(base / pattern):
        matches = [base / pattern]
    else:  # Path.glob takes no absolute pattern
        matches = [base / match for match in sorted(glob.glob(pattern, root_dir=base, recursive=True))]  # noqa: PTH207
        matches = [match for match in matches if match.suffix != ENDING or match.is_dir()]
    return [path for match in matches for path in (_models_below(match) if match.is_dir() else [match])]


def _models_below(folder: Path) -> list[Path]:
    from popsolve.formats.registry import is_model

    return sorted(
        path
        for path in folder.rglob("*")
        if is_model(path)
        and (path.is_file() or not path.exists())  # a dangling link gets a row that says so
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )


def _located(path: Path) -> Path:
    """One spelling for each directory entry. A link keeps its own name, which is the model's."""
    return path.parent.resolve() / path.name


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))
