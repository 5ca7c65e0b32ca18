"""VNFs as Docker containers, wired to their server's switch."""

import itertools
import os
import shutil
import threading
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import docker

from controller.model.errors import OlaiaError
from controller.model.request import Vnf
from controller.openflow.fabric import Fabric, vnf_ports
from testbed.emulator.budgets import ServerBudget, Sizing, program_bytes
from testbed.emulator.cgroups import Group
from testbed.emulator.channel import Channel
from testbed.emulator.engine import docker_errors
from testbed.emulator.namespaces import inside_namespace_of, quieten
from testbed.emulator.network import bridge_name
from testbed.emulator.ownership import LABEL, Run, uninterrupted
from testbed.emulator.processes import PACKAGE_ROOT, ip
from testbed.emulator.switches import OpenVSwitch
from testbed.install.images import Images
from vnf_images.runtime.function import CLIENT_SIDE, SERVER_SIDE

_PARALLEL_STARTS = 4


@dataclass(eq=False)
class Instance:
    """One container. It is started by `Containers.start`."""

    request: str
    vnf: Vnf
    budget: ServerBudget
    settings: dict[str, Any]
    queue_bytes: int | None = None  # while its CPU is limited
    number: int = 0
    container_id: str = ""
    pid: int = 0
    channel: Channel = field(init=False)

    @property
    def label(self) -> str:
        return f"VNF {self.vnf.name} of {self.request}"

    @property
    def group(self) -> Group:
        return self.budget.group.container(self.container_id)

    @property
    def ports(self) -> tuple[int, int]:
        return vnf_ports(self.number)

    @property
    def interfaces(self) -> tuple[str, str]:
        """The switch's ends of its two links."""
        return f"v{self.number}a", f"v{self.number}b"

    def limit(self, cores: float | None) -> None:
        """Without a limit its queue is long, so that the bursts of a move lose nothing."""
        try:
            self.group.limit_cpu(cores)
        finally:  # if it has died, this says how
            self.channel.call("set_queue", queue_bytes=cores and self.queue_bytes)


