"""olaia run"""

from dataclasses import replace

from testbed.cli import options


def command(
    scenario: options.ScenarioName,
    *,
    algorithm: options.Algorithm = "olaia",
    out: options.Out = None,
    scenario_options: options.ScenarioFlags,
    model: options.ModelFlags,
    live: options.Live = False,
    live_port: options.LivePort = 0,
    mininet_cli: options.MininetCli = False,
    capture: options.Capture = None,
    emulation: options.EmulationFlags,
    consent: options.ConsentFlags,
) -> None:
    """Emulate a scenario with real switches, containers and packets (root)."""
    from testbed.cli.session import carry_out, live_view
    from testbed.common.files import check_folder
    from testbed.run.plan import plan_run, prepare_machine
    from testbed.scenario.resolve import resolve_scenario

    check_folder(out)
    emulation = replace(emulation, mininet_cli=mininet_cli, capture=tuple(capture or ()))
    plan = plan_run(resolve_scenario(scenario, scenario_options), algorithm, model, emulation)
    with live_view(live, live_port) as view:
        prepare_machine(plan, consent)
        carry_out(plan, out, view)
