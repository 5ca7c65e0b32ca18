"""olaia simulate"""

from testbed.cli import options


def command(
    scenario: options.ScenarioName,
    *,
    algorithm: options.Algorithm = "olaia",
    out: options.Out = None,
    scenario_options: options.ScenarioFlags,
    model: options.ModelFlags,
) -> None:
    """Make a run's decisions without packets or root."""
    from testbed.cli.session import carry_out
    from testbed.common.files import check_folder
    from testbed.run.plan import plan_run
    from testbed.scenario.resolve import resolve_scenario

    check_folder(out)
    carry_out(plan_run(resolve_scenario(scenario, scenario_options), algorithm, model), out)
