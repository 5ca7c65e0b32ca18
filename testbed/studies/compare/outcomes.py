"""The figures that a comparison takes from a finished run's folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from controller.model.errors import InputError
from controller.model.throughput import reward_mbps
from testbed.common.files import read_saved
from testbed.run.results.wire import wire_scale
from testbed.run.results.work import work_of
from testbed.studies.compare.variants import Variant
from testbed.studies.sweep.guarantees import guarantees

# Keys of platform["scaling"], named like the fields of EmulationOptions.
SCALES = ("latency_scale", "slot_seconds", "rate_scale", "cpu_scale")


@dataclass(frozen=True)
class Outcome:
    """One finished run."""

    variant: Variant
    seed: int
    eta: float
    figures: Mapping[str, Any]  # the columns of runs.csv
    decision_seconds: float  # wall time, and so kept apart from what repeats exactly
    platform: Mapping[str, Any]
    warnings: tuple[str, ...] = ()
    machine: str | None = None  # that emulated it

    @property
    def name(self) -> str:
        return self.variant.run_name(self.seed)


def read_outcome(
    folder: Path, variant: Variant, seed: int, eta: float, beta: float
) -> Outcome | None:
    """None if the run is missing, unfinished or damaged."""
    results = read_saved(folder / "results.json")
    if results is None or results.get("complete") is not True:
        return None
    algorithm = str(results.get("algorithm"))
    if results.get("seed") != seed or _without_file(algorithm) != _without_file(variant.algorithm):
        raise InputError(f"{folder} holds another run than its name says; move it away")
    try:
        figures = _figures(results, variant, eta, beta)
        seconds = results["summary"]["decision_seconds"]
        warnings = tuple(results["warnings"])
        return Outcome(variant, seed, eta, figures, seconds, results["platform"], warnings)
    except (KeyError, TypeError):
        return None


def _without_file(algorithm: str) -> str:
    """A user's file may have moved since, and arguments are in the folder's name."""
    return algorithm.rpartition(".py:")[2].partition("(")[0].rpartition(":")[2]


def _figures(
    results: Mapping[str, Any], variant: Variant, eta: float, beta: float
) -> dict[str, Any]:
    summary, slots = results["summary"], results["slots"]
    cost_mbps = summary["migration_cost_mbps"]
    latencies = [row["latency_ms"] for row in results["requests"] if row["admitted"] is not None]
    figures = {
        "requests": summary["requests"],
        "accepted": summary["accepted"],
        "acceptance": summary["accepted"] / summary["requests"] if summary["requests"] else None,
        "reward_mbps": summary["reward_mbps"],
        "bottleneck_reward_mbps": reward_mbps(
            summary["bottleneck_throughput_mbps"], cost_mbps, beta
        ),
        "throughput_mbps": summary["throughput_mbps"],
        "migration_cost_mbps": summary["migration_cost_mbps"],
        "non_migration_cost_mbps": summary["non_migration_cost_mbps"],
        "migrations": summary["migrations"],
        "latency_ms": fmean(latencies) if latencies else None,
        "refused_decisions": sum(row["event"] == "refused" for row in results["decisions"]),
        "slots": summary["slots"],
        **guarantees(
            variant.choice.name,
            eta,
            [row["migration_cost_mbps"] for row in slots],
            [row["non_migration_cost_mbps"] for row in slots],
        ),
        "bottleneck_throughput_mbps": summary["bottleneck_throughput_mbps"],
        "late_request_slots": summary.get("late_request_slots", 0),
    }
    if results["mode"] == "emulated":
        scaling = results["platform"].get("scaling") or {}
        figures |= {
            "measured_reward_mbps": reward_mbps(
                summary["measured_throughput_mbps"], cost_mbps, beta
            ),
            "measured_throughput_mbps": summary["measured_throughput_mbps"],
            "flagged_slots": summary["limited_slots"],
            "failed_migrations": summary["failed_migrations"],
            **{key: scaling.get(key) for key in SCALES},
            "wire_mbps": summary.get("wire_mbps"),
            "wire_pps": summary.get("wire_pps"),
            "wire_scale": wire_scale(results["platform"]),
            "work": work_of(results["platform"]),
            "measured_late_request_slots": summary.get("measured_late_request_slots", 0),
            "overcommit": scaling.get("overcommit"),
            "outages": len(results["outages"]),
            "outage_ms": sum(row["outage_ms"] for row in results["outages"]),
            **{
                key: results["platform"].get(key)
                for key in ("ids_engine", "datapath", "shared_cpus")
            },
        }
    return figures
