"""The calibration report: one offline page, with its figures also as PNG files beside it."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testbed.common.files import write_atomic
from testbed.common.page import figure_png, label_figure, render_page
from testbed.run.coefficients.store import synthetic_work
from testbed.run.results.work import synthetic_warning
from testbed.studies.calibration.fit.path_rules import RuleComparison
from testbed.studies.calibration.fit.whole import Fit
from testbed.studies.calibration.report import plots, text


def write_report(
    page: Path, document: Mapping[str, Any], fit: Fit, rules: RuleComparison | None = None
) -> None:
    """NAME.html gets NAME-fig3.png and so on, for each figure that the data allow."""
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
            label_figure(figure, label)
    with warnings.catch_warnings():
        # A kind's name may be in any script; the page's tables still show it properly.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        pictures = {name: figure_png(figure) for name, figure in figures.items() if figure}
    for name in figures:
        path = page.with_name(f"{page.stem}-{name}.png")
        if name in pictures:
            write_atomic(path, pictures[name])
        else:
            path.unlink(missing_ok=True)  # an earlier fit's figure would pass for this one's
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
