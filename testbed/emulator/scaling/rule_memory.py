"""Refusing a scenario whose IDS rules this machine's engine or memory cannot take."""

from controller.model.errors import InputError
from controller.model.scenario import Scenario
from testbed.common.limits import MIB
from testbed.emulator.scaling.demand import peak_offered, served_requests
from testbed.emulator.vnfs.rule_check import free_memory_bytes, load_rules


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
