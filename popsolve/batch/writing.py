"""What a batch says when it cannot write its output."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from popsolve.errors import Place, PopsolveError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot write: {error.strerror}. Stored rows are safe, and the same command resumes"
        raise PopsolveError(cause, Place(str(path))) from None
