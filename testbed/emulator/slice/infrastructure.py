"""What runs under a slice's requests: switches, hosts, daemons and the servers' budgets."""

import itertools
import os
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from controller.model.emulation_settings import CustomKind
from controller.model.slice import Slice
from controller.openflow.drops import describe_tags
from controller.openflow.fabric import Fabric
from controller.openflow.rules import base_rules
from controller.routing.network import Network
from testbed.emulator.cpu.budgets import ServerBudget, Sizing
from testbed.emulator.cpu.supervisor import Supervisor
from testbed.emulator.host import cgroups
from testbed.emulator.host.channel import Channel
from testbed.emulator.host.cores import Cores
from testbed.emulator.host.docker_client import connect, docker_errors
from testbed.emulator.host.namespaces import inside_new_namespace, quieten
from testbed.emulator.host.ownership import live_runs, new_run
from testbed.emulator.host.processes import Daemon, Program, ip, python_module
from testbed.emulator.network.mininet_slice import (
    DELAY_LINE_INLETS,
    DELAY_LINE_OUTLETS,
    build_network,
    set_mtu,
)
from testbed.emulator.network.steering import Steering
from testbed.emulator.network.switches import OpenVSwitch
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.traffic.control import Traffic
from testbed.emulator.vnfs.containers import Containers
from testbed.emulator.vnfs.rule_check import RulesInUse
from testbed.install.images import current_images


