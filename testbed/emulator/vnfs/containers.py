"""VNFs as Docker containers, wired to their server's switch."""

import itertools
import os
import shutil
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import docker
from docker.types import Mount

from controller.model.emulation_settings import CustomKind
from controller.model.errors import InputError, OlaiaError
from controller.openflow.fabric import Fabric
from controller.openflow.rules import marker_rules
from testbed.catalog.packet_rates import STANDARD_MTU
from testbed.catalog.permissions import DEFAULT_CAPABILITIES, check_permissions
from testbed.emulator.cpu.budgets import Sizing
from testbed.emulator.host.channel import Channel
from testbed.emulator.host.docker_client import docker_errors
from testbed.emulator.host.ownership import LABEL, Ownership, uninterrupted
from testbed.emulator.host.processes import PACKAGE_ROOT, open_pidfd
from testbed.emulator.network.mininet_slice import bridge_name
from testbed.emulator.network.steering import Steering
from testbed.emulator.network.switches import OpenVSwitch
from testbed.emulator.vnfs.file_copies import FileCopies
from testbed.emulator.vnfs.hooks import STATE_FOLDER, STATE_NAME, Hooks
from testbed.emulator.vnfs.instance import Instance
from testbed.emulator.vnfs.output import DOCKER_LOG, last_lines, save_output
from testbed.emulator.vnfs.ports import configure_network, wire
from testbed.install.docker_engine import require_usable_engine
from testbed.install.images import Images
from vnf_images.runtime.function import CLIENT_SIDE, SERVER_SIDE
from vnf_images.snort.engine import START_TIMEOUT_S

_PARALLEL_STARTS = 4
_MOST_PROCESSES = 4096  # and threads, in one container


