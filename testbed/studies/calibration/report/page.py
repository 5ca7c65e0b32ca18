"""The calibration report: one offline page, with its figures also as PNG files beside it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testbed.common.files import remove, write_atomic
from testbed.common.page import render_page
from testbed.common.plots import add_footnote, figure_png, plot_style
from testbed.run.coefficients.store import synthetic_work
from testbed.run.results.work import synthetic_warning
from testbed.studies.calibration.fit.path_rules import RuleComparison
from testbed.studies.calibration.fit.whole import Fit
from testbed.studies.calibration.report import plots, text


def write_report(
    page: Path, document: Mapping[str, Any], fit: Fit, rules: RuleComparison | None = None
) -> None:
    """NAME.html gets NAME-fig3.png and so on, for each figure that the data allow."""
    with plot_style():
        figures = {
            "fig3": plots.consolidation(fit),
            "factors": plots.factors(fit) if fit.factors else None,
            "models": plots.curves(fit) if fit.shared else None,
            "predicted": plots.predicted_against_measured(fit) if fit.pooled else None,
            "residuals": plots.residuals(fit) if fit.pooled else None,
            "chains": plots.chains(rules) if rules and rules.chains else None,
        }
        if label := synthetic_work(document):
            for figure in filter(None, figures.values()):
                add_footnote(figure, f"Measured with {label[:80]}", warning=True)
        pictures = {name: figure_png(figure) for name, figure in figures.items() if figure}
    for name in figures:
        path = page.with_name(f"{page.stem}-{name}.png")
        if name in pictures:
            write_atomic(path, pictures[name])
        else:
            remove(path)  # an earlier fit's figure would pass for this one's
    html = render_page(
        __package__,
        "calibration.html",
        fit=document,
        pictures=pictures,
        text=text,
        synthetic=label,
        synthetic_warning=synthetic_warning(label),
    )
    write_atomic(page, html)
