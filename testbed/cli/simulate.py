"""olaia simulate"""

from testbed.cli import options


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
) -> None:
    """Make a run's decisions without packets or root."""
    from testbed.cli.session import carry_out, plan_run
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
    )
    carry_out(plan)
