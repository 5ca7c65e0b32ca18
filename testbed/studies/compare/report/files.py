"""A comparison's CSV tables and comparison.json."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from testbed.common.files import write_atomic, write_csv
from testbed.studies.compare.findings import BOTTLENECK_REWARD, DECIDING_REWARD, Findings
from testbed.studies.compare.grid import PARAMETER_PREFIX
from testbed.studies.compare.plan import ComparisonPlan
from testbed.studies.compare.ranking import Ranking, rank
from testbed.studies.compare.report import sentences

_INTERVAL = ("mean", "low", "high", "seeds")
_RUN_KEYS = ("label", "algorithm", "eta", "seed", "folder")


def write_tables(
    folder: Path, plan: ComparisonPlan, findings: Findings, positions: dict[str, int]
) -> None:
    """Each varied key has a column in every table, and `name` is the label without them."""
    runs = findings.outcomes
    used = {*_RUN_KEYS, *_INTERVAL, *runs[0].figures, "name", "metric", "minus", "machine"}
    columns = {
        axis.key: PARAMETER_PREFIX * (axis.kind == "parameter" and axis.key in used) + axis.key
        for axis in plan.axes
    }
    if any(variant.eta for variant in plan.variants):
        columns["eta"] = "eta"

    def write(name: str, keys: tuple[str, ...], rows: list[tuple[Any, ...]]) -> None:
        """Each row begins with a label. A flag that is also a figure stands once."""
        added = {key: column for key, column in columns.items() if column not in keys}

        def varied(label: str) -> tuple[Any, ...]:
            variant = findings.variants[label]
            return variant.name, *map(variant.varied.get, added)

        write_csv(folder / name, (*keys, "name", *added.values()), (r + varied(r[0]) for r in rows))

    machine = ("machine",) * findings.emulated
    write(
        "runs.csv",
        (*_RUN_KEYS, *runs[0].figures, *machine),
        [
            (
                *(run.variant.label, run.variant.algorithm, run.eta, run.seed, run.name),
                *run.figures.values(),
                *(run.machine for _ in machine),
            )
            for run in runs
        ],
    )
    write(
        "timing.csv",
        ("label", "seed", "decision_wall_seconds", "position"),
        [(r.variant.label, r.seed, r.decision_seconds, positions.get(r.name)) for r in runs],
    )
    write(
        "summary.csv",
        ("label", "metric", *_INTERVAL),
        [
            (label, metric, *estimate.cells())
            for label in findings.labels
            for metric in findings.metrics
            if (estimate := findings.mean(label, metric))
        ],
    )
    write(
        "differences.csv",
        ("label", "minus", "metric", *_INTERVAL),
        [
            (label, other, metric, *estimate.cells())
            for other, label in findings.pairs()
            for metric in findings.metrics
            if (estimate := findings.difference(label, other, metric))
        ],
    )


def write_json(folder: Path, plan: ComparisonPlan, findings: Findings, figures: list[str]) -> None:
    """`interference` is that of the first point, and `points` has every point's."""
    document: dict[str, object] = {
        "format": 1,
        "mode": "emulated" if findings.emulated else "simulated",
        "scenario": plan.name,
        "seeds": list(plan.seeds),
        "interference": asdict(plan.first.coefficients.interference),
        "vary": {axis.key: axis.values for axis in plan.axes},
        "points": [
            {
                "values": dict(point),
                "path_loss": conditions.path_loss,
                "interference": asdict(conditions.coefficients.interference),
            }
            for point, conditions in plan.conditions.items()
        ],
        "basis": list(sentences.basis(plan)),
        "warnings": sentences.warnings(plan, findings),
        "conclusions": list(sentences.conclusions(plan, findings)),
        "figures": figures,
        "summary": {
            label: {
                metric: dict(zip(_INTERVAL, estimate.cells(), strict=True))
                for metric in findings.metrics
                if (estimate := findings.mean(label, metric))
            }
            for label in findings.labels
        },
    }
    if findings.emulated:
        document["machines"] = {run.seed: run.machine for run in findings.outcomes}
        document["bottleneck_ranking"] = _ranking(rank(findings, BOTTLENECK_REWARD))
        document["ranking"] = _ranking(rank(findings, DECIDING_REWARD))
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    write_atomic(folder / "comparison.json", text + "\n")


def _ranking(ranking: Ranking) -> dict[str, object]:
    return {
        "held": ranking.held,
        "predicted": ranking.predicted,
        "measured": ranking.measured,
        "pairs": [
            {"better": pair.better, "worse": pair.worse, "verdict": pair.verdict}
            for pair in ranking.pairs
        ],
    }
