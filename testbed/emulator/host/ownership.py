"""Which things are a run's, and their removal.

Everything that a run makes bears its id: a label on containers, a variable in processes, the
names of its cgroups and its private folder. A run is alive while it holds its folder's lock.
"""

import fcntl
import os
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import docker

from controller.model.errors import OlaiaError
from testbed.emulator.host import cgroups
from testbed.emulator.host.docker_client import connect, docker_errors

LABEL = "org.olaia.run"
_VARIABLE = "OLAIA_RUN"
_RUNS = Path("/run/olaia-runs")
_COPIES = Path("/var/lib/olaia-copies")  # /run is small, and may forbid programs
_ID = re.compile(r"[0-9a-f]{8}")


@dataclass(frozen=True)
class Ownership:
    """A run's id, and its private folder."""

    id: str
    folder: Path

    @property
    def copies_folder(self) -> Path:
        """For the files that its containers get."""
        return _COPIES / self.id


@contextmanager
def environment(**variables: str) -> Iterator[None]:
    """Processes started in the block get these variables."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes meanwhile is acted on afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = {stop: signal.signal(stop, lambda number, _: caught.append(number)) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)
        if caught:
            signal.raise_signal(caught[0])


def _is_alive(run_id: str) -> bool:
    try:
        descriptor = os.open(_RUNS / run_id, os.O_RDONLY)
    except FileNotFoundError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


@contextmanager
def _registry_lock() -> Iterator[None]:
    """Keeps a clean-up from seeing a run that has a folder but no lock yet."""
    descriptor = os.open(_RUNS.parent, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _processes() -> Iterator[tuple[int, str]]:
    pattern = re.compile(rf"(?:^|\0){_VARIABLE}=({_ID.pattern})\0".encode())
    for path in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            if path.stat().st_uid == 0 and (found := pattern.search(path.read_bytes())):
                yield int(path.parent.name), found[1].decode()


def _remove_containers(client: docker.DockerClient, run_id: str) -> None:
    def remove(container: dict[str, str]) -> None:
        try:
            client.api.remove_container(container["Id"], force=True, v=True)
        except docker.errors.APIError as error:
            if error.status_code not in (404, 409):  # gone, or going
                raise

    with docker_errors(), ThreadPoolExecutor(8) as pool:
        found = client.api.containers(all=True, filters={"label": f"{LABEL}={run_id}"})
        list(pool.map(remove, found))


def _remove(client: docker.DockerClient | None, run_id: str) -> None:
    for pid, owner in _processes():
        if owner == run_id:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    cgroups.thaw(run_id)  # on cgroup v1, a frozen process cannot even be killed
    if client:
        _remove_containers(client, run_id)
    cgroups.remove(run_id)
    for parent in (_COPIES, _RUNS):
        shutil.rmtree(parent / run_id, ignore_errors=True)
        with _registry_lock(), suppress(OSError):
            parent.rmdir()


def live_runs() -> set[str]:
    """The ids of the runs that are under way on this machine."""
    with _registry_lock():
        return {path.name for path in _RUNS.glob("*") if _is_alive(path.name)}


def remove_dead_runs() -> tuple[list[str], list[str]]:
    """Returns the ids of the runs removed, and of the live ones left alone."""
    try:
        client = connect()
        with docker_errors():
            containers = client.api.containers(all=True, filters={"label": LABEL})
    except OlaiaError:
        client, containers = None, []
    found = {container["Labels"][LABEL] for container in containers}
    found |= {path.name for path in (*_RUNS.glob("*"), *_COPIES.glob("*"))} | cgroups.run_ids()
    found |= {owner for _, owner in _processes()}
    with _registry_lock():
        alive = {run_id: _is_alive(run_id) for run_id in sorted(filter(_ID.fullmatch, found))}
    dead = [run_id for run_id in alive if not alive[run_id]]
    for run_id in dead:
        _remove(client, run_id)
    return dead, [run_id for run_id in alive if alive[run_id]]


@contextmanager
def new_run(client: docker.DockerClient) -> Iterator[Ownership]:
    """When the block ends, all that bears the run's id is removed."""
    run = Ownership(run_id := secrets.token_hex(4), _RUNS / run_id)
    descriptor = None
    try:
        with uninterrupted(), _registry_lock():
            for folder in (run.folder, run.copies_folder):
                folder.parent.mkdir(mode=0o700, exist_ok=True)
                folder.mkdir(mode=0o700)
            descriptor = os.open(run.folder, os.O_RDONLY)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        with environment(**{_VARIABLE: run.id}):
            yield run
    finally:
        with uninterrupted():
            try:
                _remove(client, run.id)
            finally:
                if descriptor is not None:
                    os.close(descriptor)
