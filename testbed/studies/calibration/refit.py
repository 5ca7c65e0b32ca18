"""From files of measurements to a calibration and its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.model.errors import InputError
from testbed.run.coefficients.store import write_calibration
from testbed.run.results.samples import Sample, read_samples
from testbed.studies.calibration.fit.chains import read_chains
from testbed.studies.calibration.fit.document import to_document
from testbed.studies.calibration.fit.path_rules import RuleComparison, compare_rules
from testbed.studies.calibration.fit.whole import Fit, fit_samples


@dataclass(frozen=True)
class Refit:
    fit: Fit
    rules: RuleComparison | None
    document: dict[str, Any]
    notes: tuple[str, ...] = ()  # what was passed over in the files

    def save(self, calibration: Path, page: Path) -> None:
        from testbed.studies.calibration.report.page import (
            write_report,  # matplotlib is slow to import
        )

        write_calibration(calibration, self.document)
        write_report(page, self.document, self.fit, self.rules)


def refit(
    sample_files: Sequence[Path],
    chain_file: Path | None = None,
    *,
    platform: Mapping[str, Any] | None = None,
) -> Refit:
    """Samples that determine no fit give a document whose `refused` says why."""
    files: list[list[Sample]] = []
    notes: list[str] = []
    for path in sample_files:
        samples = read_samples(path, notes)
        if samples in files:
            raise InputError(
                f"{path} holds the same samples as {sample_files[files.index(samples)]}; "
                "counting them twice would make the intervals too narrow"
            )
        files.append(samples)
    chains = read_chains(chain_file, notes) if chain_file else None
    fit = fit_samples(files)
    model = fit.better_model
    rules = compare_rules(chains, model) if chains and model else None
    sources = [str(path) for path in sample_files]
    document = to_document(fit, sources=sources, rules=rules, platform=platform)
    return Refit(fit, rules, document, tuple(notes))
