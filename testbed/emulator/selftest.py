"""The smallest real experiment, for `olaia doctor`."""

import tempfile
from pathlib import Path

from controller.model.errors import OlaiaError
from controller.model.request import Vnf
from controller.model.slice import Server, Slice
from testbed.emulator.measure.observation import observe
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.running import open_slice
from testbed.emulator.slice.service import chain_service, deploy
from testbed.emulator.traffic.control import StreamSettings
from testbed.emulator.traffic.packets import numbered_frames


def start_switch_and_container() -> dict[str, object]:
    """Send packets through a switch and a CPU-limited container. Returns the platform."""
    slice_ = Slice((Server("e1", "edge", 100, 4),), ())
    with (
        tempfile.TemporaryDirectory(prefix="olaia-") as logs,
        open_slice(slice_, EmulationOptions(), Path(logs)) as running,
    ):
        service = chain_service(
            running, "the check", [(Vnf("firewall", "firewall", 50, 1, 0), "e1")]
        )
        deploy(running, [service])
        running.enforce_budgets()
        frames = numbered_frames(service.stream, 200)
        running.traffic.start(service.stream, frames, service.lanes, StreamSettings(100))
        counts = observe(running, [service], 0.5, drain_s=5)[0].forward[service.stream]
        if counts.lost or not counts.sent:
            raise OlaiaError(f"{counts.delivered} of {counts.sent} packets crossed the container")
        return running.describe()
