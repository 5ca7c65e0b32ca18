"""Each flag that several verbs share, and at the end the groups in which they travel."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from controller.model.scenario import PathLoss
from testbed.cli.groups import FlagGroup
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.options import Consent, Curve, ModelOptions
from testbed.scenario.resolve import BUILT_IN_NAMES, ScenarioOptions


def between(low: float, high: float) -> Callable[[float | None], float | None]:
    """A range check that also refuses NaN, which passes typer's own."""

    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise typer.BadParameter(f"{value} is not between {low:,} and {high:,}")
        return value

    return check


def ranged(flag: str, low: float, high: float, text: str, metavar: str = "N") -> Any:
    return typer.Option(flag, callback=between(low, high), metavar=metavar, help=text)


# The scenario
ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help=f"A YAML file, or a built-in: {', '.join(BUILT_IN_NAMES)}."
    ),
]
Seed = Annotated[int, ranged("--seed", 0, 2**63 - 1, "Seed of the random draws.")]
_ScenarioSeed = Annotated[
    int | None,
    ranged("--seed", 0, 2**63 - 1, "Seed of the random draws; by default the file's, else 1."),
]
Workload = Annotated[
    Literal["emulation", "profiled", "paper"],
    typer.Option(
        "--workload",
        help="The size of a built-in. emulation fits two cores; profiled does too, and takes each "
        "VNF's CPU from measured costs; paper has the paper's sizes.",
    ),
]
EdgeServers = Annotated[
    int | None, ranged("--edge-servers", 1, 10**6, "Edge servers; the core has twice as many.")
]
Requests = Annotated[int | None, ranged("--requests", 1, 10**7, "How many requests arrive.")]
Slots = Annotated[
    int | None, ranged("--slots", 1, 10**7, "Time steps; with 1, all requests arrive at once.")
]
Load = Annotated[
    float | None, ranged("--load", 0.001, 100, "Mean offered CPU ÷ the slice's CPU.", "X")
]
Topology = Annotated[
    Path | None,
    typer.Option(
        "--topology",
        metavar="FILE",
        help="The network or its sites; FILE.py:NAME for a Mininet Topo.",
    ),
]
Trace = Annotated[
    Path | None, typer.Option("--trace", metavar="FILE", help="Take the requests from a trace.")
]
AsStated = Annotated[
    bool, typer.Option("--as-stated", help="Keep the topology's latencies and bandwidths unscaled.")
]
Mobility = Annotated[
    Path | None,
    typer.Option("--mobility", metavar="FILE", help="Moving users, from a SUMO trace or a table."),
]
MobilityStep = Annotated[
    float | None,
    typer.Option("--mobility-step", metavar="S", help="Seconds of driving per slot; by default 1."),
]
SpeedKmh = Annotated[
    float | None,
    typer.Option("--speed-kmh", metavar="X", help="The cars' speed in highway; by default 120."),
]

# The decisions
Algorithm = Annotated[
    str,
    typer.Option(
        "--algorithm",
        metavar="NAME",
        help="Who places the VNFs: a name from docs/algorithms.md, or FILE.py:Class. "
        "Either takes keyword arguments: 'FILE.py:Class(a=1,b=x)'.",
    ),
]
Calibration = Annotated[
    str | None,
    typer.Option(
        "--calibration",
        metavar="FILE|none",
        help="A calibration.json with k0, k1 and k2; none skips this machine's latest.",
    ),
]
InterferenceModel = Annotated[
    Curve | None,
    typer.Option(
        "--interference-model",
        help="The curve for α, a shared server's relative throughput; by default the "
        "scenario's, else linear.",
    ),
]
PathLossRule = Annotated[
    PathLoss | None,
    typer.Option(
        "--path-loss",
        help="How the α of a path's servers combine, for deciding and scoring; by default the "
        "scenario's, else paper. Packets favour bottleneck.",
    ),
]

