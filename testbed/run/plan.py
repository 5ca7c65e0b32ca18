"""The plan of one run, as the commands, the studies and the API all make it."""

from dataclasses import dataclass, replace

from controller.algorithms.choice import AlgorithmChoice, choose_algorithm
from controller.algorithms.custom.seeding import seeded_generators
from controller.algorithms.registry import check_algorithm
from controller.engine.view import Algorithm
from controller.model.errors import OlaiaError
from controller.model.scenario import DEFAULT_SEED, Scenario
from testbed.common.invocation import olaia_command
from testbed.common.privileges import require_root
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.coefficients.store import Coefficients, choose_coefficients
from testbed.run.options import Consent, ModelOptions
from testbed.run.readiness.preflight import check_emulable


@dataclass(frozen=True)
class RunPlan:
    """All that decides a run's results. Without `emulation` it is simulated."""

    scenario: Scenario
    algorithm: str | type[Algorithm] | AlgorithmChoice
    coefficients: Coefficients
    emulation: EmulationOptions | None = None

    @property
    def seed(self) -> int:
        return DEFAULT_SEED if self.scenario.seed is None else self.scenario.seed

    @property
    def algorithm_name(self) -> str:
        return choose_algorithm(self.algorithm).text


def plan_run(
    scenario: Scenario,
    algorithm: str | type[Algorithm] | AlgorithmChoice,
    model: ModelOptions,
    emulation: EmulationOptions | None = None,
) -> RunPlan:
    """Check the input and choose the coefficients. Raises InputError, having changed nothing."""
    if model.path_loss:
        scenario = replace(scenario, path_loss=model.path_loss)
    coefficients = choose_coefficients(
        model.calibration,
        scenario,
        overcommit=emulation.overcommit if emulation else None,
        curve=model.interference_model,
    )
    if coefficients.calibration:
        scenario = replace(scenario, provenance=coefficients.calibration.provenance)
    plan = RunPlan(scenario, algorithm, coefficients, emulation)
    with seeded_generators(plan.seed):  # a user's file may draw as it is loaded
        check_algorithm(algorithm, scenario)
    if emulation:
        check_emulable(scenario, emulation)
    return plan


def prepare_machine(plan: RunPlan, consent: Consent | None) -> None:
    """Make this machine ready to emulate the plan. Without `consent`, install nothing."""
    if plan.emulation is None:
        return
    require_root("emulation", ", or simulate instead")

    from testbed.install import machine
    from testbed.run.readiness.requirements import require_images, require_rules

    ryu = plan.emulation.controller == "ryu"
    if consent is None and (missing := machine.find_missing(ryu=ryu).describe()):
        command = olaia_command("setup", *["--ryu"] * ryu, sudo=True)
        raise OlaiaError(f"this machine lacks {'; '.join(missing)}. Run `{command}` first")
    consent = consent or Consent(no_install=True)
    machine.ensure_machine(yes=consent.yes, no_install=consent.no_install, ryu=ryu)
    require_images(plan.scenario.kinds)
    require_rules(plan.scenario, plan.emulation.skip_bad_rules)
