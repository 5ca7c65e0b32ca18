"""olaia run"""

from testbed.cli import options
from testbed.common.privileges import require_root


def command(
    scenario: options.ScenarioName,
    algorithm: options.Algorithm = "olaia",
    seed: options.Seed = 1,
    calibration: options.Calibration = None,
    interference_model: options.InterferenceModel = "linear",
    out: options.Out = None,
    workload: options.Workload = "emulation",
    edge_servers: options.EdgeServers = None,
    requests: options.Requests = None,
    slots: options.Slots = None,
    load: options.Load = None,
    topology: options.Topology = None,
    trace: options.Trace = None,
    live: options.Live = False,
    live_port: options.LivePort = 0,
    mininet_cli: options.MininetCli = False,
    capture: options.Capture = None,
    controller: options.Controller = "os-ken",
    datapath: options.Datapath = "auto",
    latency_scale: options.LatencyScale = None,
    slot_seconds: options.SlotSeconds = None,
    rate_scale: options.RateScale = None,
    cpu_scale: options.CpuScale = None,
    overcommit: options.Overcommit = 2.0,
    extra_work: options.ExtraWork = False,
    yes: options.Yes = False,
    no_install: options.NoInstall = False,
) -> None:
    """Emulate a scenario with real switches, containers and packets (root)."""
    from testbed.cli.session import carry_out, live_view, plan_run
    from testbed.emulator.slice.options import EmulationOptions
    from testbed.scenario.resolve import ScenarioOptions

    plan = plan_run(
        scenario,
        ScenarioOptions(
            seed=seed,
            workload=workload,
            edge_servers=edge_servers,
            requests=requests,
            slots=slots,
            load=load,
            topology=topology,
            trace=trace,
        ),
        algorithm=algorithm,
        calibration=calibration,
        shape=interference_model,
        out=out,
        emulation=EmulationOptions(
            controller=controller,
            datapath=datapath,
            latency_scale=latency_scale,
            slot_seconds=slot_seconds,
            rate_scale=rate_scale,
            cpu_scale=cpu_scale,
            overcommit=overcommit,
            extra_work=extra_work,
            mininet_cli=mininet_cli,
            capture=tuple(capture or ()),
        ),
    )
    require_root("`olaia run`", ", or use `olaia simulate`")

    from testbed.emulator.vnfs.hooks import require_images
    from testbed.install.machine import ensure_machine

    with live_view(live, live_port) as view:
        ensure_machine(yes=yes, no_install=no_install, ryu=controller == "ryu")
        require_images(plan.scenario.kinds)
        carry_out(plan, view)
