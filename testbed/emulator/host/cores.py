"""Which of the machine's CPUs run what."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from controller.model.slice import Server

_TOPOLOGY = "/sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
_TESTBED_THREADS = 3  # the switch, the delay line, and the sender with its sink


@dataclass(frozen=True)
class Cores:
    """The testbed and the VNFs each have physical cores of their own, and use one CPU of each."""

    testbed: tuple[int, ...]
    vnfs: tuple[int, ...]

    @classmethod
    def of_this_machine(cls, most_for_vnfs: int | None = None) -> "Cores":
        siblings = {cpu: str(cpu) for cpu in os.sched_getaffinity(0)}
        for cpu in siblings:
            with suppress(OSError):  # some sandboxes hide the topology
                siblings[cpu] = Path(_TOPOLOGY.format(cpu)).read_text()
        return cls.of(siblings, most_for_vnfs)

    @classmethod
    def of(cls, siblings: Mapping[int, str], most_for_vnfs: int | None = None) -> "Cores":
        """`siblings` has each usable CPU's `thread_siblings_list`, which names its physical core.

        A machine with only one physical core splits that core's threads.
        """
        firsts = {siblings[cpu]: cpu for cpu in sorted(siblings, reverse=True)}
        cpus = tuple(sorted(firsts.values()) if len(firsts) > 1 else sorted(siblings)[:2])
        ours = min(_TESTBED_THREADS, len(cpus) // 2)
        return cls(cpus[:ours] or cpus, cpus[ours:][:most_for_vnfs])

    @property
    def share(self) -> float:
        """How much of its CPUs each side has: a single CPU is split between the two."""
        return 0.5 if self.vnfs == self.testbed else 1.0

    def cpus_of(self, servers: Sequence[Server]) -> dict[str, int]:
        """Give each server, by name, the CPU that has the least capacity on it so far.

        Edge servers are the busy ones, so they are spread first. In a tier, large ones go first.
        """
        capacity, cpus = dict.fromkeys(self.vnfs, 0.0), {}
        for server in sorted(servers, key=lambda s: (s.tier != "edge", -s.cpu, s.name)):
            cpu = cpus[server.name] = min(capacity, key=capacity.__getitem__)
            capacity[cpu] += server.cpu
        return cpus
