"""Network namespaces without names: they end with their last process, so none can be left over."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testbed.emulator.host.processes import checked, libc

_CLONE_NEWNET = 0x40000000


@contextmanager
def _coming_back() -> Iterator[None]:
    with Path("/proc/thread-self/ns/net").open("rb") as home:
        try:
            yield
        finally:
            checked(libc.setns(home.fileno(), _CLONE_NEWNET))


@contextmanager
def inside_new_namespace() -> Iterator[None]:
    """This thread, and the threads and processes that it starts, get an empty network."""
    with _coming_back():
        checked(libc.unshare(_CLONE_NEWNET))
        yield


@contextmanager
def inside_namespace_of(pid: int) -> Iterator[None]:
    """This thread, and what it starts, use that process's network."""
    with _coming_back(), Path(f"/proc/{pid}/ns/net").open("rb") as other:
        checked(libc.setns(other.fileno(), _CLONE_NEWNET))
        yield


def quieten() -> None:
    """In this thread's namespace: no IPv6 chatter, and no forwarding by the kernel."""
    settings = {
        "ipv6/conf/all/disable_ipv6": "1",
        "ipv6/conf/default/disable_ipv6": "1",
        "ipv4/ip_forward": "0",
    }
    for name, value in settings.items():
        path = Path("/proc/sys/net", name)
        if path.exists():
            path.write_text(value)
