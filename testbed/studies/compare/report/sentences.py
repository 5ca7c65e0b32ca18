"""What a comparison says in words, on the terminal and on its page."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from statistics import fmean

from testbed.common.numbers import describe_coefficients, listing, number
from testbed.run.results.wire import wire_sentence
from testbed.run.results.work import synthetic_warning
from testbed.studies.compare.findings import BOTTLENECK_REWARD, DECIDING_REWARD, Findings
from testbed.studies.compare.grid import describe_point, shown
from testbed.studies.compare.outcomes import SCALES
from testbed.studies.compare.plan import ComparisonPlan
from testbed.studies.compare.ranking import rank

_MOST_MODELS = 6


def describe_seeds(plan: ComparisonPlan) -> str:
    first, last = plan.seeds[0], plan.seeds[-1]
    return f"seed {first}" if first == last else f"seeds {first} to {last}"


def describe_grid(plan: ComparisonPlan) -> str:
    """Empty without --vary."""
    return "".join(f", {axis.key} = {listing([*map(shown, axis.values)], 8)}" for axis in plan.axes)


def deciding_rule(plan: ComparisonPlan) -> str:
    """The rule behind `reward_mbps`, as a word."""
    rules = {conditions.path_loss for conditions in plan.conditions.values()}
    return rules.pop() if len(rules) == 1 else "deciding"


def basis(plan: ComparisonPlan) -> Iterator[str]:
    """What the figures rest on."""
    if plan.emulated:
        yield (
            "Measured reward is measured throughput less a modelled cost: β × the model's "
            "migration cost."
        )
    rules = dict.fromkeys(conditions.path_loss for conditions in plan.conditions.values())
    yield (
        "Predicted reward is throughput less β × migration cost, a slot. The algorithms decided "
        f"under the {' or '.join(rules)} rule."
    )
    models = {each.coefficients.interference: point for point, each in plan.conditions.items()}
    for model, point in list(models.items())[:_MOST_MODELS]:
        where = "" if len(models) == 1 else f"At {describe_point(point)}. "
        yield where + describe_coefficients(asdict(model))
    if len(models) > _MOST_MODELS:
        yield "comparison.json has the coefficients of the other points."


def conclusions(plan: ComparisonPlan, findings: Findings) -> Iterator[str]:
    if findings.emulated:
        yield rank(findings, BOTTLENECK_REWARD).sentence("bottleneck")
        if (rule := deciding_rule(plan)) != "bottleneck":
            yield rank(findings, DECIDING_REWARD).sentence(rule)
        yield from _emulation(findings)
    checked = sum(holds is not None for holds in findings.column("lemma1_holds"))
    if breaches := findings.lemma1_breaches():
        yield f"Lemma 1 is broken in {', '.join(breaches)}."
    elif checked:
        yield f"Lemma 1 holds after every slot of every lazy run ({checked})."


def _emulation(findings: Findings) -> Iterator[str]:
    def distinct(values: Iterable[object]) -> str:
        texts = (f"{v:g}" if isinstance(v, float) else str(v or "unknown") for v in values)
        return listing(list(dict.fromkeys(texts)))

    yield (
        f"Overcommit ratio: {distinct(findings.column('overcommit'))}. "
        f"IDS engine: {distinct(findings.column('ids_engine'))}. "
        f"Datapath: {distinct(findings.column('datapath'))}. "
        f"Emulated on {distinct(run.machine for run in findings.outcomes)}."
    )
    shared = findings.column("shared_cpus")
    sharing = "unknown" if None in shared else f"{sum(shared)} of {len(shared)}"
    yield (
        f"Flagged slots: {findings.total('flagged_slots'):,} of {findings.total('slots'):,}. "
        f"Outages: {findings.total('outages'):,}. "
        f"Runs that shared the CPUs with another olaia run: {sharing}."
    )
    mbps, pps, scales = map(findings.column, ("wire_mbps", "wire_pps", "wire_scale"))
    if None not in mbps + pps:
        yield wire_sentence(fmean(mbps), fmean(pps), scales)


def warnings(plan: ComparisonPlan, findings: Findings) -> list[str]:
    of_plan = (w for each in plan.conditions.values() for w in each.coefficients.warnings)
    # An emulated run adds warnings of its own, once it knows its engine.
    of_runs = (w for run in findings.outcomes if findings.emulated for w in run.warnings)
    found = [*dict.fromkeys((*of_plan, *of_runs))]
    if len(plan.seeds) == 1:
        found.append("One seed gives no intervals; use --seeds 5 or more.")
    elif len({scenario.digest for scenario in plan.first.scenarios.values()}) == 1:
        source = "the testbed's noise" if findings.emulated else "an algorithm's own randomness"
        found.append(
            f"Every seed has the same workload, so the intervals show only {source}, and say "
            "nothing about other workloads."
        )
    if refused := findings.total("refused_decisions"):
        found.append(
            f"{refused:,} decisions broke a limit and were refused; see each decisions.csv."
        )
    return found + list(_emulation_warnings(findings) if findings.emulated else ())


def _emulation_warnings(findings: Findings) -> Iterator[str]:
    def runs_with(figure: str) -> str:
        return listing([run.name for run in findings.outcomes if run.figures[figure]])

    if findings.synthetic:
        yield synthetic_warning(findings.synthetic)
    if flagged := findings.total("flagged_slots"):
        yield (
            f"In {flagged:,} of {findings.total('slots'):,} slots the testbed was the bottleneck. "
            "They stay in the measured means, which therefore show its limits too."
        )
    if sharing := runs_with("shared_cpus"):
        yield f"Another run shared the CPUs during {sharing}, which can skew what was measured."
    if outages := runs_with("outages"):
        yield (
            f"Outages cost {number(findings.total('outage_ms'))} ms in all, in {outages}. They "
            "stay in the measured means; each run's outages.csv has the causes."
        )
    if failed := findings.total("failed_migrations"):
        yield (
            f"{failed:,} migrations failed, so those runs' decisions and predictions differ "
            "from a simulation's."
        )
    scales = defaultdict(set)
    for run in findings.outcomes:
        scales[run.seed, run.variant.point].add(tuple(run.figures[key] for key in SCALES))
    if uneven := dict.fromkeys(str(seed) for (seed, _), seen in scales.items() if len(seen) > 1):
        yield f"The runs of seed {', '.join(uneven)} did not all use the same scales."
    if len(systems := {str(run.platform.get("system")) for run in findings.outcomes}) > 1:
        yield f"The runs differ in their system: {', '.join(sorted(systems))}."
