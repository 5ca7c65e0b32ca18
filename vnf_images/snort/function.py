"""The intrusion-prevention VNF. Its engine sits between the two ports.

Only for synthetic work does the runtime forward too: eth0 ↔ runtime ↔ veth pair ↔ engine ↔ eth1.
"""

import subprocess
from pathlib import Path
from typing import Any

from vnf_images.runtime.function import CLIENT_SIDE, SERVER_SIDE, Function
from vnf_images.snort.engine import Engine, start_engine

_OURS, _ENGINES = "ids0", "ids1"
_SIDES = CLIENT_SIDE, SERVER_SIDE
_SHORTEST_RING, _LONG_RING = 64, 4096
_WORKDIR = Path("/tmp/ids")
_MAX_ALERTS = 1000


class Snort(Function):
    _engine: Engine
    _direct: bool
    _earlier_alerts: list[dict[str, Any]]

    def start(self) -> str | None:
        self._direct = not self.settings.get("extra_work")
        if not self._direct:
            mtu = self.settings.get("mtu", 1500)
            commands = (
                f"link add {_OURS} mtu {mtu} type veth peer name {_ENGINES} mtu {mtu}\n"
                f"link set {_OURS} up\nlink set {_ENGINES} up\n"
            )
            subprocess.run(["ip", "-batch", "-"], input=commands, text=True, check=True)
        _WORKDIR.mkdir()
        self._earlier_alerts = []
        self._start_engine()
        return None if self._direct else _OURS

    def _start_engine(self) -> None:
        rules = None
        if self.settings.get("rules") is not None:
            rules = _WORKDIR / "user.rules"
            rules.write_text(self.settings["rules"], encoding="utf-8")
        inner = CLIENT_SIDE if self._direct else _ENGINES
        # Unlike a socket's queue, its ring cannot be lengthened for a move.
        queue_frames = max(_SHORTEST_RING, self.settings.get("queue_frames") or _LONG_RING)
        self._engine = start_engine(inner, SERVER_SIDE, rules, _WORKDIR, queue_frames)
        self.engine = self._engine.process
        self._printed_characters = 0
        self._print_engine_log()

    def _print_engine_log(self) -> None:
        """What is new in it, since the run keeps only what a container prints."""
        log = (_WORKDIR / "engine.log").read_text("utf-8", "replace")
        print(log[self._printed_characters :], end="", flush=True)
        self._printed_characters = len(log)

    def forget(self) -> None:
        """Only a new engine takes up the connections that went on without it."""
        self._earlier_alerts += self._engine.alerts()
        self._engine.stop()
        self._print_engine_log()
        self._start_engine()

    def finish(self) -> dict[str, Any]:
        self._print_engine_log()
        alerts = self._earlier_alerts + self._engine.alerts()
        # The engine does not tell the two causes apart while it runs.
        if self._direct and (missing := _frames("rx") - _frames("tx")):
            self.dropped["by a rule, or at its full queue"] = missing
        return {"alerts": alerts[:_MAX_ALERTS], "totals": {"alerts": len(alerts)}}


def _frames(way: str) -> int:
    counters = (f"/sys/class/net/{side}/statistics/{way}_packets" for side in _SIDES)
    return sum(int(Path(counter).read_text()) for counter in counters)


def create(settings: dict[str, Any]) -> Function:
    return Snort(settings)
