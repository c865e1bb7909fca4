"""Safe output: a file is never left half written, and users' text stays text."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from popsolve.errors import InputError, Place


def write_file(path: str | os.PathLike[str], data: bytes | Iterable[bytes]) -> None:
    """Write beside the target and rename, so that a failure leaves an older file as it was."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        is_device = Path(path).exists() and not Path(path).is_file()  # a device or a pipe must not be replaced
        with (Path(path) if is_device else partial).open("wb") as stream:
            stream.writelines([data] if isinstance(data, bytes) else data)
        if not is_device:
            partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", Place(os.fspath(path))) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def check_target(target: str | os.PathLike[str], what: str, model: str | os.PathLike[str] | None) -> None:
    """Refuse before a solve what would fail after it."""
    if not isinstance(target, str | os.PathLike) or os.fspath(target) in ("", "-"):
        raise InputError(f"{what} must be the path of a file to write, not {target!r}")
    path, place = Path(os.path.realpath(target)), Place(os.fspath(target))
    try:
        if path.is_dir():
            raise InputError(f"cannot write the {what}: this is a directory", place)
        if not Path(target).exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"cannot write the {what}: its folder is missing or read-only", place)
        if model is not None and path.is_file() and Path(model).is_file() and path.samefile(model):
            raise InputError(f"the {what} would overwrite the model", place)
    except OSError as error:
        raise InputError(f"cannot write the {what}: {error.strerror}", place) from None


def printable(text: str) -> str:
    """Users' text on one line, with anything that would steer a terminal spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