class Containers:
    """Starts and removes a run's VNFs. `allow` is what the user grants to their own kinds."""

    def __init__(
        self,
        client: docker.DockerClient,
        run: Ownership,
        images: Images,
        fabric: Fabric,
        ovs: OpenVSwitch,
        steering: Steering,
        logs: Path,
        allow: Collection[str],
    ) -> None:
        require_usable_engine()  # or its process numbers would lead into strangers' namespaces
        self._api, self._run, self._images = client.api, run, images
        self._fabric, self._ovs, self._steering = fabric, ovs, steering
        self._marker_cookies: dict[Instance, int] = {}
        self._numbers = itertools.count(1)
        self._namespace = f"/proc/{os.getpid()}/task/{threading.get_native_id()}/ns/net"
        self._pidfds: set[int] = set()
        self.mtu = STANDARD_MTU
        self.on_wired: Callable[[Instance], None] = lambda _: None
        self.logs, self.allow = logs, allow
        self._started: dict[Instance, None] = {}  # and not yet removed, in order
        self.file_copies = FileCopies(run.copies_folder)
        # By kind: how much longer than usual one that passes no markers takes to be ready.
        self.slow_starts_s: dict[str, float] = {}
        self.kernel_kinds: set[str] = set()  # whose forwarding no CPU limit holds

    def close(self) -> None:
        """Keep the output of those that still run; the run's clean-up removes them."""
        with suppress(OlaiaError):  # Docker may be why we are closing
            for instance in self._started:
                self._save_output(instance)
        while self._pidfds:
            os.close(self._pidfds.pop())

    def start(self, instances: Sequence[Instance], sizing: Sizing) -> None:
        """On return they run without CPU limits, and the built-in ones are ready for packets."""
        check_permissions([i.custom for i in instances if i.custom], self.allow)
        for instance in instances:
            instance.number = next(self._numbers)
            self._started[instance] = None
        for budget in {instance.budget for instance in instances}:
            budget.reserve_memory(sizing, [i for i in instances if i.budget is budget])
        with uninterrupted(), ThreadPoolExecutor(_PARALLEL_STARTS) as pool:
            list(pool.map(lambda instance: self._start(instance, sizing), instances))
        commands: list[object] = []
        for instance in instances:
            self.on_wired(instance)
            bridge = bridge_name(self._fabric.dpids[instance.budget.server.name])
            for interface, port in zip(instance.interfaces, instance.ports, strict=True):
                commands += ["--", "add-port", bridge, interface]
                commands += ["--", "set", "Interface", interface, f"ofport_request={port}"]
        self._ovs.vsctl(*commands)
        self._ovs.adopt_ports()
        markers = [marker_rules(self._fabric, i.budget.server.name, i.ports) for i in instances]
        self._marker_cookies.update(zip(instances, self._steering.add(markers), strict=True))
        silent = (instance.vnf.kind for instance in instances if not instance.passes_markers)
        time.sleep(max((self.slow_starts_s.get(kind, 0) for kind in silent), default=0))

    def _folder(self, instance: Instance) -> Path:
        return self._run.folder / f"vnf{instance.number}"

    def _start(self, instance: Instance, sizing: Sizing) -> None:
        self._folder(instance).mkdir(mode=0o700)
        memory_bytes = round(instance.vnf.mem * sizing.bytes_per_mem_unit)
        try:
            if instance.custom:
                self._start_custom(instance, instance.custom, memory_bytes)
            else:
                self._start_built_in(instance, memory_bytes)
        except InputError:
            raise
        except (OlaiaError, OSError) as error:
            cause = (instance.pid and self.exit_reason(instance)) or error
            raise OlaiaError(f"{instance.label} did not start: {cause}") from error

    def _start_built_in(self, instance: Instance, memory_bytes: int) -> None:
        folder = self._folder(instance)
        code = str(PACKAGE_ROOT / "vnf_images")
        instance.container_id = self._create(
            instance,
            self._images.tag(instance.vnf.kind),
            memory_bytes,
            mounts=[
                Mount("/opt/olaia/vnf_images", code, "bind", read_only=True),
                Mount("/run/vnf", str(folder), "bind"),
            ],
            entrypoint=["python3", "-m", "vnf_images.runtime"],
            command=[instance.vnf.kind, "/run/vnf/control.sock"],
            environment={"PYTHONPATH": "/opt/olaia"},
        )
        path = folder / "control.sock"
        instance.channel = Channel(path, instance.label, lambda: self.exit_reason(instance))
        self._launch(instance)
        wire(
            instance.pid, (CLIENT_SIDE, SERVER_SIDE), instance.interfaces, self._namespace, self.mtu
        )
        settings = {
            **instance.settings,
            "mtu": self.mtu,
            "memory_bytes": memory_bytes,
            "queue_frames": instance.queue
            and max(instance.queue.frames, instance.queue.peak_frames),
        }
        instance.channel.call("start", START_TIMEOUT_S + 10, settings=settings)

    def _start_custom(self, instance: Instance, kind: CustomKind, memory_bytes: int) -> None:
        """Its ports must exist before its ENTRYPOINT runs, so an idle container gets them first."""
        folder, idle = self._folder(instance), ["sleep", "infinity"]
        instance.holder_id = self._create(
            instance, self._images.tag("firewall"), 0, suffix="-net", entrypoint=idle
        )
        holder_pid = self._start_process(instance.holder_id)
        wire(holder_pid, kind.ports, instance.interfaces, self._namespace, self.mtu)
        configure_network(holder_pid, kind)
        mounts = [
            Mount(target, str(self.file_copies.of(source).path), "bind", read_only=True)
            for source, target in kind.files
        ]
        instance.container_id = self._create(
            instance,
            kind.image,
            memory_bytes,
            mounts=[*mounts, Mount(STATE_FOLDER, str(folder), "bind")],
            asked=_asked_of_docker(kind),
            entrypoint=kind.entrypoint and list(kind.entrypoint),
            command=kind.command and list(kind.command),
            environment=dict(kind.environment, OLAIA_STATE_FILE=f"{STATE_FOLDER}/{STATE_NAME}"),
        )
        instance.channel = Hooks(self._api, instance.container_id, kind, folder)
        self._launch(instance)

    def _create(
        self,
        instance: Instance,
        image: str,
        memory_bytes: int,
        mounts: Sequence[Mount] = (),
        suffix: str = "",
        asked: dict[str, Any] | None = None,
        **program: Any,
    ) -> str:
        host_config = self._api.create_host_config(
            network_mode=f"container:{instance.holder_id}" if instance.holder_id else "none",
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            cgroup_parent=instance.budget.group.docker_parent,
            cpuset_cpus=str(instance.budget.cpu),
            mem_limit=memory_bytes + instance.program_bytes,
            pids_limit=_MOST_PROCESSES,
            log_config=DOCKER_LOG,
            mounts=list(mounts),
            **(asked or {"cap_add": list(DEFAULT_CAPABILITIES)}),
        )
        with docker_errors():
            created = self._api.create_container(
                image,
                name=f"olaia-{self._run.id}-{instance.number}{suffix}",
                labels={LABEL: self._run.id},
                user="0",
                network_disabled=not instance.holder_id,  # spares Docker's slow network set-up
                host_config=host_config,
                **program,
            )
        return str(created["Id"])

    def _start_process(self, container_id: str) -> int:
        with docker_errors():
            self._api.start(container_id)
            return int(self._api.inspect_container(container_id)["State"]["Pid"])

    def _launch(self, instance: Instance) -> None:
        instance.pid = self._start_process(instance.container_id) or -1  # 0 if it has ended
        instance.pidfd = open_pidfd(instance.pid)
        self._pidfds.add(instance.pidfd)
        instance.budget.tenants.append(instance)

    def _ended_state(self, instance: Instance) -> dict[str, Any] | None:
        with docker_errors():
            if instance.pidfd < 0 or instance.has_died():  # Docker hears of it a moment later
                with suppress(OSError):
                    self._api.wait(instance.container_id, timeout=2)
            state = self._api.inspect_container(instance.container_id)["State"]
        return None if state["Running"] else dict(state)

    def exit_reason(self, instance: Instance) -> str | None:
        """None while it runs; then its status and the end of its log."""
        state = self._ended_state(instance)
        if state is None:
            return None
        log = self.last_output(instance)
        cause = "out of memory" if state["OOMKilled"] else f"status {state['ExitCode']}"
        return cause + (f"; its log ends:\n{log}" if log else "")

    def time_of_death(self, instance: Instance) -> float | None:
        """In seconds since the epoch; None while it runs."""
        state = self._ended_state(instance)
        if state is None:
            return None
        whole, _, fraction = state["FinishedAt"].removesuffix("Z").partition(".")
        moment = datetime.fromisoformat(whole).replace(tzinfo=timezone.utc)
        return moment.timestamp() + float(f"0.{fraction}0")

    def death(self, instance: Instance) -> OlaiaError:
        """The error to raise for one that has died."""
        return OlaiaError(f"{instance.label} has stopped: {self.exit_reason(instance)}")

    def last_output(self, instance: Instance) -> str:
        with docker_errors():
            return last_lines(self._api.logs(instance.container_id, tail=50))

    def _save_output(self, instance: Instance) -> None:
        if instance.container_id:
            with docker_errors():
                output = self._api.logs(instance.container_id)
            save_output(self.logs, instance, output)

    @contextmanager
    def frozen(self, instance: Instance) -> Iterator[None]:
        """None of its processes runs during the block."""
        with uninterrupted():
            with docker_errors():
                self._api.pause(instance.container_id)
            try:
                yield
            finally:
                with docker_errors():
                    self._api.unpause(instance.container_id)

    def remove(self, instances: Sequence[Instance]) -> None:
        """Also takes instances whose start failed half way."""
        instances = [instance for instance in instances if instance.number]
        if not instances:
            return
        for instance in instances:
            instance.lift_limit()
            if instance in instance.budget.tenants:
                instance.budget.tenants.remove(instance)
                instance.channel.close()
                self._pidfds.remove(instance.pidfd)
                os.close(instance.pidfd)
        cookies = self._marker_cookies
        self._steering.remove([cookies.pop(i) for i in instances if i in cookies])
        self._ovs.drop_ports([name for instance in instances for name in instance.interfaces])
        with uninterrupted(), docker_errors(), ThreadPoolExecutor(_PARALLEL_STARTS) as pool:
            list(pool.map(self._remove, instances))

    def _remove(self, instance: Instance) -> None:
        self._started.pop(instance, None)
        with suppress(OlaiaError):  # a full disk must not keep a container alive
            self._save_output(instance)
        for container_id in filter(None, (instance.container_id, instance.holder_id)):
            self._api.remove_container(container_id, force=True, v=True)
        shutil.rmtree(self._folder(instance))


def _asked_of_docker(kind: CustomKind) -> dict[str, Any]:
    return {
        "cap_add": sorted({*DEFAULT_CAPABILITIES, *kind.capabilities}),
        "sysctls": {name: value for name, value in kind.sysctls if not name.startswith("net.")},
        "devices": [f"{device}:{device}:rw" for device in kind.devices],
        "tmpfs": {path: f"size={mib}m,mode=1777,exec" for path, mib in kind.scratch},
    }
