"""Reads what a kind asks of its container: capabilities, sysctls, devices, scratch, addresses."""

import posixpath
import re
from collections.abc import Iterator
from ipaddress import IPv4Interface, IPv4Network

from controller.model.messages import did_you_mean, quoted
from controller.openflow import addresses
from testbed.catalog.permissions import CAPABILITIES, DEFAULT_SCRATCH_MIB, capability_name
from testbed.scenario.file.fields import Fields

# As `sysctl` writes them, with "/" for a dot in an interface's name. The rest are machine-wide.
_OWN_SYSCTL = re.compile(
    r"net(\.[\w-]+(/[\w-]+)*)+|fs\.mqueue\.\w+|kernel\.(msg(max|mnb|mni)|sem|shm(all|max|mni))",
    re.ASCII,
)
_DEVICE = re.compile(r"/dev(/[\w-][\w.-]*)+", re.ASCII)
_TAKEN_PATH = re.compile(r"/(proc|sys|run/olaia|dev(?!/shm(/|$)))(/|$)")
_MOST_SCRATCH_MIB = 1 << 20


def _listed(kind: Fields, key: str) -> tuple[str, ...]:
    """A list, or one value without its brackets."""
    if not kind.has(key):
        return ()
    return kind.words(key) if kind.is_list(key) else (str(kind.text(key)),)


def read_capabilities(kind: Fields) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(map(capability_name, _listed(kind, "capabilities"))))
    for name in names:
        if name not in CAPABILITIES:
            hint = "; name those it needs" if name == "ALL" else did_you_mean(name, CAPABILITIES)
            raise kind.mistake("capabilities", f"{quoted(name)} is no capability{hint}")
    return names


def read_sysctls(kind: Fields) -> Iterator[tuple[str, str]]:
    if not kind.has("sysctls"):
        return
    fields = kind.mapping("sysctls", None)
    for name in fields.written_keys():
        if not _OWN_SYSCTL.fullmatch(name):
            own = "net.*, fs.mqueue.*, kernel.msg*, kernel.sem and kernel.shm*"
            raise fields.mistake(name, f"{quoted(name)} is not a container's own; those are {own}")
        value = str(fields.text(name))
        if not value.isprintable() or not value:
            raise fields.mistake(name, f"{name} cannot be {quoted(value)}")
        yield str(name), value


def read_devices(kind: Fields) -> tuple[str, ...]:
    devices = tuple(dict.fromkeys(_listed(kind, "devices")))
    for device in devices:
        if not _DEVICE.fullmatch(device):
            cause = f"a device is a path under /dev, like /dev/net/tun, not {quoted(device)}"
            raise kind.mistake("devices", cause)
    return devices


def read_scratch(kind: Fields, taken_lines: dict[str, int]) -> Iterator[tuple[str, int]]:
    """Its folders and their sizes in MiB."""
    for fields in kind.mappings("scratch", "scratch folder", ("path", "size_mib")):
        size_mib = DEFAULT_SCRATCH_MIB
        if fields.has("size_mib"):
            size_mib = fields.whole("size_mib", 1, _MOST_SCRATCH_MIB)
        yield read_container_path(fields, "path", taken_lines), size_mib


def read_container_path(fields: Fields, key: str, taken_lines: dict[str, int]) -> str:
    """A place to mount something, which must not be in `taken_lines` yet, and is added to it."""
    written = fields.text(key)
    path = posixpath.normpath("/" + written.lstrip("/"))
    if not written.startswith("/") or path == "/" or not path.isprintable():
        cause = f"{key} must be a path in the container, like /etc/mine, not {quoted(written)}"
        raise fields.mistake(key, cause)
    if _TAKEN_PATH.match(path):
        cause = "/proc, /sys, /dev and /run/olaia are not yours to replace"
        raise fields.mistake(key, f"{key} is {quoted(written)}, but {cause}")
    if path in taken_lines:
        raise fields.mistake(key, f"{quoted(path)} is already mounted on line {taken_lines[path]}")
    taken_lines[path] = fields.line
    return path


def read_addresses(kind: Fields) -> tuple[str, str] | None:
    """One for each port, in the ports' order."""
    if not kind.has("addresses"):
        return None
    written = _listed(kind, "addresses")
    if len(written) != 2:
        cause = "addresses must give one for each port, like [10.8.0.1/24, 10.9.0.1/24]"
        raise kind.mistake("addresses", cause)
    return _address(kind, written[0]), _address(kind, written[1])


def _address(kind: Fields, written: str) -> str:
    try:
        address = IPv4Interface(written)
    except ValueError:
        cause = f"{quoted(written)} is no IPv4 address, like 10.8.0.1/24"
        raise kind.mistake("addresses", cause) from None
    hosts = addresses.CLIENT_IP, addresses.PROBE_IP, addresses.SERVER_IP
    if str(address.ip) in hosts or address.ip in IPv4Network(addresses.SERVER_RANGE):
        taken = f"{', '.join(hosts)} and {addresses.SERVER_RANGE}"
        cause = f"{written} is taken: the client and the servers have {taken}"
        raise kind.mistake("addresses", cause)
    return str(address)
