"""Write a comparison's report.html, with its tables and figures beside it."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from testbed.common.files import remove, write_atomic
from testbed.common.page import render_page
from testbed.common.plots import plot_style
from testbed.studies.compare.findings import Findings
from testbed.studies.compare.plan import ComparisonPlan
from testbed.studies.compare.report import sentences, tables
from testbed.studies.compare.report.files import write_json, write_tables
from testbed.studies.compare.report.plots import FIGURE_PATTERNS, comparison_figures
from testbed.studies.sweep.figures import save_figure
from testbed.studies.sweep.portable import scenario_of


def write_comparison(
    folder: Path, plan: ComparisonPlan, findings: Findings, order: Sequence[str]
) -> None:
    """`order` names the emulated runs, as they were made."""
    positions = {name: position for position, name in enumerate(order, 1)}
    write_tables(folder, plan, findings, positions)
    for pattern in FIGURE_PATTERNS:  # an earlier report here may have had others
        for path in folder.glob(f"figures/{pattern}.p[dn][fg]"):
            remove(path)
    with plot_style():
        figures = [
            (stem, save_figure(figure, folder, stem), caption)
            for stem, figure, caption in comparison_figures(plan, findings)
        ]
    write_json(folder, plan, findings, [stem for stem, _, _ in figures])
    rule = sentences.deciding_rule(plan)
    page = render_page(
        __package__,
        "comparison.html",
        name=plan.name,
        seeds=sentences.describe_seeds(plan) + sentences.describe_grid(plan),
        first_label=findings.labels[0],
        scenario=scenario_of(plan.first.scenarios[plan.seeds[0]]),
        emulated=findings.emulated,
        synthetic=findings.synthetic,
        basis=list(sentences.basis(plan)),
        warnings=sentences.warnings(plan, findings),
        conclusions=list(sentences.conclusions(plan, findings)),
        headlines=tables.headline_tables(findings, rule),
        details=tables.details_table(findings, rule),
        pairs=tables.pairs_table(findings),
        runs=tables.runs_table(findings, positions),
        links=[f"{quote(run.name)}/{_page_of(folder / run.name)}" for run in findings.outcomes],
        figures=figures,
    )
    write_atomic(folder / "report.html", page)


def _page_of(run: Path) -> str:
    return "report.html" if (run / "report.html").exists() else "results.json"
