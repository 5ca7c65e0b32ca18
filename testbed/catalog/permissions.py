"""What a container may do, and what a kind may ask for beyond that.

A scenario only asks. The user grants each thing by its name, so a stranger's file gets nothing.
"""

import stat
from collections.abc import Collection, Sequence
from pathlib import Path

from controller.model.emulation_settings import CustomKind
from controller.model.errors import InputError

# DAC_OVERRIDE: its files may be readable only by their owner.
DEFAULT_CAPABILITIES = ("NET_RAW", "NET_ADMIN", "DAC_OVERRIDE")
DEFAULT_SCRATCH_MIB = 64  # what Docker gives every container, as /dev/shm
# Each of these is a known way out of a container, or reaches what all containers share.
_MACHINE_WIDE = (
    *("AUDIT_CONTROL", "AUDIT_READ", "BLOCK_SUSPEND", "BPF", "CHECKPOINT_RESTORE"),
    *("DAC_READ_SEARCH", "LINUX_IMMUTABLE", "MAC_ADMIN", "MAC_OVERRIDE", "PERFMON", "SYSLOG"),
    *("SYS_ADMIN", "SYS_BOOT", "SYS_MODULE", "SYS_PACCT", "SYS_RAWIO", "SYS_TIME"),
    *("SYS_TTY_CONFIG", "WAKE_ALARM"),
)
CAPABILITIES = (
    *DEFAULT_CAPABILITIES,
    *("AUDIT_WRITE", "CHOWN", "FOWNER", "FSETID", "IPC_LOCK", "IPC_OWNER", "KILL", "LEASE"),
    *("MKNOD", "NET_BIND_SERVICE", "NET_BROADCAST", "SETFCAP", "SETGID", "SETPCAP", "SETUID"),
    *("SYS_CHROOT", "SYS_NICE", "SYS_PTRACE", "SYS_RESOURCE"),
    *_MACHINE_WIDE,
)
_OWN_DEVICES = ("/dev/net/tun",)  # it makes interfaces in the container's network only


def capability_name(written: str) -> str:
    """As Docker spells it: cap_sys_nice is SYS_NICE."""
    return written.upper().removeprefix("CAP_")


def asked_permissions(kind: CustomKind) -> list[str]:
    """All that goes past the defaults, as `--allow` names it."""
    return [
        *(name for name in kind.capabilities if name not in DEFAULT_CAPABILITIES),
        *(name for name, _ in kind.sysctls),
        *kind.devices,
        *(["scratch"] if kind.scratch_mib > DEFAULT_SCRATCH_MIB else []),
    ]


def check_permissions(kinds: Sequence[CustomKind], allow: Collection[str]) -> None:
    """Raise InputError unless `allow` names all that the kinds ask for, and it is there to give."""
    given = [allow] if isinstance(allow, str) else allow
    names = {name.strip() for listed in given for name in listed.split(",")}
    names |= set(map(capability_name, names))
    lacking = {k.name: [p for p in asked_permissions(k) if p not in names] for k in kinds}
    if wanted := list(dict.fromkeys(name for own in lacking.values() for name in own)):
        asks = "; ".join(f"kind {k} asks for {', '.join(own)}" for k, own in lacking.items() if own)
        risky = [
            name
            for name in wanted
            if name in _MACHINE_WIDE or (name.startswith("/") and name not in _OWN_DEVICES)
        ]
        risk = f" With {', '.join(risky)} it can reach this machine itself." if risky else ""
        raise InputError(
            f"{asks}, which a scenario cannot grant.{risk} If you trust the scenario and its "
            f"images, add --allow {','.join(wanted)} (in Python: `allow` of EmulationOptions)"
        )
    for kind in kinds:
        for device in kind.devices:
            _require_device(kind, device)


def _require_device(kind: CustomKind, device: str) -> None:
    try:
        mode = Path(device).stat().st_mode
    except OSError as error:
        raise InputError(f"kind {kind.name}: device {device}: {error.strerror}") from None
    if not (stat.S_ISCHR(mode) or stat.S_ISBLK(mode)):  # Docker would take all of a folder's
        raise InputError(f"kind {kind.name}: {device} is not a device")
