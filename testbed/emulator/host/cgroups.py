"""CPU and memory limits, on cgroup v1 or v2, with Docker's cgroupfs or systemd driver.

A run has a group, each server one inside it, and Docker puts each VNF's inside its server's.
"""

import errno
import re
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.emulator.host.processes import run

_SMALLEST_QUOTA_US = 1000  # the kernel takes no less
_LARGEST_WEIGHT, _SHARES_PER_WEIGHT = 10_000, 10.24
_ROOT = Path("/sys/fs/cgroup")
_RUN_GROUP = re.compile(r"olaia_([0-9a-f]{8})(\.slice)?")


def version() -> int:
    """Of this machine's cgroups."""
    return 2 if (_ROOT / "cgroup.controllers").exists() else 1


@dataclass(frozen=True)
class CpuUse:
    """A group's totals so far."""

    seconds: float
    throttled_seconds: float


@dataclass(frozen=True)
class Cgroup:
    """One cgroup; on v1, the folders of that name in each hierarchy."""

    path: str  # below a hierarchy's root
    systemd: bool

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

    def _file(self, controller: str, name: str) -> Path:
        return (_ROOT if version() == 2 else _ROOT / controller) / self.path / name

    def _create(self) -> None:
        if self.systemd:
            run("systemctl", "start", self._unit)
            return
        for controller in ("cpu", "memory"):
            folder = self._file(controller, "")
            if version() == 2:
                (folder.parent / "cgroup.subtree_control").write_text(f"+{controller}")
            folder.mkdir(exist_ok=True)

    def _set(self, *properties: str) -> None:
        # systemd would undo a write to the files.
        run("systemctl", "set-property", "--runtime", self._unit, *properties)

    def favour(self) -> None:
        """Let the group win the CPU against the machine's other work."""
        self.weigh_cpu(1.0)

    def weigh_cpu(self, share: float) -> None:
        """Groups that compete get CPU in proportion to their shares, each from 0 to 1.

        Not through Docker's cpu_shares: runc 1.3.2 and later turn them into weights by a curve.
        """
        weight = min(_LARGEST_WEIGHT, max(1, round(share * _LARGEST_WEIGHT)))
        if self.systemd:
            self._set(f"CPUWeight={weight}")
        elif version() == 2:
            self._file("cpu", "cpu.weight").write_text(str(weight))
        else:
            self._file("cpu", "cpu.shares").write_text(str(round(weight * _SHARES_PER_WEIGHT)))

    def limit_cpu(self, cores: float | None, period_s: float) -> None:
        """Set its quota; None lifts it."""
        period_us = round(period_s * 1e6)
        quota_us = None if cores is None else max(round(cores * period_us), _SMALLEST_QUOTA_US)
        if self.systemd:
            quota = "" if quota_us is None else f"{100 * quota_us / period_us:.2f}%"
            self._set(f"CPUQuota={quota}", f"CPUQuotaPeriodSec={period_us}us")
        elif version() == 2:
            self._file("cpu", "cpu.max").write_text(f"{quota_us or 'max'} {period_us}")
        else:
            # The old quota in a new period might be less than that of a group inside.
            for name, value in (("quota", -1), ("period", period_us), ("quota", quota_us or -1)):
                self._file("cpu", f"cpu.cfs_{name}_us").write_text(str(value))

    def cpu_quota(self) -> str | None:
        """As the kernel has it now; None if the group is gone."""
        name = "cpu.max" if version() == 2 else "cpu.cfs_quota_us"
        with suppress(OSError):
            return self._file("cpu", name).read_text()
        return None

    def limit_memory(self, limit_bytes: int) -> None:
        if self.systemd:
            self._set(f"MemoryMax={limit_bytes}")
        else:
            name = "memory.max" if version() == 2 else "memory.limit_in_bytes"
            self._file("memory", name).write_text(str(limit_bytes))

    def cpu_use(self) -> CpuUse:
        stat = dict(line.split() for line in self._file("cpu", "cpu.stat").read_text().splitlines())
        if version() == 2:
            return CpuUse(int(stat["usage_usec"]) / 1e6, int(stat.get("throttled_usec", 0)) / 1e6)
        used_ns = int(self._file("cpuacct", "cpuacct.usage").read_text())
        return CpuUse(used_ns / 1e9, int(stat["throttled_time"]) / 1e9)

    def state_bytes(self) -> int:
        """What its programs have allocated, without the files that containers share."""
        lines = self._file("memory", "memory.stat").read_text().splitlines()
        return int(dict(map(str.split, lines))["anon" if version() == 2 else "rss"])

    def memory_bytes(self) -> int:
        name = "memory.current" if version() == 2 else "memory.usage_in_bytes"
        return int(self._file("memory", name).read_text())


def _run_folders() -> list[tuple[str, Path]]:
    folders = {path.resolve() for glob in ("olaia_*", "*/olaia_*") for path in _ROOT.glob(glob)}
    matches = [(_RUN_GROUP.fullmatch(folder.name), folder) for folder in sorted(folders)]
    return [(match[1], folder) for match, folder in matches if match]


def run_ids() -> set[str]:
    """Of the runs that have a cgroup, live or not."""
    return {run_id for run_id, _ in _run_folders()}


def unthrottle(run_id: str) -> None:
    """Lift every CPU quota of a run."""
    for owner, folder in _run_folders():
        if owner == run_id:
            for name, unlimited in (("cpu.cfs_quota_us", "-1"), ("cpu.max", "max")):
                with suppress(OSError):  # a container may vanish meanwhile
                    for path in folder.rglob(name):
                        path.write_text(unlimited)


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
