"""olaia migrate"""

from typing import Annotated, Literal

import typer

from controller.model.errors import OlaiaError
from testbed.cli import options
from testbed.common.privileges import require_root

_Vnf = Annotated[
    Literal["firewall", "nat", "snort", "pktstat"] | None,
    typer.Option("--vnf", help="Move only this one; by default each in turn."),
]
_To = Annotated[
    Literal["core", "edge", "c1", "e1"],
    typer.Option("--to", help="Where the first move goes; the chain starts on the other server."),
]
_Rate = Annotated[float, options.ranged("--rate", 10, 100_000, "UDP packets a second.")]
_Flows = Annotated[int, options.ranged("--flows", 1, 200_000, "UDP flows, each with state.")]
_Repeat = Annotated[
    int | None,
    options.ranged("--repeat", 1, 5000, "Live moves, back and forth; by default one for each VNF."),
]


def command(
    vnf: _Vnf = None,
    to: _To = "core",
    rate: _Rate = 2000,
    flows: _Flows = 10_000,
    repeat: _Repeat = None,
    out: options.Out = None,
    live: options.Live = False,
    live_port: options.LivePort = 0,
    controller: options.Controller = "os-ken",
    datapath: options.Datapath = "auto",
    yes: options.Yes = False,
    no_install: options.NoInstall = False,
) -> None:
    """Move running VNFs under load, and show from the packets that nothing was lost (root)."""
    from testbed.common.files import check_folder, claim_folder

    check_folder(out)
    require_root("`olaia migrate`")

    from testbed.cli.session import live_view
    from testbed.cli.terminal import Terminal
    from testbed.emulator.slice.options import EmulationOptions
    from testbed.install.machine import ensure_machine
    from testbed.studies.migration_demo.run import run_demo, shortcomings
    from testbed.studies.migration_demo.screen import Screen, closing_lines
    from testbed.studies.migration_demo.script import CHAIN, CORE, EDGE, Script

    vnfs = (vnf,) if vnf else CHAIN
    script = Script(vnfs, CORE if to in ("core", CORE) else EDGE, repeat or len(vnfs), rate, flows)
    scenario = script.scenario()
    terminal = Terminal(scenario, emulated=True)
    with live_view(live, live_port) as view:
        ensure_machine(yes=yes, no_install=no_install, ryu=controller == "ryu")
        terminal.say(
            f"A TCP download and {rate:,g} UDP packets/s in {flows:,} flows cross "
            f"{' → '.join(CHAIN)}, during {script.moves} live move(s) and a cold one.",
            "bold",
        )
        if view:
            terminal.say(f"Live view: {view.url}", "bold")
        with claim_folder(out, scenario.name) as folder:
            emulation = EmulationOptions(controller=controller, datapath=datapath)
            results = run_demo(script, emulation, folder, terminal, Screen(terminal.console), view)
    for line in closing_lines(results["demo"]):
        terminal.say(line)
    terminal.say(f"Report: {folder / 'report.html'}", "bold")
    if problems := shortcomings(results):
        raise OlaiaError(f"the live moves were not harmless: {'; '.join(problems)}")
