"""Root, and the user who typed sudo."""

import ctypes
import os
import pwd
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.common.invocation import olaia_command

# setgroups, setresgid and setresuid. The C library's functions would change every thread.
_SYSTEM_CALLS = {
    "x86_64-linux-gnu": (116, 119, 117),
    "aarch64-linux-gnu": (159, 149, 147),
    "riscv64-linux-gnu": (159, 149, 147),
}.get(sysconfig.get_config_var("MULTIARCH"))
_SET_PARENT_DEATH_SIGNAL, _GET_PARENT_DEATH_SIGNAL = 1, 2
_NO_GROUP = 65534
_libc = ctypes.CDLL(None, use_errno=True)


def require_root(what: str, instead: str = "") -> None:
    """Raise unless we are root. `instead` ends the message with another way."""
    if os.geteuid() != 0:
        how = "it with sudo"
        if Path(sys.argv[0]).name == "olaia":  # which sudo would not find by that name
            how = f"`{olaia_command(*sys.argv[1:], sudo=True)}`"
        raise OlaiaError(f"{what} needs root: run {how}{instead}")


def sudo_user() -> tuple[int, int] | None:
    """Their user and group IDs, if we run as root on behalf of someone who is not."""
    uid, gid = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if os.getuid() != 0 or not uid.isdecimal() or int(uid) == 0:
        return None
    return int(uid), int(gid) if gid.isdecimal() else _NO_GROUP


def user_id() -> int:
    """The user who typed the command, with sudo or without."""
    user = sudo_user()
    return user[0] if user else os.getuid()


@contextmanager
def as_user() -> Iterator[None]:
    """This thread has only the rights of the user who typed sudo; without sudo, nothing changes.

    The kernel then judges each access as it happens, so no link can be swapped in after a check.
    Keep the block to file operations: a thread or process started in it would keep these rights.
    """
    user = sudo_user()
    with ExitStack() as back:
        if user and os.geteuid() == 0:
            death_signal = ctypes.c_int()  # which the kernel forgets when an ID changes
            _libc.prctl(_GET_PARENT_DEATH_SIGNAL, ctypes.byref(death_signal))
            back.callback(_libc.prctl, _SET_PARENT_DEATH_SIGNAL, ctypes.c_ulong(death_signal.value))
            back.callback(_become, 0, os.getegid(), os.getgroups())
            _become(*user, _groups(*user))
        yield


@cache
def _groups(uid: int, gid: int) -> list[int]:
    try:
        return os.getgrouplist(pwd.getpwuid(uid).pw_name, gid)
    except KeyError:
        return [gid]


def _become(uid: int, gid: int, groups: Sequence[int]) -> None:
    """Only the effective IDs change, which leaves the way back."""
    if _SYSTEM_CALLS is None:
        os.seteuid(0)
        os.setgroups(groups)
        os.setegid(gid)
        os.seteuid(uid)
        return
    set_groups, set_gids, set_uids = _SYSTEM_CALLS
    _call(set_uids, -1, 0, -1)
    _call(set_groups, len(groups), (ctypes.c_uint32 * len(groups))(*groups))
    _call(set_gids, -1, gid, -1)
    _call(set_uids, -1, uid, -1)


def _call(*words: "int | ctypes.Array[ctypes.c_uint32]") -> None:
    if _libc.syscall(*(ctypes.c_long(word) if isinstance(word, int) else word for word in words)):
        cause = os.strerror(ctypes.get_errno())
        raise OlaiaError(f"cannot take on the rights of the user who typed sudo: {cause}")
