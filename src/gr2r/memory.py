"""Handing memory back. glibc keeps what each thread frees, so a long run would grow and grow."""

import ctypes
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_ARENA_MAX = -8


def give_back() -> None:
    if _GLIBC:
        _GLIBC.malloc_trim(0)


def share_among_threads() -> None:
    """One heap for all. This is for the whole process, so only the command may ask it."""
    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)