class Containers:
    def __init__(
        self,
        client: docker.DockerClient,
        run: Run,
        images: Images,
        fabric: Fabric,
        ovs: OpenVSwitch,
        cpus: Collection[int],
    ) -> None:
        self._api, self._run, self._images = client.api, run, images
        self._fabric, self._ovs, self._cpus = fabric, ovs, cpus
        self._numbers = itertools.count(1)
        self._namespace = f"/proc/{os.getpid()}/task/{threading.get_native_id()}/ns/net"

    def start(self, instances: Sequence[Instance], sizing: Sizing) -> None:
        """They are ready for packets on return, and without CPU limits."""
        for instance in instances:
            instance.number = next(self._numbers)
        for budget in {instance.budget for instance in instances}:
            budget.lift()
            budget.reserve_memory(sizing, [i.vnf for i in instances if i.budget is budget])
        with uninterrupted(), ThreadPoolExecutor(_PARALLEL_STARTS) as pool:
            list(pool.map(lambda instance: self._start(instance, sizing), instances))
        commands: list[object] = []
        for instance in instances:
            bridge = bridge_name(self._fabric.dpids[instance.budget.server.name])
            for interface, port in zip(instance.interfaces, instance.ports, strict=True):
                commands += ["--", "add-port", bridge, interface]
                commands += ["--", "set", "Interface", interface, f"ofport_request={port}"]
        self._ovs.vsctl(*commands)
        self._ovs.adopt_ports()

    def _folder(self, instance: Instance) -> Path:
        return self._run.folder / f"vnf{instance.number}"

    def _start(self, instance: Instance, sizing: Sizing) -> None:
        folder = self._folder(instance)
        folder.mkdir(mode=0o700)
        memory_bytes = round(instance.vnf.mem * sizing.bytes_per_mem_unit)
        with docker_errors():
            instance.container_id = self._create(instance, folder, memory_bytes)
            self._api.start(instance.container_id)
            instance.pid = self._api.inspect_container(instance.container_id)["State"]["Pid"]
        instance.budget.tenants.append(instance)
        instance.channel = Channel(
            folder / "control.sock", instance.label, lambda: self.obituary(instance)
        )
        try:
            self._wire(instance)
        except (OlaiaError, OSError) as error:
            raise OlaiaError(
                f"{instance.label} did not start: {self.obituary(instance) or error}"
            ) from error
        instance.channel.call("start", settings=instance.settings, memory_bytes=memory_bytes)

    def _create(self, instance: Instance, folder: Path, memory_bytes: int) -> str:
        limit_bytes = memory_bytes + program_bytes(instance.vnf.kind)
        code = str(PACKAGE_ROOT / "vnf_images")
        host_config = self._api.create_host_config(
            network_mode="none",
            cap_drop=["ALL"],
            # DAC_OVERRIDE: our code may be in a folder that only its owner can read.
            cap_add=["NET_RAW", "NET_ADMIN", "DAC_OVERRIDE"],
            security_opt=["no-new-privileges"],
            cgroup_parent=instance.budget.group.docker_parent,
            cpu_shares=min(
                262_144, max(2, round(10_240 * instance.vnf.cpu / instance.budget.server.cpu))
            ),
            cpuset_cpus=",".join(map(str, self._cpus)),
            mem_limit=limit_bytes,
            mounts=[
                docker.types.Mount("/opt/olaia/vnf_images", code, "bind", read_only=True),
                docker.types.Mount("/run/vnf", str(folder), "bind"),
            ],
        )
        created = self._api.create_container(
            self._images.tag(instance.vnf.kind),
            name=f"olaia-{self._run.id}-{instance.number}",
            entrypoint=["python3", "-m", "vnf_images.runtime"],
            command=[instance.vnf.kind, "/run/vnf/control.sock"],
            environment={"PYTHONPATH": "/opt/olaia"},
            labels={LABEL: self._run.id},
            user="0",
            network_disabled=True,
            host_config=host_config,
        )
        return str(created["Id"])

    def _wire(self, instance: Instance) -> None:
        pairs = list(zip((CLIENT_SIDE, SERVER_SIDE), instance.interfaces, strict=True))
        with inside_namespace_of(instance.pid):
            quieten()
            ip(
                *(
                    f"link add {a} type veth peer name {b} netns {self._namespace}"
                    for a, b in pairs
                ),
                *(f"link set {inner} up" for inner, _ in pairs),
            )
        ip(*(f"link set {outer} up" for _, outer in pairs))

    def obituary(self, instance: Instance) -> str | None:
        with docker_errors():
            state = self._api.inspect_container(instance.container_id)["State"]
            if state["Running"]:
                return None
            log = self._api.logs(instance.container_id, tail=20).decode(errors="replace").strip()
        cause = "out of memory" if state["OOMKilled"] else f"status {state['ExitCode']}"
        return cause + (f"; its log ends:\n{log}" if log else "")

    def death(self, instance: Instance) -> OlaiaError:
        return OlaiaError(f"{instance.label} has stopped: {self.obituary(instance)}")

    def kill(self, instance: Instance) -> None:
        with docker_errors():
            self._api.kill(instance.container_id)

    def remove(self, instances: Sequence[Instance]) -> None:
        """Also takes instances whose start failed half way."""
        instances = [instance for instance in instances if instance.container_id]
        if not instances:
            return
        for instance in instances:
            instance.budget.lift()
            if instance in instance.budget.tenants:
                instance.budget.tenants.remove(instance)
                instance.channel.close()
        self._ovs.drop_ports([name for instance in instances for name in instance.interfaces])
        with uninterrupted(), docker_errors(), ThreadPoolExecutor(_PARALLEL_STARTS) as pool:
            list(pool.map(self._remove, instances))

    def _remove(self, instance: Instance) -> None:
        self._api.remove_container(instance.container_id, force=True, v=True)
        shutil.rmtree(self._folder(instance))
