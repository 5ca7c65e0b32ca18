"""The smallest real experiment, for `olaia doctor`."""

from controller.model.errors import OlaiaError
from controller.model.request import Vnf
from controller.model.slice import Server, Slice
from testbed.emulator.running_slice import open_slice
from testbed.emulator.slice.placing import build_request


def start_switch_and_container() -> dict[str, object]:
    """Send packets through a switch and a CPU-limited container. Returns the platform."""
    request = build_request("the check", "e1", [Vnf("firewall", "firewall", 50, 1, 0)])
    with open_slice(Slice((Server("e1", "edge", 100, 4),), ())) as running:
        service = running.deploy(request)
        running.enforce_budgets()
        running.send(service, pps=100)
        counts = running.measure(seconds=0.5).forward(service)
        if counts.lost or not counts.sent:
            raise OlaiaError(f"{counts.delivered} of {counts.sent} packets crossed the container")
        return running.describe()
