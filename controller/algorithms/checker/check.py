"""Judge an algorithm on each of the cases."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from controller.algorithms.checker.cases import CASES, Case
from controller.algorithms.choice import AlgorithmChoice, choose_algorithm
from controller.algorithms.custom.policy import Custom
from controller.algorithms.custom.seeding import seeded_generators
from controller.algorithms.registry import check_algorithm, make_policy
from controller.engine.backend import Simulator
from controller.engine.loop import run_policy
from controller.engine.records import SlotRecord
from controller.engine.state import Policy, State
from controller.model.errors import OlaiaError
from controller.model.interference import Interference
from controller.model.scenario import DEFAULT_SEED

_MOST_DECISIONS = 1_000  # in one slot of a case with two requests


@dataclass(frozen=True)
class Finding:
    """A note is about what is allowed, but may not be meant."""

    case: str
    verdict: Literal["ok", "note", "failed"]
    explanation: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class CheckReport:
    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        return all(finding.verdict != "failed" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = []
        for finding in self.findings:
            lines.append(f"{finding.verdict:8}{finding.case}")
            lines += [f"{'':10}{line}" for line in finding.explanation]
        return "\n".join(lines)


def check(algorithm: str | type, arguments: Mapping[str, object] | None = None) -> CheckReport:
    """Simulate small cases, twice each. Raises InputError if the algorithm cannot be loaded."""
    choice = choose_algorithm(algorithm).with_arguments(**arguments or {})
    with seeded_generators(DEFAULT_SEED):
        check_algorithm(choice)
    return CheckReport(tuple(_judge(choice, case) for case in CASES))


def _judge(choice: AlgorithmChoice, case: Case) -> Finding:
    name = case.scenario.name
    try:
        records, again = _run(choice, case), _run(choice, case)
    except OlaiaError as error:
        return Finding(name, "failed", (case.story, str(error)))
    if refused := [f"slot {each.slot}: {line}" for each in records for line in each.refusals]:
        advice = f"Decisions refused: {len(refused)}. Ask view.check(decision) before you yield."
        return Finding(name, "failed", (case.story, refused[0], advice))
    if [each.decisions for each in records] != [each.decisions for each in again]:
        advice = "Draw from view.rng, and keep state on self, not on the class or the module."
        return Finding(name, "failed", ("Two runs with one seed decided differently.", advice))
    if late := records[-1].late:
        what = f"{', '.join(late)} stayed late and earned nothing; a Move would have saved it."
        return Finding(name, "note", (case.story, what))
    if records[-1].in_service < case.can_serve:
        what = "A request was left waiting that fits; view.suggest(request) shows where."
        return Finding(name, "note", (case.story, what))
    return Finding(name, "ok")


def _run(choice: AlgorithmChoice, case: Case) -> list[SlotRecord]:
    def bounded_policy(state: State) -> Policy:
        policy = make_policy(choice, state)
        if isinstance(policy, Custom):
            policy.most_decisions = _MOST_DECISIONS
        return policy

    with seeded_generators(DEFAULT_SEED):
        return list(run_policy(case.scenario, bounded_policy, Interference(), Simulator()))
