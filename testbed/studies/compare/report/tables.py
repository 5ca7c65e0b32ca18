"""A comparison's tables as people read them: means ± half of their 95% intervals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from testbed.common.numbers import number
from testbed.studies.compare.findings import (
    BOTTLENECK_REWARD,
    DECIDING_REWARD,
    MEASURED_REWARD,
    MEASURED_THROUGHPUT,
    MOST_PAIRED,
    Findings,
)
from testbed.studies.compare.ranking import rank
from testbed.studies.sweep.figures import ShownTable
from testbed.studies.sweep.intervals import mean_of, plus_minus

_BOTTLENECK_TITLE = "predicted reward by\nbottleneck, Mbit/s"
_MEASURED_TITLES = {
    MEASURED_THROUGHPUT: "measured\nthroughput, Mbit/s",
    MEASURED_REWARD: "measured reward: less\na modelled cost, Mbit/s",
}


def headline_tables(findings: Findings, rule: str) -> list[ShownTable]:
    """What was measured, if anything, and then what is predicted. `rule` decided."""
    against = f"against\n{replace(findings.variants[findings.labels[0]], point=()).label}"

    def means(metric: str, scale: float = 1, unit: str = "") -> list[str]:
        return [plus_minus(findings.mean(label, metric), scale, unit) for label in findings.labels]

    def with_changes(title: str, metric: str) -> list[tuple[str, list[str]]]:
        changes = [
            plus_minus(findings.difference(label, group[0], metric), signed=True) if place else ""
            for group in findings.groups
            for place, label in enumerate(group)
        ]
        return [(title, means(metric)), *([(against, changes)] if any(changes) else [])]

    def table(columns: Sequence[tuple[str, Sequence[str]]]) -> ShownTable:
        titles, cells = zip(("algorithm", findings.labels), *columns, strict=True)
        return list(titles), [list(row) for row in zip(*cells, strict=True)]

    predicted = with_changes(_BOTTLENECK_TITLE, BOTTLENECK_REWARD)
    if rule != "bottleneck":
        predicted.append((f"by the\n{rule} rule", means(DECIDING_REWARD)))
    predicted += [("accepted", means("acceptance", 100, "%")), ("migrations", means("migrations"))]
    if "late_request_slots" in findings.metrics:
        predicted.append(("late\nrequest-slots", means("late_request_slots")))
    if not findings.emulated:
        return [table(predicted)]
    measured = [each for m, title in _MEASURED_TITLES.items() for each in with_changes(title, m)]
    flagged = [
        "{:,} of {:,}".format(*(sum(findings.values(label, m)) for m in ("flagged_slots", "slots")))
        for label in findings.labels
    ]
    return [table([*measured, ("flagged\nslots", flagged)]), table(predicted)]


def details_table(findings: Findings, rule: str) -> ShownTable:
    titles = {
        "wire_mbps": "measured on the wire, Mbit/s",
        "wire_pps": "measured on the wire, packets/s",
        "measured_late_request_slots": "measured late request-slots",
        "outages": "outages",
        "bottleneck_throughput_mbps": "predicted throughput by bottleneck, Mbit/s",
        **({} if rule == "bottleneck" else {"throughput_mbps": f"by the {rule} rule"}),
        "migration_cost_mbps": "modelled migration cost, Mbit/s",
        "latency_ms": "predicted latency at admission, ms",
    }
    metrics = [metric for metric in titles if metric in findings.outcomes[0].figures]
    rows = [
        [
            label,
            *(plus_minus(findings.mean(label, metric)) for metric in metrics),
            plus_minus(mean_of([run.decision_seconds for run in runs])),
        ]
        for label, runs in findings.runs.items()
    ]
    return ["algorithm", *(titles[metric] for metric in metrics), "deciding, wall s"], rows


def pairs_table(findings: Findings) -> ShownTable:
    """Each pair that met the same scenarios, the higher predicted reward first."""

    def change(better: str, worse: str, metric: str, scale: float = 1) -> str:
        return plus_minus(findings.difference(better, worse, metric), scale, signed=True)

    if findings.emulated:
        titles = [_BOTTLENECK_TITLE, *_MEASURED_TITLES.values()]
        return ["pair", *titles, "accepted, points", "order is"], [
            [
                f"{pair.better} − {pair.worse}",
                *(
                    change(pair.better, pair.worse, m)
                    for m in (BOTTLENECK_REWARD, *_MEASURED_TITLES)
                ),
                change(pair.better, pair.worse, "acceptance", 100),
                pair.verdict,
            ]
            for pair in rank(findings, BOTTLENECK_REWARD).pairs
        ]
    rows = []
    for group in findings.ranked(BOTTLENECK_REWARD):
        for better, worse in combinations(group[:MOST_PAIRED], 2):
            lead = findings.difference(better, worse, BOTTLENECK_REWARD)
            share = findings.gain(better, worse, BOTTLENECK_REWARD)
            rows.append(
                [
                    f"{better} − {worse}",
                    plus_minus(lead, signed=True),
                    plus_minus(share, 100, "%", signed=True),
                    change(better, worse, "acceptance", 100),
                    "clear" if lead and lead.sign else "unresolved",
                ]
            )
    return ["pair", _BOTTLENECK_TITLE, "as a share", "accepted, points", "order is"], rows


def runs_table(findings: Findings, positions: dict[str, int]) -> ShownTable:
    titles = {
        **(_MEASURED_TITLES if findings.emulated else {}),
        BOTTLENECK_REWARD: _BOTTLENECK_TITLE,
    }
    header = ["run", *titles.values(), "accepted", "migrations", "Lemma 1", "ε", "ε(1 + 1/η)"]
    rows = []
    for run in findings.outcomes:
        figures = run.figures
        row = [
            run.name,
            *(number(figures[metric]) for metric in titles),
            f"{figures['accepted']:,} of {figures['requests']:,}",
            f"{figures['migrations']:,}",
            {True: "holds", False: "broken", None: "–"}[figures["lemma1_holds"]],
            number(figures["epsilon"]),
            number(figures["competitive_bound"]),
        ]
        if findings.emulated:
            row += [f"{figures['flagged_slots']:,}", str(positions.get(run.name, "–"))]
            row.append(run.machine or "–")
        rows.append(row)
    return header + (["flagged slots", "made as no.", "machine"] if findings.emulated else []), rows
