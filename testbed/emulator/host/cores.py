"""Which of the machine's cores run what."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Cores:
    """The switch, the sender and the delay line keep off the VNFs' cores, if there are two."""

    testbed: tuple[int, ...]
    vnfs: tuple[int, ...]

    @classmethod
    def of_this_machine(cls, most_for_vnfs: int | None = None) -> "Cores":
        cpus = tuple(sorted(os.sched_getaffinity(0)))
        ours = min(3, len(cpus) // 2)
        return cls(cpus[:ours] or cpus, cpus[ours:][:most_for_vnfs])

    @property
    def share(self) -> float:
        """How much of its cores each side has: a single core is split between the two."""
        return 0.5 if self.vnfs == self.testbed else 1.0
