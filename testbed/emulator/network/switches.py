"""A private Open vSwitch, so that the machine's own bridges are never touched."""

import os
import socket
import time
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.emulator.host.ownership import environment
from testbed.emulator.host.processes import Daemon, checked, libc, open_pidfd, run
from vnf_images.runtime import sockets

# In user space it allocates and frees 32 buffers each time that it looks at a port.
_ALLOCATOR = "GLIBC_TUNABLES=glibc.malloc.tcache_count=128:glibc.malloc.trim_threshold=67108864"
# A primed flow is idle until its move has copied the state. By default it would go after 10 s,
# or at once if the switch is slow to check its cache. Versions 2.17 and 3.1 take the 0 for a 1.
_KEEP_CACHED_FLOWS = "other_config:max-idle=300000", "other_config:min-revalidate-pps=0"
_PIDFD_GETFD = 438


def choose_datapath(wanted: str) -> str:
    """What --datapath comes to on this machine: kernel or user."""
    if wanted == "user":
        return "user"
    with suppress(OlaiaError):
        run("modprobe", "openvswitch")
    if Path("/sys/module/openvswitch").exists():
        return "kernel"
    if wanted == "kernel":
        raise OlaiaError("--datapath kernel cannot be used: the kernel has no Open vSwitch module")
    return "user"


class OpenVSwitch:
    """Its database and its daemon, on the kernel's datapath or in user space."""

    def __init__(
        self, stack: ExitStack, folder: Path, logs: Path, cpus: Collection[int], datapath: str
    ) -> None:
        self.datapath = choose_datapath(datapath)
        self._ports: dict[str, socket.socket] = {}
        self._lost = 0
        names = ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR")
        stack.enter_context(environment(**dict.fromkeys(names, str(folder))))
        run("ovsdb-tool", "create")
        quiet = ["-vsyslog:off", "-vconsole:warn"]
        command = ["ovsdb-server", f"--remote=punix:{folder}/db.sock", *quiet]
        self._database = Daemon("Open vSwitch's database", command, logs / "ovsdb.log", cpus)
        stack.callback(self._database.stop)
        while not (folder / "db.sock").exists():
            self._database.check()
            time.sleep(0.01)
        run("ovs-vsctl", "--timeout=30", "--retry", "--no-wait", "init")
        command = ["env", _ALLOCATOR, "ovs-vswitchd", "--pidfile", *quiet]
        if self.datapath == "user":  # it sends frames, so it keeps to one CPU like our programs
            command, cpus = [*command, "--disable-system"], [min(cpus)]
        self._switch = Daemon("Open vSwitch", command, logs / "ovs-vswitchd.log", cpus, -10)
        stack.callback(self._close)
        if self.datapath == "kernel":
            self.vsctl("--no-wait", "set", "Open_vSwitch", ".", *_KEEP_CACHED_FLOWS)
        self.version = run("ovs-vswitchd", "--version").splitlines()[0].split()[-1]

    def _close(self) -> None:
        self._switch.stop()
        for port in self._ports.values():
            port.close()

    def check(self) -> None:
        self._database.check()
        self._switch.check()

    def vsctl(self, *arguments: object) -> str:
        self.check()
        return run("ovs-vsctl", "--timeout=30", *arguments)

    def refresh_caches_often(self) -> None:
        """Every 0.1 s, which is the most, so that `await_caches` is short."""
        self.vsctl("set", "Open_vSwitch", ".", "other_config:max-revalidator=100")

    def await_caches(self) -> None:
        """A barrier does not wait until cached flows follow the rules. This does."""
        for _ in range(2):  # the first round may have begun before the change
            run("ovs-appctl", "revalidator/wait")

    def adopt_ports(self) -> None:
        """Share the user-space switch's packet sockets, to lengthen their queues and count drops.

        They hold only 208 KiB, and the setting that would change that is the whole machine's.
        The last close of such a socket blocks for milliseconds, so it had better be ours, too.
        """
        if self.datapath == "kernel":
            return
        rows = [
            line.split() for line in Path("/proc/thread-self/net/packet").read_text().split("\n")
        ]
        live = {f"socket:[{row[8]}]" for row in rows[1:] if row and row[3] == "0003"}
        pidfd = open_pidfd(self._switch.pid)
        try:
            for path in Path(f"/proc/{self._switch.pid}/fd").iterdir():
                with suppress(FileNotFoundError):
                    target = str(path.readlink())
                    if target in live and target not in self._ports:
                        self._adopt(target, pidfd, int(path.name))
        finally:
            os.close(pidfd)

    def _adopt(self, target: str, pidfd: int, descriptor: int) -> None:
        try:
            copy = checked(libc.syscall(_PIDFD_GETFD, pidfd, descriptor, 0))
        except OSError as error:
            cause = f"(needs Linux 5.6): {error.strerror}"
            raise OlaiaError(f"cannot lengthen the switch's queues {cause}") from None
        self._ports[target] = socket.socket(fileno=copy)
        sockets.set_queue(self._ports[target], None)
        sockets.ignore_outgoing(self._ports[target])

    def drop_ports(self, interfaces: Collection[str]) -> None:
        self.vsctl(
            *(word for name in interfaces for word in ("--", "--if-exists", "del-port", name))
        )
        for target, port in list(self._ports.items()):
            if port.getsockname()[0] in (*interfaces, ""):  # no name: its interface is gone
                self._ports.pop(target).close()

    def drops(self) -> int:
        """Packets lost so far because the switch could not keep up."""
        if self.datapath == "kernel":
            return int(run("ovs-appctl", "dpctl/show").partition("lost:")[2].split()[0])
        self._lost += sum(map(sockets.take_drops, self._ports.values()))
        return self._lost
