"""Writing a file so that it is either whole or as it was before."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gr2r.errors import InputError


def check_destination(path: Path) -> None:
    """Refuse a place that cannot be written, before any work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist; create it or choose another.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} is read-only; choose another.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a draft beside `path`, and move it into place once it is complete."""
    check_destination(path)
    draft = path.with_name(f".gr2r-{uuid.uuid4().hex[:12]}.part")
    try:
        with draft.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Could not write {path} ({cause}); choose another place.") from error
    finally:
        draft.unlink(missing_ok=True)
