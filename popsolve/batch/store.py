"""DIR/results.jsonl: one row a line, only ever appended to, by one batch at a time."""

from __future__ import annotations

import errno
import json
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popsolve.batch.certified import asked
from popsolve.batch.proofs import CONTENT, ProofFolder, proof_path
from popsolve.batch.rows import Row, fault, latest
from popsolve.batch.writing import writing
from popsolve.errors import InputError, Place, PopsolveError
from popsolve.formats import textfile
from popsolve.result import SCHEMA

FILE = "results.jsonl"

log = logging.getLogger("popsolve")


def read_rows(place: Path, strict: bool = False) -> list[Row]:
    """The last row of each job in a directory or a .jsonl file. A damaged line is a warning, unless `strict`."""
    path = place / FILE if place.is_dir() else place
    if not path.exists():
        raise InputError("no such results; `popsolve batch --out DIR` writes them", Place(str(path)))
    return latest(_parsed(textfile.read_text(path), path, strict))


class Store:
    """The results of a running batch. The system frees the lock when the process ends, however it ends."""

    def __init__(self, out: Path) -> None:
        self.path, self.proofs = out / FILE, ProofFolder(out)
        with self._writing():
            out.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)
        if not _lock(self._file.fileno()):
            self.close()
            raise PopsolveError("another batch is writing here; wait for it, or choose another --out", Place(str(out)))
        self.proofs.sweep()

    def close(self) -> None:
        self._file.close()

    def recover(self) -> list[Row]:
        """The stored rows, after mending a last line that an interrupted write left behind."""
        with self._writing():
            self._file.seek(0)
            data = self._file.readall()
            if data.startswith((b"\xff\xfe", b"\xfe\xff")):
                raise InputError("this file is UTF-16; save it as UTF-8 to add to it", Place(str(self.path)))
            tail = data[data.rfind(b"\n") + 1 :]
            if tail and _is_json(tail):
                self._write(b"\n")
            elif tail:
                data = data[: -len(tail)]
                self._file.truncate(len(data))
                log.warning("%s: dropped an unfinished last line; its job runs again", self.path)
        return list(_parsed(data.decode("utf-8-sig", "replace"), self.path, strict=False))

    def set_aside(self) -> Path | None:
        """Empty the store, and return the file that now holds what was in it. The rows' certificates move too."""
        with self._writing():
            if not self.path.stat().st_size:
                return None
            number = 1
            while (copy := self.path.with_suffix(f".{number}.jsonl")).exists() or self.proofs.archive(number).exists():
                number += 1
            with self.path.open("rb") as lines, copy.open("wb") as file:
                file.writelines(self._archived(line, number) for line in lines)
            self._file.truncate(0)
        return copy

    def _archived(self, line: bytes, number: int) -> bytes:
        """A line as it is, unless it names a certificate: the next run of its job would take that file's name."""
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            return line
        if fault(row) or not row.get("certificate"):
            return line
        return json.dumps(row | {"certificate": self.proofs.set_aside(row["certificate"], number)}).encode() + b"\n"

    def keep(self, row: Row) -> Row:
        """Store a job's row, and the certificate that it may carry. The row that is returned names the file instead."""
        if not asked(row):
            self.append(row)
            return row
        path, content = proof_path(row), row.get(CONTENT)
        row = {key: value for key, value in row.items() if key != CONTENT}
        row["certificate"] = None if content is None else path
        with self.proofs.replacing(path, content):
            self.append(row)
        return row

    def append(self, row: Row) -> None:
        """Put a row on the disk, whole or not at all."""
        with self._writing():
            self._write(json.dumps(row, allow_nan=False).encode() + b"\n")

    def _write(self, data: bytes) -> None:
        size = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError:
            with suppress(OSError):
                self._file.truncate(size)
            raise

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with writing(self.path):
            try:
                yield
            except (FileExistsError, NotADirectoryError):
                place = Place(str(self.path.parent))
                raise InputError("--out must name a directory, and this is a file", place) from None


def _parsed(text: str, path: Path, strict: bool) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        place = Place(str(path), number)
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            row, problem = None, "it is not complete JSON"
        else:
            problem = fault(row) or ""
        if isinstance(row, dict) and isinstance(row.get("schema"), int) and row["schema"] > SCHEMA:
            raise InputError(f"this row has schema {row['schema']}, which needs a newer popsolve", place)
        if not problem:
            yield row
        elif strict:
            raise InputError(f"this line is not a result: {problem}", place)
        else:
            log.warning("%s: skipped a line that is not a result: %s", place, problem)


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True


def _lock(descriptor: int) -> bool:
    """False when another process holds the file."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, 2**31 - 2, os.SEEK_SET)  # a byte past the rows, which readers must still reach
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        log.warning("this file system has no locks (%s): run one batch at a time on this directory", error.strerror)
    return True
