"""Refusing a scenario whose own images or IDS rules this machine cannot run."""

from collections.abc import Sequence
from contextlib import closing

import docker

from controller.model.emulation_settings import CustomKind
from controller.model.errors import InputError
from controller.model.scenario import Scenario
from testbed.common.limits import MIB
from testbed.emulator.host.docker_client import connect
from testbed.emulator.scaling.demand import peak_offered, served_requests
from testbed.emulator.vnfs.rule_check import free_memory_bytes, load_rules


def require_images(kinds: Sequence[CustomKind]) -> None:
    """Raise InputError unless Docker has each kind's image."""
    for kind in kinds:
        with closing(connect()) as client:
            try:
                client.images.get(kind.image)
            except docker.errors.DockerException:
                raise InputError(
                    f"kind {kind.name}: Docker has no image {kind.image}; build or pull it first"
                ) from None


def require_rules(scenario: Scenario, skip_bad: bool) -> None:
    """Raises InputError unless the engine takes the scenario's rules, and they fit in memory."""
    used = dict.fromkeys(vnf.rules for r in served_requests(scenario) for vnf in r.vnfs)
    sizes = {rules: load_rules(rules, skip_bad).engine_bytes for rules in used}
    needed = peak_offered(scenario, lambda r: sum(sizes.get(vnf.rules, 0) for vnf in r.vnfs))
    if needed > (free := free_memory_bytes()):
        raise InputError(
            f"with their rules, the IDS VNFs that may run at once need {needed / MIB:,.0f} MiB "
            f"(up to {max(sizes.values()) / MIB:,.0f} each), and this machine has "
            f"{free / MIB:,.0f} free; use fewer rules or fewer such VNFs"
        )
