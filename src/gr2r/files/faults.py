"""One sentence for whatever goes wrong in reading a file."""

import json
import logging
import re
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import ParseError

from tifffile import TiffFileError

from gr2r.errors import InputError

_MALFORMED = (TiffFileError, struct.error, zlib.error, EOFError, ParseError, json.JSONDecodeError)
_FIRST_PRIVATE_TAG = 2**15


@contextmanager
def reading(path: Path, *rejections: type[Exception]) -> Iterator[None]:
    """Only bytes that a parser or a codec rejects are damage; any other error keeps its cause.

    `rejections` are the errors with which this file's library does so.
    """
    try:
        with _tifffile_log() as losses:
            yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"You may not read {path}; check its permissions.") from error
    except Exception as error:
        if not path.exists():
            raise InputError(f"There is no file at {path}; check the path.") from error
        # Each codec has an error class of its own, with no common base but this.
        codec = isinstance(error, RuntimeError) and type(error).__module__.startswith("imagecodecs")
        rejected = isinstance(error, rejections) and not getattr(error, "errno", None)
        if losses or codec or rejected or isinstance(error, _MALFORMED):
            raise damaged(path, losses[0] if losses else error) from error
        raise InputError(
            f"Could not read {path} ({type(error).__name__}: {error}); if other programs open it, "
            "please report this."
        ) from error
    if losses:
        raise damaged(path, losses[0])


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged or cut short ({' '.join(str(cause).split())}); copy or export it again."
    )


def absurd(path: Path, shape: tuple[int, ...]) -> InputError:
    return damaged(
        path, f"its header claims {' × '.join(map(str, shape))} pixels, more than it holds"
    )


@contextmanager
def _tifffile_log() -> Iterator[list[str]]:
    """tifffile fills in what a file lacks, and says so only in its log."""
    losses: list[str] = []
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def note(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        tag = re.search(r"TiffTag (\d+)", message := record.getMessage())
        # A maker's own tags say nothing of where the pixels are.
        private = tag and int(tag[1]) >= _FIRST_PRIVATE_TAG
        # An acquisition that was stopped lists planes that it never recorded; they are counted.
        counted = re.search(
            "(OME|MMStack) series (is missing|failed to read|contains index)", message
        )
        lost = record.levelno >= logging.ERROR or "missing" in message.lower()
        if lost and not (private or counted):
            losses.append(re.sub("^<.*?> ", "", message))
        return False

    logger.addFilter(note)
    # Filters see nothing of a logger that the user has silenced.
    level, disabled = logger.level, logger.disabled
    if silenced := not logger.isEnabledFor(logging.WARNING):
        logger.disabled = False
        logger.setLevel(logging.WARNING)
    try:
        yield losses
    finally:
        logger.removeFilter(note)
        if silenced:
            logger.disabled = disabled
            logger.setLevel(level)
