"""A descriptor for a process. Conda's builds of Python lack os.pidfd_open."""

import ctypes
import os

_PIDFD_OPEN = 434  # on every architecture
_libc = ctypes.CDLL(None, use_errno=True)


def open_pidfd(pid: int) -> int:
    """It becomes readable when the process ends, and never comes to mean another one."""
    descriptor: int = _libc.syscall(*map(ctypes.c_long, (_PIDFD_OPEN, pid, 0)))
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return descriptor