# The output
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="A new or empty folder; by default under results/."),
]
Live = Annotated[bool, typer.Option("--live", help="Serve a live view on 127.0.0.1.")]
LivePort = Annotated[
    int, ranged("--live-port", 0, 65535, "Serve the live view on this port; 0 takes a free one.")
]

# The emulation (EmulationOptions)
Controller = Annotated[
    Literal["os-ken", "ryu"],
    typer.Option("--controller", help="The framework that runs the OpenFlow controller."),
]
Datapath = Annotated[
    Literal["auto", "kernel", "user"],
    typer.Option("--datapath", help="Where Open vSwitch forwards packets."),
]
LatencyScale = Annotated[
    float | None,
    ranged(
        "--latency-scale", 0.001, 10_000, "Stretch latencies X times; automatic by default.", "X"
    ),
]
SlotSeconds = Annotated[
    float | None,
    ranged("--slot-seconds", 0.1, 3600, "Seconds of traffic in each slot; by default 2.5.", "S"),
]
RateScale = Annotated[
    float | None,
    ranged(
        "--rate-scale",
        0.0001,
        10**6,
        "Packets a second for each Mbit/s; automatic by default.",
        "X",
    ),
]
CpuScale = Annotated[
    float | None,
    ranged("--cpu-scale", 0.0001, 64, "Real cores for each CPU unit; automatic by default.", "X"),
]
Overcommit = Annotated[
    float, ranged("--overcommit", 1, 64, "A server's capacity ÷ the CPU that backs it.", "X")
]
ExtraWork = Annotated[
    bool,
    typer.Option(
        "--extra-work/--no-extra-work",
        help="Add synthetic work to each built-in VNF, up to its declared CPU.",
    ),
]
SkipBadRules = Annotated[
    bool,
    typer.Option(
        "--skip-bad-rules", help="Leave out the IDS rules that the engine refuses, and count them."
    ),
]
Allow = Annotated[
    list[str] | None,
    typer.Option(
        "--allow",
        metavar="A,B",
        help="Grant the capabilities, sysctls and devices that the scenario's own kinds ask for.",
    ),
]
MininetCli = Annotated[
    bool,
    typer.Option(
        "--cli", help="Open a Mininet-style prompt on the running slice; it also reads piped lines."
    ),
]
Capture = Annotated[
    list[str] | None,
    typer.Option(
        "--capture",
        metavar="PLACE",
        help="Save a pcap at a VNF (REQUEST/VNF) or on a link (NODE:NODE); repeatable.",
    ),
]

# The set-up
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Install what is missing without asking.")]
NoInstall = Annotated[bool, typer.Option("--no-install", help="Only report what is missing.")]

# The groups. A new flag is a field of the dataclass, a declaration above, and a line here.
ScenarioFlags = Annotated[
    ScenarioOptions,
    FlagGroup(
        seed=_ScenarioSeed,
        workload=Workload,
        edge_servers=EdgeServers,
        requests=Requests,
        slots=Slots,
        load=Load,
        topology=Topology,
        trace=Trace,
        as_stated=AsStated,
        mobility=Mobility,
        mobility_step=MobilityStep,
        speed_kmh=SpeedKmh,
    ),
]
ModelFlags = Annotated[
    ModelOptions,
    FlagGroup(
        calibration=Calibration,
        interference_model=InterferenceModel,
        path_loss=PathLossRule,
    ),
]
EmulationFlags = Annotated[
    EmulationOptions,
    FlagGroup(
        controller=Controller,
        datapath=Datapath,
        latency_scale=LatencyScale,
        slot_seconds=SlotSeconds,
        rate_scale=RateScale,
        cpu_scale=CpuScale,
        overcommit=Overcommit,
        extra_work=ExtraWork,
        allow=Allow,
        skip_bad_rules=SkipBadRules,
    ),
]
ConsentFlags = Annotated[Consent, FlagGroup(yes=Yes, no_install=NoInstall)]
