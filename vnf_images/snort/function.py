"""The intrusion-prevention VNF: eth0 ↔ runtime ↔ veth pair ↔ engine ↔ eth1."""

import subprocess
from pathlib import Path
from typing import Any

from vnf_images.runtime.function import SERVER_SIDE, Function
from vnf_images.snort.engine import Engine, start_engine

_OURS, _ENGINES = "ids0", "ids1"
_MAX_ALERTS = 1000


class Snort(Function):
    _engine: Engine

    def start(self) -> str:
        commands = (
            f"link add {_OURS} type veth peer name {_ENGINES}\n"
            f"link set {_OURS} up\nlink set {_ENGINES} up\n"
        )
        subprocess.run(["ip", "-batch", "-"], input=commands, text=True, check=True)
        workdir = Path("/tmp/ids")
        workdir.mkdir()
        rules = None
        if self.settings.get("rules") is not None:
            rules = workdir / "user.rules"
            rules.write_text(self.settings["rules"], encoding="utf-8")
        self._engine = start_engine(_ENGINES, SERVER_SIDE, rules, workdir)
        self.engine = self._engine.process
        return _OURS

    def finish(self) -> dict[str, Any]:
        alerts = self._engine.alerts()
        return {"alerts": alerts[:_MAX_ALERTS], "totals": {"alerts": len(alerts)}}


def create(settings: dict[str, Any]) -> Function:
    return Snort(settings)
