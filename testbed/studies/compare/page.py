"""A comparison's tables, figures and report.html."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import combinations
from pathlib import Path
from statistics import fmean
from urllib.parse import quote

from testbed.common.files import write_atomic, write_csv
from testbed.common.numbers import describe_coefficients, number
from testbed.common.page import render_page
from testbed.common.plots import plot_style
from testbed.run.results.wire import wire_sentence
from testbed.studies.compare.comparison import Comparison
from testbed.studies.compare.findings import Findings
from testbed.studies.compare.plots import comparison_figures
from testbed.studies.sweep.figures import Table, plus_minus, save_figure
from testbed.studies.sweep.intervals import mean_of
from testbed.studies.sweep.portable import scenario_of

_INTERVAL = ("mean", "low", "high", "seeds")


def write_comparison(
    folder: Path, comparison: Comparison, findings: Findings, order: Sequence[str]
) -> None:
    """`order` names the emulated runs, as they were made."""
    _write_tables(folder, findings, order)
    _write_json(folder, comparison, findings)
    for suffix in ("pdf", "png"):  # an earlier report here may have had more variants
        for stem in ("differences", "eta"):
            (folder / "figures" / f"{stem}.{suffix}").unlink(missing_ok=True)
    with plot_style():
        figures = [
            (stem, save_figure(figure, folder, stem), caption)
            for stem, figure, caption in comparison_figures(findings)
        ]
    seed, workload = next(iter(comparison.workloads.items()))
    page = render_page(
        __package__,
        "comparison.html",
        name=comparison.name,
        seeds=describe_seeds(comparison),
        first_seed=seed,
        scenario=scenario_of(workload),
        emulated=findings.emulated,
        synthetic=findings.synthetic,
        coefficients=describe_coefficients(asdict(comparison.interference)),
        warnings=warnings(comparison, findings),
        conclusions=list(conclusions(findings)),
        headline=headline_table(findings),
        details=_details_table(findings),
        pairs=_pairs_table(findings),
        runs=_runs_table(findings, order),
        links=[f"{quote(run.name)}/{_page_of(folder / run.name)}" for run in findings.outcomes],
        figures=figures,
    )
    write_atomic(folder / "report.html", page)


def _page_of(run: Path) -> str:
    return "report.html" if (run / "report.html").exists() else "results.json"


def describe_seeds(comparison: Comparison) -> str:
    first, *rest = comparison.workloads
    return f"seeds {first} to {rest[-1]}" if rest else f"seed {first}"


def warnings(comparison: Comparison, findings: Findings) -> list[str]:
    # An emulated run adds warnings of its own, once it knows its engine.
    of_runs = (w for run in findings.outcomes if findings.emulated for w in run.warnings)
    found = [*dict.fromkeys((*comparison.warnings, *of_runs)), *findings.cautions()]
    digests = [workload.digest for workload in comparison.workloads.values()]
    if len(digests) > 1 and len(set(digests)) == 1:
        source = "the testbed's noise" if findings.emulated else "an algorithm's own randomness"
        found.append(
            f"Every seed has the same workload, so the intervals show only {source}, and say "
            "nothing about other workloads."
        )
    return found


def conclusions(findings: Findings) -> Iterator[str]:
    if findings.emulated:
        yield findings.ranking().sentence()
        held = findings.ranking("bottleneck_reward_mbps").held
        if held is not None:
            yield f"The ranking under the bottleneck rule {'held' if held else 'did not hold'}."
        yield f"Flagged slots: {findings.total('flagged_slots'):,} of {findings.total('slots'):,}."
        mbps, pps, scales = (
            [run.figures[key] for run in findings.outcomes]
            for key in ("wire_mbps", "wire_pps", "wire_scale")
        )
        if None not in mbps + pps:
            yield wire_sentence(fmean(mbps), fmean(pps), scales)
    if sentence := findings.lemma1_sentence():
        yield sentence


def headline_table(findings: Findings) -> Table:
    """Means and paired differences from the first variant, ± their 95% intervals."""
    baseline, emulated = findings.labels[0], findings.emulated
    kinds = {"measured_reward_mbps": "measured"} if emulated else {}
    kinds["reward_mbps"] = "predicted"
    header = ["algorithm"]
    for kind in kinds.values():
        header += [f"{kind} reward,\nMbit/s", f"against\n{baseline}"]
    header += ["accepted", "flagged\nslots" if emulated else "migrations"]
    rows = []
    for label in findings.labels:
        row = [label]
        for metric in kinds:
            change = plus_minus(findings.difference(label, baseline, metric), signed=True)
            row += [plus_minus(findings.mean(label, metric)), "" if label == baseline else change]
        row.append(plus_minus(findings.mean(label, "acceptance"), 100, "%"))
        if emulated:
            flagged, slots = (sum(findings.values(label, m)) for m in ("flagged_slots", "slots"))
            row.append(f"{flagged:,} of {slots:,}")
        else:
            row.append(plus_minus(findings.mean(label, "migrations")))
        rows.append(row)
    return header, rows


def _details_table(findings: Findings) -> Table:
    titles = {
        "measured_throughput_mbps": "measured throughput, Mbit/s",
        "wire_mbps": "measured on the wire, Mbit/s",
        "wire_pps": "measured on the wire, packets/s",
        "throughput_mbps": "predicted throughput, Mbit/s",
        "bottleneck_reward_mbps": "predicted reward by the bottleneck rule, Mbit/s",
        "migration_cost_mbps": "migration cost, Mbit/s",
        "migrations": "migrations",
        "latency_ms": "predicted latency at admission, ms",
    }
    metrics = [metric for metric in titles if metric in findings.metrics]
    rows = [
        [
            label,
            *(plus_minus(findings.mean(label, metric)) for metric in metrics),
            plus_minus(mean_of([run.decision_seconds for run in runs])),
        ]
        for label, runs in findings.runs.items()
    ]
    return ["algorithm", *(titles[metric] for metric in metrics), "deciding, wall s"], rows


def _pairs_table(findings: Findings) -> Table:
    def acceptance(better: str, worse: str) -> str:
        return plus_minus(findings.difference(better, worse, "acceptance"), 100, signed=True)

    if findings.emulated:
        header = ["pair", "predicted, Mbit/s", "measured, Mbit/s", "accepted, points", "order is"]
        return header, [
            [
                f"{pair.better} − {pair.worse}",
                plus_minus(pair.predicted, signed=True),
                plus_minus(pair.measured, signed=True),
                acceptance(pair.better, pair.worse),
                pair.verdict,
            ]
            for pair in findings.ranking().pairs
        ]
    ranked = sorted(findings.labels, key=lambda label: -sum(findings.values(label, "reward_mbps")))
    rows = []
    for better, worse in combinations(ranked, 2):
        change = findings.difference(better, worse, "reward_mbps")
        rows.append(
            [
                f"{better} − {worse}",
                plus_minus(change, signed=True),
                plus_minus(findings.gain(better, worse, "reward_mbps"), 100, "%", signed=True),
                acceptance(better, worse),
                "clear" if change and change.sign else "unresolved",
            ]
        )
    return ["pair", "predicted reward, Mbit/s", "as a share", "accepted, points", "order is"], rows


def _runs_table(findings: Findings, order: Sequence[str]) -> Table:
    titles = {"reward_mbps": "predicted reward, Mbit/s"}
    if findings.emulated:
        titles = {"measured_reward_mbps": "measured reward, Mbit/s", **titles}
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
            row += [f"{figures['flagged_slots']:,}", str(_position(run.name, order) or "–")]
        rows.append(row)
    return header + (["flagged slots", "made as no."] if findings.emulated else []), rows


def _position(name: str, order: Sequence[str]) -> int | None:
    return order.index(name) + 1 if name in order else None


def _write_tables(folder: Path, findings: Findings, order: Sequence[str]) -> None:
    runs = findings.outcomes
    write_csv(
        folder / "runs.csv",
        ("label", "algorithm", "eta", "seed", "folder", *runs[0].figures),
        (
            (r.variant.label, r.variant.algorithm, r.eta, r.seed, r.name, *r.figures.values())
            for r in runs
        ),
    )
    write_csv(
        folder / "timing.csv",
        ("label", "seed", "decision_wall_seconds", "position"),
        ((r.variant.label, r.seed, r.decision_seconds, _position(r.name, order)) for r in runs),
    )
    write_csv(
        folder / "summary.csv",
        ("label", "metric", *_INTERVAL),
        (
            (label, metric, *estimate.cells())
            for label in findings.labels
            for metric in findings.metrics
            if (estimate := findings.mean(label, metric))
        ),
    )
    write_csv(
        folder / "differences.csv",
        ("label", "minus", "metric", *_INTERVAL),
        (
            (label, other, metric, *estimate.cells())
            for other, label in combinations(findings.labels, 2)
            for metric in findings.metrics
            if (estimate := findings.difference(label, other, metric))
        ),
    )


def _write_json(folder: Path, comparison: Comparison, findings: Findings) -> None:
    document: dict[str, object] = {
        "format": 1,
        "mode": "emulated" if findings.emulated else "simulated",
        "scenario": comparison.name,
        "seeds": list(comparison.workloads),
        "interference": asdict(comparison.interference),
        "warnings": warnings(comparison, findings),
        "conclusions": list(conclusions(findings)),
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
        ranking = findings.ranking()
        document["ranking"] = {
            "held": ranking.held,
            "predicted": ranking.predicted,
            "measured": ranking.measured,
            "pairs": [
                {"better": pair.better, "worse": pair.worse, "verdict": pair.verdict}
                for pair in ranking.pairs
            ],
        }
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    write_atomic(folder / "comparison.json", text + "\n")
