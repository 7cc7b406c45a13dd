"""Writing a file so that it is either whole or as it was before, and has one writer."""

import errno
import hashlib
import os
import re
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import psutil
from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from gr2r.errors import InputError

# A draft is written to with every block, so one that has lain for a day has no writer.
_ABANDONED = 24 * 3600


def check_destination(path: Path) -> None:
    """Refuse a place that cannot be written, before any work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist; create it or choose another.")
    # By trying, since on Windows os.access calls every folder writable.
    try:
        (probe := _draft_for(path)).touch()
        probe.unlink()
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write in {path.parent} ({cause}); choose another.") from error


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse any other writer of `path` meanwhile. The system frees a dead process's lock."""
    name = hashlib.sha256(os.fsencode(path.name.casefold())).hexdigest()[:16]
    check_destination(mark := path.parent / f".gr2r-{name}.lock")
    try:
        lock = _locked(mark)
    except Timeout as error:
        raise InputError(
            f"Another run is writing {path}; wait for it to end, or choose another name."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot lock {mark} ({error.strerror}); write elsewhere.") from error
    try:
        yield
    finally:
        # While it is held: filelock takes no lock on a deleted file. On Windows it deletes its own.
        with suppress(OSError):
            mark.unlink()
        lock.release()


def _locked(mark: Path) -> BaseFileLock:
    # A run is a generator, which may end on another thread. And a colleague may resume it.
    options: dict[str, Any] = {"timeout": 0, "thread_local": False, "mode": 0o666}
    try:
        (lock := FileLock(mark, **options)).acquire()
        return lock
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOTSUP):
            raise
    # On a network disk without locks, the file's being there stands for one.
    mark.unlink(missing_ok=True)
    (soft := SoftFileLock(mark.with_suffix(".held"), **options)).acquire()
    return soft


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a draft beside `path`, and move it into place once it is complete."""
    check_destination(path)
    draft = _draft_for(path)
    try:
        with draft.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _put_in_place(draft, path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Could not write {path} ({cause}); choose another place.") from error
    finally:
        draft.unlink(missing_ok=True)


def sweep(folder: Path) -> None:
    """Delete the drafts that killed runs have left. Another computer's may still be in use."""
    for draft in folder.glob(".gr2r-*.part"):
        owner = re.fullmatch(rf"\.gr2r-{_computer()}-([0-9]{{1,9}})-\w+\.part", draft.name)
        with suppress(OSError):
            old = time.time() - draft.stat().st_mtime > _ABANDONED
            if not psutil.pid_exists(int(owner[1])) if owner else old:
                draft.unlink()


def _draft_for(path: Path) -> Path:
    return path.with_name(f".gr2r-{_computer()}-{os.getpid()}-{uuid.uuid4().hex[:12]}.part")


def _computer() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _put_in_place(draft: Path, path: Path) -> None:
    try:
        draft.replace(path)
    except PermissionError as error:
        # Windows will not replace a file that is open elsewhere, and the draft may have cost hours.
        kept = draft.rename(path.with_name(f"new-{uuid.uuid4().hex[:6]}-{path.name}"))
        raise InputError(
            f"{path} is in use or protected, so the new file is {kept.name} beside it; rename that."
        ) from error