class Infrastructure:
    """Only the thread that opened it is inside its network namespace."""

    def __init__(
        self, stack: ExitStack, slice_: Slice, options: EmulationOptions, logs: Path, cores: Cores
    ) -> None:
        self.cores, self.images, self.fabric = cores, current_images(), Fabric(slice_)
        self.network = Network(slice_)
        self.latency_scale, self.work = 1.0, "trimmed" if options.extra_work else "own"
        self.sizing = Sizing(0.01, 1 << 20, options.overcommit)
        self.numbers = itertools.count(1)  # of layouts and legs
        self.streams = itertools.count(1)
        self.kinds: dict[str, CustomKind] = {}
        self.ids_rules = RulesInUse(options.skip_bad_rules, logs)
        self._stack, self._logs = stack, logs
        client = self._client = connect()
        stack.callback(client.close)
        with docker_errors():
            self._docker = client.info()
        self._run = stack.enter_context(new_run(client))
        stack.enter_context(inside_new_namespace())
        quieten()
        ip("link set lo up")
        self.run_id = self._run.id
        self.shared_cpus = bool(live_runs() - {self.run_id})  # at any `check` so far
        folder = self.private_folder = self._run.folder
        self._framework, self._daemons = options.controller, list[Daemon]()
        self.steering = Steering(stack, options.controller, folder, logs, os.sched_getaffinity(0))
        self.ovs = OpenVSwitch(stack, folder, logs, cores.testbed, options.datapath)
        self.net = build_network(stack, self.fabric, self.ovs, lambda: self.steering.version)
        self.delay_line = self.start_program(
            "the delay line",
            "testbed.emulator.network.delay_line",
            cores.testbed[-1],
            *DELAY_LINE_INLETS.values(),
            *DELAY_LINE_OUTLETS.values(),
        )
        sender = self.start_on_hosts("the sender", "testbed.emulator.traffic.agent")
        self.traffic = Traffic(sender, self.delay_line)
        self.containers = Containers(
            client,
            self._run,
            self.images,
            self.fabric,
            self.ovs,
            self.steering,
            logs,
            options.allow,
        )
        stack.callback(self.containers.close)
        self._group = cgroups.Cgroup.of_run(self._run.id, self._docker["CgroupDriver"] == "systemd")
        self._group.favour()
        self._servers = {server.name: server for server in slice_.servers}
        self.budgets: dict[str, ServerBudget] = {}
        self._cpus = cores.cpus_of(slice_.servers)
        self.schedulers: dict[int, Supervisor] = {}  # by CPU, for those in use
        self.steering.add([base_rules(self.fabric)])
        self._keep_awake(cores.testbed)

    def _keep_awake(self, cpus: Sequence[int]) -> None:
        """Fill these CPUs' idle time, and only that, unless the machine has just one.

        A CPU that has slept runs slowly, and a hypervisor takes its time to wake it. A packet would
        then cost less on a busy slice than on a quiet one.
        """
        command = ["chrt", "--idle", 0, sys.executable, "-I", "-S", "-c", "while True: pass"]
        for cpu in cpus if self.cores.vnfs != self.cores.testbed else ():
            self._adopt(Daemon("the idle loop", command, self._logs / "idle.log", [cpu], 19))

    def _adopt(self, daemon: Daemon) -> None:
        self._stack.callback(daemon.stop)
        self._daemons.append(daemon)

    def _launch(self, name: str, stem: str, module: str, *arguments: object, **how: Any) -> Program:
        path = self._run.folder / f"{stem}.sock"
        command = [*python_module(module), path, *arguments]
        return Program(name, path, command, self._logs / f"{stem}.log", niceness=-15, **how)

    def start_program(self, name: str, module: str, cpu: int, *arguments: object) -> Channel:
        """Start one of our modules, until the slice closes.

        It keeps to one CPU: older kernels can leave sent frames queued on one, and those sent from
        another would pass them.
        """
        program = self._launch(name, module.rpartition(".")[2], module, *arguments, cpus=[cpu])
        self._adopt(program)
        return program.channel

    def start_on_hosts(self, name: str, module: str) -> Channel:
        """Start one of our programs that has a socket in the client and one in the server."""
        cpus = self.cores.testbed  # the user-space switch has the first
        cpu = cpus[len(cpus) // 2 if self.ovs.datapath == "user" else 0]
        return self.start_program(name, module, cpu, self.net["client"].pid, self.net["server"].pid)

    def budget(self, server: str) -> ServerBudget:
        if server not in self.budgets:
            group = self._group.server(f"s{self.fabric.dpids[server]}")
            cpu = self._cpus[server]
            scheduler = self.schedulers.get(cpu) or self._take_cpu(cpu)
            self.budgets[server] = ServerBudget(self._servers[server], group, cpu, scheduler)
        return self.budgets[server]

    def _take_cpu(self, cpu: int) -> Supervisor:
        """Give it a scheduler, which starts when a limit needs it."""
        self._keep_awake([cpu])
        program = "the CPU scheduler", f"scheduler{cpu}", "testbed.emulator.cpu.scheduler"
        # Asked to end, not killed, so that it thaws the containers if we are killed.
        start = partial(self._launch, *program, cpus=[cpu], death_signal="TERM")
        self.schedulers[cpu] = self._stack.enter_context(closing(Supervisor(start)))
        return self.schedulers[cpu]

    def enforce_links(self, latency_scale: float, wire_kbps_per_mbps: float) -> None:
        """Call it once, before any request crosses a link."""
        self.latency_scale = latency_scale
        self.steering.limit_links(self.fabric, wire_kbps_per_mbps, self.containers.mtu)

    def set_mtu(self, mtu: int) -> None:
        """Of the hosts, and of the VNFs that start from now on."""
        if mtu != self.containers.mtu:
            set_mtu(self.net, mtu)
            self.containers.mtu = mtu

    def enforce_budgets(self) -> bool:
        """Hold every VNF to its server's CPU. True if any limit is new since the last call."""
        return any([budget.enforce(self.sizing) for budget in self.budgets.values()])  # noqa: C419

    def drops(self) -> Counter[tuple[str, str]]:
        """The packets dropped so far outside the VNFs, by place and reason."""
        own, tagged = self.delay_line.call("dropped")
        causes, metered = describe_tags(self.fabric), self.steering.meter_drops()
        return +Counter(
            {
                **{causes[tag]: packets for tag, packets in tagged.items() if tag in causes},
                **{(link, "over its bandwidth"): packets for link, packets in metered.items()},
                **{("delay line", reason): packets for reason, packets in own.items()},
                ("switches", "they could not keep up"): self.ovs.drops(),
            }
        )

    def check(self) -> None:
        """Raise if a daemon or Docker has died; start the OpenFlow controller again if it has."""
        self.ovs.check()
        for daemon in self._daemons:
            daemon.check()
        self.steering.revive()
        self.shared_cpus = self.shared_cpus or bool(live_runs() - {self.run_id})
        with docker_errors():
            self._client.ping()

    def describe(self) -> dict[str, object]:
        """The versions and settings that the results keep under `platform`."""
        from mininet.net import VERSION

        return {
            "run_id": self.run_id,
            "datapath": self.ovs.datapath,
            "link_delay": "delay line",
            "ids_engine": self.images.ids_engine,
            "controller": f"{self._framework} {self.steering.version}",
            "open_vswitch": self.ovs.version,
            "mininet": VERSION,
            "docker": self._docker["ServerVersion"],
            "cgroup": f"v{cgroups.version()}, {self._docker['CgroupDriver']}",
            "work": self.work,
            "cpu_sharing": "credits",
            "vnf_cores": len(self.cores.vnfs),
        }
