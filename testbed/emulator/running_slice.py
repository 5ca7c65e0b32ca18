"""The `with` block that gives a running slice, on which a script deploys, sends and measures.

with open_slice(slice_) as running:
    service = running.deploy(request, {"fw": "e1", "nat": "c1"})
    running.send(service, pps=500)
    running.move(service, "nat", "e1")
    print(running.measure(seconds=1).forward(service).lost)
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from controller.engine.backend import MoveOutcome
from controller.model.emulation_settings import Payload
from controller.model.errors import OlaiaError
from controller.model.request import Request, Vnf
from controller.model.slice import Slice
from testbed.common.files import make_folder, temporary_folder
from testbed.common.privileges import require_root
from testbed.emulator.host.cores import Cores
from testbed.emulator.host.ownership import remove_dead_runs, uninterrupted
from testbed.emulator.measure.observation import MeasuredWindow, observe
from testbed.emulator.migration.measured_move import measured_move
from testbed.emulator.migration.move import MovePlan
from testbed.emulator.slice.infrastructure import Infrastructure
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.placing import Via, build_request, route_request
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.control import StreamSettings
from testbed.emulator.traffic.packets import BODIES, numbered_frames
from testbed.emulator.vnfs.instance import Queue

_DRAIN_SECONDS = 5.0


class RunningSlice(Infrastructure):
    """Use `open_slice`. No CPU limit is in force until `enforce_budgets`."""

    def __init__(
        self, stack: ExitStack, slice_: Slice, options: EmulationOptions, logs: Path, cores: Cores
    ) -> None:
        super().__init__(stack, slice_, options, logs, cores)
        self.services: list[Service] = []  # those that are deployed
        self._sending: set[Service] = set()

    def place(
        self,
        request: Request,
        placement: Mapping[str, str] | None = None,
        via: Via | None = None,
        queue: Queue | None = None,
    ) -> Service:
        """A service that has yet to `start`. A VNF that is not placed runs at the ingress."""
        placement = {vnf.name: request.ingress for vnf in request.vnfs} | dict(placement or {})
        service = Service(self, request, route_request(self.network, request, placement, via))
        for instance in service.instances.values():
            instance.queue = queue
        return service

    def place_chain(self, name: str, stops: Sequence[tuple[Vnf, str]]) -> Service:
        """These VNFs in a row, each on its server. It enters at the first of them."""
        request = build_request(name, stops[0][1], [vnf for vnf, _ in stops])
        return self.place(request, {vnf.name: server for vnf, server in stops})

    def start(self, services: Sequence[Service]) -> None:
        """All at once, since containers start side by side. No traffic flows yet."""
        if not services:
            return
        self.services += services
        self.containers.start([i for s in services for i in s.instances.values()], self.sizing)
        for service in services:
            service.open()
        for service in services:
            service.await_ready(list(service.instances.values()))

    def deploy(
        self,
        request: Request,
        placement: Mapping[str, str] | None = None,
        via: Via | None = None,
        queue: Queue | None = None,
    ) -> Service:
        """`place` and `start` one request."""
        service = self.place(request, placement, via, queue)
        self.start([service])
        return service

    def send(
        self,
        service: Service,
        pps: float,
        frame_bytes: int = 200,
        payload: Payload = "vehicle",
        frames: Sequence[bytes] = (),
        **settings: Any,
    ) -> None:
        """Numbered frames, or `frames` in turn, until it is withdrawn. See `StreamSettings`."""
        frames = frames or numbered_frames(service.stream, frame_bytes, BODIES[payload])
        self.traffic.start(service.stream, frames, service.lanes, StreamSettings(pps, **settings))
        self._sending.add(service)

    def set_rate(self, service: Service, pps: float) -> None:
        """0 pauses its traffic."""
        self.traffic.set_rate(service.stream, pps)

    def measure(
        self,
        seconds: float = 1.0,
        drain_s: float = _DRAIN_SECONDS,
        all_replies: bool = False,
        supervise: Callable[[float], None] | None = None,
    ) -> MeasuredWindow:
        """What befalls the packets of the next `seconds`, for each service that is sending."""
        sending = [service for service in self.services if service in self._sending]
        return observe(self, sending, seconds, drain_s, supervise, all_replies)

    def move(self, service: Service, vnf: str, server: str, **plan: Any) -> MoveOutcome:
        """Move a VNF under traffic, onto the fastest routes. `plan` has `MovePlan`'s fields."""
        placement = {**service.deployment.placement, vnf: server}
        deployment = route_request(self.network, service.request, placement)
        return measured_move(service, vnf, deployment, MovePlan(**plan))

    def stop_sending(self, service: Service) -> None:
        if service in self._sending:
            self._sending.remove(service)
            service.packets_sent = self.traffic.stop(service.stream)

    def withdraw(self, services: Sequence[Service] | None = None) -> None:
        """These, or all. Afterwards each one's `reports` are complete."""
        leaving = list(self.services if services is None else services)
        self.services = [service for service in self.services if service not in leaving]
        for service in leaving:
            self.stop_sending(service)
        for service in leaving:
            service.close()
        self.steering.remove([service.layout.cookie for service in leaving if service.layout])
        self.containers.remove([i for service in leaving for i in service.all_instances])

    @contextmanager
    def serving(self, services: Sequence[Service]) -> Iterator[None]:
        """`start` and `withdraw` them. After an error, closing the slice removes them."""
        self.start(services)
        yield
        self.withdraw(services)


@contextmanager
def open_slice(
    slice_: Slice,
    options: EmulationOptions | None = None,
    logs: Path | None = None,
    notify: Callable[[str], None] = lambda _: None,
    cores: Cores | None = None,
    scaled: bool = False,
) -> Iterator[RunningSlice]:
    """Links have their true delay and bandwidth; if `scaled`, the caller calls `enforce_links`.

    Without `logs`, the programs' logs go when the block ends, like all else.
    """
    require_root("emulation")
    removed, live = remove_dead_runs()
    if removed:
        notify(f"Removed what {len(removed)} killed run(s) had left behind.")
    if live:
        notify("Another run is live. The two share this machine's CPUs, which can skew both.")
    options, cores = options or EmulationOptions(), cores or Cores.of_this_machine()
    stack = ExitStack()
    running = None
    try:
        logs = logs or stack.enter_context(temporary_folder())
        make_folder(logs)
        running = RunningSlice(stack, slice_, options, logs.resolve(), cores)
        if not scaled:
            running.enforce_links(latency_scale=1, wire_kbps_per_mbps=1000)
        yield running
    except OlaiaError:
        if running:
            running.check()  # a daemon's death is the cause, and anything else its symptom
        raise
    finally:
        with uninterrupted():
            stack.close()
