"""A run's throughput and reward, each with its source: packets first, then the bottleneck rule."""

from typing import NamedTuple

from testbed.common.numbers import number
from testbed.run.results.schema import Results
from testbed.run.results.work import synthetic_label, synthetic_warning, work_of

SHARED_CPUS = "Another emulation shared the machine's CPUs during this run."


class Headline(NamedTuple):
    """Means per slot, from one source."""

    rule: str | None  # of path loss; None for what was measured
    throughput_mbps: float
    reward_mbps: float

    @property
    def source(self) -> str:
        return f"predicted, {self.rule} rule" if self.rule else "measured"

    @property
    def reward_source(self) -> str:
        return self.source if self.rule else "measured throughput less a modelled cost"


def headlines(results: Results) -> list[Headline]:
    summary = results["summary"]
    cost_mbps = summary["throughput_mbps"] - summary["reward_mbps"]
    throughputs = {
        None: summary.get("measured_throughput_mbps"),
        "bottleneck": summary["bottleneck_throughput_mbps"],
        results["path_loss"]: summary["throughput_mbps"],
    }
    return [
        Headline(rule, mbps, mbps - cost_mbps)
        for rule, mbps in throughputs.items()
        if mbps is not None
    ]


def headline_sentences(results: Results) -> list[str]:
    figures, summary = headlines(results), results["summary"]
    throughputs = "; ".join(f"{number(each.throughput_mbps)} ({each.source})" for each in figures)
    rewards = "; ".join(f"{number(each.reward_mbps)} ({each.reward_source})" for each in figures)
    cost = number(summary["throughput_mbps"] - summary["reward_mbps"])
    return [
        f"Throughput per slot, in Mbit/s: {throughputs}.",
        f"Reward per slot, in Mbit/s, after a modelled migration cost of {cost}: {rewards}.",
    ]


def acceptance_sentence(results: Results) -> str:
    summary = results["summary"]
    failed = summary["failed_migrations"]
    return (
        f"Accepted {summary['accepted']:,} of {summary['requests']:,} requests. "
        f"Migrations: {summary['migrations']:,}{f', and {failed} failed' if failed else ''}. "
        f"Deciding took {number(summary['decision_seconds'])} s."
    )


def run_warnings(results: Results) -> list[str]:
    """What must be read before any of the figures is quoted."""
    summary, warnings = results["summary"], []
    if not results["complete"]:
        warnings.append(
            f"This run is incomplete ({results['stopped_by']}). The figures cover "
            f"{summary['slots']} of {results['planned_slots']} slots."
        )
    if summary["limited_slots"]:
        warnings.append(
            f"In {summary['limited_slots']} of {summary['slots']} slots the testbed itself was the "
            "bottleneck. The means include them, and the verdicts leave out what it touched."
        )
    if results["platform"].get("shared_cpus"):
        warnings.append(SHARED_CPUS)
    if synthetic := synthetic_label([work_of(results["platform"])]):
        warnings.append(synthetic_warning(synthetic))
    return warnings + results["warnings"]
