"""Root, and the user who typed sudo."""

import os

from controller.model.errors import OlaiaError


def require_root(what: str, instead: str = "") -> None:
    if os.geteuid() != 0:
        raise OlaiaError(f"{what} needs root: run it with sudo{instead}")


def sudo_user() -> tuple[int, int] | None:
    """Their user and group IDs, if we run as root on their behalf."""
    uid, gid = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if os.geteuid() != 0 or not uid.isdecimal():
        return None
    return int(uid), int(gid) if gid.isdecimal() else -1
