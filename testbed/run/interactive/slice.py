"""What can be done to a running slice between two slots."""

import math
import re
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Any

from controller.engine.records import Evicted, Rerouted
from controller.engine.view import Move, View
from controller.model.errors import InputError, OlaiaError
from controller.model.fault import Fault
from controller.model.messages import did_you_mean, quoted
from testbed.emulator.backend import Emulator
from testbed.emulator.host.processes import run
from testbed.run.interactive.nodes import Nodes, PathAddress
from testbed.run.interactive.tcp_rate import tcp_mbps
from testbed.run.open_run import OpenRun

_PING_SECONDS = 3  # beyond the path's own time
_LONGEST_IPERF_SECONDS = 600
_READING_COMMANDS = ("dump-", "show", "queue-", "meter-")


class InteractiveSlice:
    """Traffic flows throughout, but slots pass only in `step`.

    A move or a fault acts at once, and is recorded in the next slot. Bad arguments raise
    InputError and change nothing.
    """

    def __init__(self, run: OpenRun) -> None:
        """Serves slots until one has traffic."""
        assert isinstance(run.backend, Emulator)
        self._run, self._emulator, self._running = run, run.backend, run.backend.running
        self._nodes = Nodes(self._running)
        self._limits_wanted = False
        self._broken = False
        self.folder = run.folder.path
        while not (self._running.services or self.finished):
            self.step()

    @property
    def slot(self) -> int:
        """The next one to be served."""
        return self._run.loop.next_slot

    @property
    def finished(self) -> bool:
        return self._run.loop.finished

    @property
    def latency_scale(self) -> float:
        """Wall time, as ping shows it, ÷ the model's."""
        return self._running.latency_scale

    @property
    def cpu_limits(self) -> bool:
        """Whether they are on between slots. A slot is always measured with them."""
        return self._limits_wanted

    @cpu_limits.setter
    def cpu_limits(self, on: bool) -> None:
        self._limits_wanted = on
        self._set_limits(on)

    def _set_limits(self, on: bool) -> None:
        if on:
            self._running.enforce_budgets()
        for service in () if on else self._running.services:
            service.lift_limits()

    def step(self) -> dict[str, dict[str, Any]]:
        """Decide and serve the next slot. Returns what was measured of each request in it."""
        self._require_slot()
        with self._changing():
            record = self._run.step()
        assert record.measured
        return {
            name: {
                "measured_throughput_mbps": measured.throughput_mbps,
                "measured_latency_ms": measured.latency_ms,
                "sent": measured.sent,
                "delivered": measured.delivered,
                "limited": bool(record.measured.bottlenecks or measured.bottlenecks),
            }
            for name, measured in record.measured.requests.items()
        }

    @contextmanager
    def _changing(self, by_hand: str = "") -> Iterator[None]:
        """After a failure in here, the books and the slice may differ, so the run must end."""
        self._broken = True
        yield
        if by_hand:
            self._emulator.apply_changes()
            self._emulator.add_note(
                f"By hand, at the start of slot {self.slot}: {by_hand}. It is not in scenario.yaml."
            )
        self._set_limits(self._limits_wanted)
        self._broken = False

    def _require_slot(self) -> None:
        if self._broken:
            raise OlaiaError("the run cannot go on after its last error")
        if self.finished:
            raise InputError(f"all {self.slot} slots have been served; give the run more slots")

    def finish(self) -> None:
        """Serve the remaining slots."""
        while self._broken or not self.finished:
            self.step()

    def nodes(self) -> list[str]:
        return self._nodes.names

    def links(self) -> dict[tuple[str, str], str]:
        """Whether each is `up` or `down`."""
        network = self._run.loop.state.ledger.network
        return {
            (link.a, link.b): "down" if number in network.failed_links else "up"
            for number, link in enumerate(network.slice.links)
        }

    def placements(self) -> dict[str, dict[str, str]]:
        """The server of each VNF, by request in service."""
        return {s.request.name: dict(s.deployment.placement) for s in self._running.services}

    def move(self, vnf: str, server: str) -> dict[str, Any]:
        """Move REQUEST/VNF live, within the model's limits and at its cost.

        Returns `failure`, and the measured keys of a row of `migrations`.
        """
        self._require_slot()
        instance = self._nodes.vnf(vnf)
        move = Move(instance.request, instance.vnf.name, server)
        if refusal := View(self._run.loop.state).check(move):
            raise InputError(f"that breaks the {refusal.limit} limit: {refusal.detail}")
        with self._changing(f"move {move.request}/{move.vnf} {server}"):
            outcome = self._run.loop.move(move).outcome
        return {
            "failure": outcome.failure,
            **(asdict(outcome.measured) if outcome.measured else {}),
        }

    def link(self, a: str, b: str, state: str) -> dict[str, list[str]]:
        """Take a link `down` or `up`. Returns the requests `rerouted` and those `evicted`."""
        self._require_slot()
        if state not in ("down", "up"):
            raise InputError(f"a link goes down or up, not {quoted(state)}")
        for node in (a, b):
            if node not in self._nodes.bridges:
                hint = did_you_mean(node, self._nodes.bridges)
                raise InputError(f"no server or switch is named {quoted(node)}{hint}")
        links = self.links()
        if (present := links.get((a, b)) or links.get((b, a))) is None:
            raise InputError(f"no link joins {a} and {b}")
        if present == state:
            raise InputError(f"the link between {a} and {b} is {state} already")
        event = Fault(self.slot, "fail" if state == "down" else "restore", link=(a, b))
        with self._changing(f"link {a} {b} {state}"):
            answers = self._run.loop.meet(event)
        return {
            key: [each.request for each in answers if isinstance(each, kind)]
            for key, kind in (("rerouted", Rerouted), ("evicted", Evicted))
        }

    def ping(self, target: str = "server") -> float | None:
        """The wall time of a round trip in ms, or None. `target` may be a request or a VNF."""
        return self._ping([self._nodes.path_to(target)])[0]

    def pingall(self) -> dict[str, float | None]:
        """As `ping`, along each path of each request."""
        paths = list(self._nodes.paths())
        return dict(zip(map(str, paths), self._ping(paths), strict=True))

    def _ping(self, paths: Sequence[PathAddress]) -> list[float | None]:
        with ExitStack() as stack:
            pings = []
            for path in paths:
                wait = math.ceil(_PING_SECONDS + 2 * path.latency_s)
                command = [
                    *self._nodes.entering("client"),
                    "ping",
                    "-nc1",
                    f"-W{wait}",
                    path.address,
                ]
                ping = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
                pings.append(stack.enter_context(ping))
            found = [re.search(r" = ([\d.]+)/", ping.communicate()[0]) for ping in pings]
        return [float(time[1]) if time else None for time in found]

    def iperf(self, target: str = "server", seconds: float = 5) -> float:
        """Mbit/s on the wire of one TCP connection to the server, beside the scenario's traffic."""
        if not 0 < seconds <= _LONGEST_IPERF_SECONDS:
            raise InputError(f"iperf runs for more than 0 and up to {_LONGEST_IPERF_SECONDS} s")
        path, net = self._nodes.path_to(target), self._running.net
        try:
            return tcp_mbps(net["client"].pid, net["server"].pid, path.address, seconds)
        except OSError as error:
            raise OlaiaError(f"TCP did not cross {path}: {error}") from None

    def dpctl(self, command: str = "dump-flows") -> dict[str, str]:
        """What `ovs-ofctl COMMAND` prints for each node's switch."""
        verb, *arguments = shlex.split(command) or [""]
        if not verb.startswith(_READING_COMMANDS):
            raise InputError(
                f"dpctl only reads, since the controller owns the rules: try dump-flows, "
                f"dump-ports or show, not {quoted(verb)}"
            )
        return {
            node: run("ovs-ofctl", "-O", "OpenFlow13", verb, bridge, *arguments)
            for node, bridge in self._nodes.bridges.items()
        }

    def run(
        self, node: str, line: str, timeout_s: float = 60
    ) -> "subprocess.CompletedProcess[str]":
        """A shell line with this machine's programs, in a node's network."""
        if not line.strip():
            raise InputError(f"give a command to run in {node}")
        return _captured(self._nodes.command(node, line)[0], timeout_s)

    def exec(
        self, vnf: str, command: Sequence[str] | str, timeout_s: float = 60
    ) -> "subprocess.CompletedProcess[str]":
        """One of the image's own programs, in a VNF's container, without a shell."""
        words = shlex.split(command) if isinstance(command, str) else command
        with self._in_container(vnf, words) as docker_exec:
            return _captured(docker_exec, timeout_s)

    @contextmanager
    def _in_container(self, vnf: str, words: Sequence[str], *flags: str) -> Iterator[list[str]]:
        instance = self._nodes.vnf(vnf)
        if not words:
            raise InputError(f"give a command to run in {vnf}")
        instance.lift_limit()  # a program would take long to start on a few percent of a core
        try:
            yield ["docker", "exec", *flags, instance.container_id, *words]
        finally:
            self._set_limits(self._limits_wanted)


def _captured(command: Sequence[str], timeout_s: float) -> "subprocess.CompletedProcess[str]":
    # Into a file, since what is left in the background would hold a pipe open.
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, timeout=timeout_s
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise OlaiaError(str(error)) from None
        output.seek(0)
        return subprocess.CompletedProcess(command, done.returncode, output.read())
