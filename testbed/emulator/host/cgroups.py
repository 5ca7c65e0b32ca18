"""CPU accounts, freezing and memory limits, on cgroup v1 or v2, with or without systemd.

A run has a group, each server one inside it, and Docker puts each VNF's inside its server's.
"""

import errno
import os
import re
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.emulator.host.processes import run

_ROOT = Path("/sys/fs/cgroup")
_RUN_GROUP = re.compile(r"olaia_([0-9a-f]{8})(\.slice)?")
# Each file on version 1, with its hierarchy, and on version 2.
_USAGE, _FREEZER = ("cpuacct/cpuacct.usage", "cpu.stat"), ("freezer/freezer.state", "cgroup.freeze")
_THAWED_AND_FROZEN = {1: (b"THAWED", b"FROZEN"), 2: (b"0", b"1")}


def version() -> int:
    """Of this machine's cgroups."""
    return 2 if (_ROOT / "cgroup.controllers").exists() else 1


def _used_seconds(usage: bytes) -> float:
    """Version 2 gives `usage_usec N` first, and version 1 only nanoseconds."""
    words = usage.split(maxsplit=2)
    return int(words[1]) / 1e6 if words[0] == b"usage_usec" else int(words[0]) / 1e9


@dataclass(frozen=True)
class Cgroup:
    """One cgroup; on v1, the folders of that name in each hierarchy."""

    path: str  # below a hierarchy's root
    systemd: bool = False

    @classmethod
    def of_run(cls, run_id: str, systemd: bool) -> "Cgroup":
        group = cls(f"olaia_{run_id}.slice" if systemd else f"olaia_{run_id}", systemd)
        group._create()
        return group

    def server(self, name: str) -> "Cgroup":
        leaf = f"{self._unit.removesuffix('.slice')}-{name}.slice" if self.systemd else name
        group = Cgroup(f"{self.path}/{leaf}", self.systemd)
        group._create()
        return group

    def container(self, container_id: str) -> "Cgroup":
        leaf = f"docker-{container_id}.scope" if self.systemd else container_id
        return Cgroup(f"{self.path}/{leaf}", self.systemd)

    @property
    def _unit(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def docker_parent(self) -> str:
        return self._unit if self.systemd else f"/{self.path}"

    def _file(self, first: str, second: str) -> Path:
        hierarchy, name = first.split("/") if version() == 1 else ("", second)
        return _ROOT / hierarchy / self.path / name

    def _create(self) -> None:
        if self.systemd:
            run("systemctl", "start", self._unit)
            return
        for controller in ("cpu", "memory"):
            folder = self._file(f"{controller}/", "")
            if version() == 2:
                (folder.parent / "cgroup.subtree_control").write_text(f"+{controller}")
            folder.mkdir(exist_ok=True)

    def _set(self, for_systemd: str, first: str, second: str, value: int) -> None:
        if self.systemd:  # it would undo a write to the file
            run("systemctl", "set-property", "--runtime", self._unit, f"{for_systemd}={value}")
        else:
            self._file(first, second).write_text(str(value))

    def favour(self) -> None:
        """Let the group win the CPU against the machine's other work."""
        most = 10_000 if self.systemd or version() == 2 else 102_400
        self._set("CPUWeight", "cpu/cpu.shares", "cpu.weight", most)

    def limit_memory(self, limit_bytes: int) -> None:
        self._set("MemoryMax", "memory/memory.limit_in_bytes", "memory.max", limit_bytes)

    def thaw_all(self) -> None:
        """Thaw every container inside it."""
        own = self._file(*_FREEZER)
        # Unlike `rglob`, this goes on when a container vanishes meanwhile.
        for folder, _, _ in os.walk(own.parent):
            with suppress(OSError):
                Path(folder, own.name).write_bytes(_THAWED_AND_FROZEN[version()][False])

    def cpu_seconds(self) -> float:
        return _used_seconds(self._file(*_USAGE).read_bytes())

    def state_bytes(self) -> int:
        """What its programs have allocated, without the files that containers share."""
        lines = self._file("memory/memory.stat", "memory.stat").read_text().splitlines()
        return int(dict(map(str.split, lines))["anon" if version() == 2 else "rss"])

    def memory_bytes(self) -> int:
        return int(self._file("memory/memory.usage_in_bytes", "memory.current").read_text())


class Freezer:
    """A container's CPU account and freezer, kept open for a thousand uses a second.

    Docker pauses containers through the same file, and systemd leaves it alone. Once the container
    has died, it uses nothing and cannot be frozen.
    """

    def __init__(self, group: Cgroup) -> None:
        self._words = _THAWED_AND_FROZEN[version()]
        self._usage = group._file(*_USAGE).open("rb", buffering=0)
        self._state = group._file(*_FREEZER).open("r+b", buffering=0)
        self.is_frozen, self._seconds = False, 0.0
        self.take_cpu_seconds()

    def take_cpu_seconds(self) -> float:
        """What it has used since the last call."""
        before = self._seconds
        with suppress(OSError):
            self._seconds = _used_seconds(os.pread(self._usage.fileno(), 64, 0))
        return self._seconds - before

    def set(self, frozen: bool) -> None:
        if frozen != self.is_frozen:
            self.is_frozen = frozen
            try:
                os.pwrite(self._state.fileno(), self._words[frozen], 0)
            except OSError as error:
                if error.errno not in (errno.ENODEV, errno.ENOENT):
                    raise

    def close(self) -> None:
        self.set(frozen=False)
        self._usage.close()
        self._state.close()


def _run_folders() -> list[tuple[str, Path]]:
    folders = {path.resolve() for glob in ("olaia_*", "*/olaia_*") for path in _ROOT.glob(glob)}
    matches = [(_RUN_GROUP.fullmatch(folder.name), folder) for folder in sorted(folders)]
    return [(match[1], folder) for match, folder in matches if match]


def run_ids() -> set[str]:
    """Of the runs that have a cgroup, live or not."""
    return {run_id for run_id, _ in _run_folders()}


def thaw(run_id: str) -> None:
    """Thaw every container of a run."""
    for name in {folder.name for owner, folder in _run_folders() if owner == run_id}:
        Cgroup(name).thaw_all()


def remove(run_id: str) -> None:
    """Remove a run's cgroups, once its processes have left them."""
    if any(owner == run_id and path.suffix == ".slice" for owner, path in _run_folders()):
        run("systemctl", "stop", f"olaia_{run_id}.slice")
    # `systemctl revert` would reload all of the machine's units, other runs' included.
    for settings in Path("/run/systemd/system.control").glob(f"olaia_{run_id}*.slice.d"):
        shutil.rmtree(settings, ignore_errors=True)
    deadline = time.monotonic() + 20
    while folders := [folder for owner, folder in _run_folders() if owner == run_id]:
        try:
            for folder in folders:
                for path in [*sorted(folder.glob("**/"), reverse=True)]:
                    path.rmdir()
        except OSError as error:
            if error.errno not in (errno.EBUSY, errno.ENOENT) or time.monotonic() > deadline:
                raise OlaiaError(f"cannot remove the cgroup {error.filename}: {error}") from None
            time.sleep(0.05)
