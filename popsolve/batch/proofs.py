"""DIR/certificates: the files that rows name. Their content is never looked into."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popsolve.batch.rows import Row, identity, input_hash
from popsolve.batch.writing import writing
from popsolve.errors import InputError, Place

FOLDER = "certificates"

ENDING = ".proof"
"""No model's ending, so a search for models passes over these files without reading them."""

CONTENT = "certificate_content"
"""The key under which a result record carries its certificate's bytes from the supervisor to the store."""

NAME_LENGTH = 60
"""Characters of the model's name in a file's name, which leaves the whole far below any file system's limit."""

HASH_DIGITS = 16
"""With 64 bits, two of a million jobs of one name share a file with a chance below 1e-7."""

_PARTIAL = ".part"
_OWN_PATH = re.compile(rf"{FOLDER}/(\w[\w-]*{re.escape(ENDING)})", re.ASCII)


def proof_path(row: Row) -> str:
    """Relative to DIR. It depends on the job and on the model's content, and on nothing else."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", row["name"]).strip("_-")[:NAME_LENGTH] or "model"
    digest = hashlib.sha256(f"{identity(row)} {input_hash(row)}".encode()).hexdigest()
    return f"{FOLDER}/{name}-{digest[:HASH_DIGITS]}{ENDING}"


def is_lost(row: Row, out: Path) -> bool:
    """Whether a row names a file that is not there."""
    path = row.get("certificate")
    return path is not None and not os.path.isfile(out / path)  # noqa: PTH113 (Path.is_file raises on a long name)


class ProofFolder:
    """The certificates of a running batch, which holds the lock on `out`."""

    def __init__(self, out: Path) -> None:
        self._out, self._path = out, out / FOLDER

    def create(self) -> None:
        """Refuse before the jobs what would fail after the first."""
        if os.path.lexists(self._path) and not self._path.is_dir():
            cause = "the certificates need a directory of this name; move this file, or choose another --out"
            raise InputError(cause, Place(str(self._path)))
        with writing(self._path):
            self._path.mkdir(exist_ok=True)
        if not os.access(self._path, os.W_OK | os.X_OK):
            raise InputError("cannot write the certificates: this directory is read-only", Place(str(self._path)))

    def sweep(self) -> None:
        """Remove what a batch was writing when it was killed."""
        with suppress(OSError):
            for partial in self._path.glob(f".*{ENDING}{_PARTIAL}"):
                partial.unlink()

    @contextmanager
    def replacing(self, path: str, content: bytes | None) -> Iterator[None]:
        """Give a job its new certificate, or none, around the storing of its row.

        The old file goes before the row is stored, and the new one appears after. Wherever the batch is stopped, the
        job's last row thus names its own file, or a missing one, which makes the job run again.
        """
        target = self._out / path
        partial = target.with_name(f".{target.name}{_PARTIAL}")
        try:
            with writing(target):
                if content is not None:
                    with partial.open("wb") as file:
                        file.write(content)
                        file.flush()
                        os.fsync(file.fileno())
                target.unlink(missing_ok=True)
            yield
            if content is not None:
                with writing(target):
                    partial.replace(target)
        finally:
            with suppress(OSError):
                partial.unlink()

    def archive(self, number: int) -> Path:
        """The folder that goes with results.NUMBER.jsonl."""
        return self._path.with_suffix(f".{number}")

    def set_aside(self, path: str, number: int) -> str:
        """Move a row's file to an archive, and return its path there. A file that no batch has named stays."""
        if not (own := _OWN_PATH.fullmatch(path)):
            return path
        target = self.archive(number) / own[1]
        with writing(target):
            if (self._out / path).is_file():
                target.parent.mkdir(exist_ok=True)
                shutil.move(self._out / path, target)  # the folder may be a link to another disk
        return target.relative_to(self._out).as_posix()
