"""A fit as the content of a calibration file. The printed summary and the report show the same."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

from testbed.run.coefficients.store import FORMAT
from testbed.studies.calibration.fit.factors import Factors
from testbed.studies.calibration.fit.findings import (
    against_formula,
    factor_findings,
    findings,
    median_rates,
)
from testbed.studies.calibration.fit.path_rules import RuleComparison
from testbed.studies.calibration.fit.regression import FittedValue
from testbed.studies.calibration.fit.series import equal_series, loss_by_count
from testbed.studies.calibration.fit.verdicts import Verdict, judge, judge_linear
from testbed.studies.calibration.fit.whole import UNRECORDED, Fit, KneeFit, LinearFit


def to_document(
    fit: Fit,
    *,
    sources: Sequence[str] = (),
    rules: RuleComparison | None = None,
    platform: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """`platform` adds to what the samples say of theirs; give it only for samples from it."""
    verdicts = judge(fit)
    document = {
        "format": FORMAT,
        **_linear(fit.pooled or fit.refused or ""),
        "no_interference_mae": fit.no_interference_mae if fit.shared else None,
        "formula_mae": None if isinstance(fit.formula, str) else fit.formula.mae,
        "knee": _knee(fit.knee) if fit.knee else None,
        "formula": _formula(fit),
        "factors": _factors(fit.factors),
        "findings": findings(fit),
        "verdicts": _verdicts(verdicts),
        "cautions": [verdict.text for verdict in verdicts if verdict.caution],
        "platform": {
            "machine": "; ".join(filter(None, fit.machines)) or None,
            "overcommit": fit.overcommits[0] if len(fit.overcommits) == 1 else None,
            **{
                column: values[0] if len(values) == 1 else None
                for column, values in fit.conditions.items()
                if values
            },
            **(platform or {}),
        },
        "samples": _samples(fit, sources),
        "kinds": {kind: _kind(fit.kinds[kind], fit.kind_factors[kind]) for kind in fit.kinds},
        "chains": _chains(rules) if rules else None,
    }
    return _rounded(document)


def _linear(fit: LinearFit | str) -> dict[str, Any]:
    if isinstance(fit, str):
        nothing = dict.fromkeys(("k0", "k1", "k2"))
        return {"refused": fit, **nothing, "intervals": nothing, "held_out_mae": None}
    line, model = fit.line, fit.line.model
    own_k1 = None if line.inseparable else line.k1
    return {
        "refused": None,
        "k0": model.k0,
        "k1": model.k1,
        "k2": model.k2,
        "intervals": {"k0": _interval(line.k0), "k1": _interval(own_k1), "k2": _interval(line.k2)},
        "not_estimated": [name for name, k in (("k1", own_k1), ("k2", line.k2)) if k is None],
        "joint_slope": asdict(line.k1) if line.k1 and line.inseparable else None,
        "held_out_mae": fit.score.held_out_mae,
        "fitted_mae": fit.score.fitted_mae,
        "runs": fit.runs,
        "configurations": fit.configurations,
    }


def _kind(outcome: LinearFit | str, factors: Factors | None) -> dict[str, Any]:
    verdicts = [] if isinstance(outcome, str) else judge_linear(outcome)
    return {
        **_linear(outcome),
        "verdicts": _verdicts(verdicts),
        "factors": _factors(factors),
        "findings": factor_findings(factors) if factors else {},
    }


def _factors(factors: Factors | None) -> dict[str, Any] | None:
    return asdict(factors) if factors else None


def _formula(fit: Fit) -> dict[str, Any]:
    if isinstance(fit.formula, str):
        return {"refused": fit.formula}
    return {
        "refused": None,
        "planned_use": fit.formula.planned_use,
        "planned_use_assumed": bool(fit.formula.assumed),
        "best_model": fit.best if fit.pooled else None,
        "models": {
            name: {
                "difference": asdict(difference) if difference else None,
                "verdict": against_formula(difference),
            }
            for name, difference in fit.formula_differences.items()
        },
    }


def _verdicts(verdicts: list[Verdict]) -> dict[str, str]:
    return {verdict.code: verdict.text for verdict in verdicts}


def _interval(estimate: FittedValue | None) -> tuple[float, float] | None:
    return estimate.interval if estimate else None


def _knee(fit: KneeFit) -> dict[str, Any]:
    assert fit.model.knee is not None
    return {
        **asdict(fit.model.knee),
        "held_out_mae": fit.score.held_out_mae,
        "fitted_mae": fit.score.fitted_mae,
    }


def _samples(fit: Fit, sources: Sequence[str]) -> dict[str, Any]:
    cpu = [seen.cpu_utilization for seen in fit.shared]
    mem = [seen.mem_utilization for seen in fit.shared]
    server_pps, vnf_pps = median_rates(fit.shared)
    losses = loss_by_count(equal_series([*fit.solo, *fit.shared]))
    return {
        "sources": list(sources),
        "rows": fit.samples,
        "discarded": fit.discards,
        "shared_means": len(fit.shared),
        "solo_means": len(fit.solo),
        "solo_mae": fmean(abs(seen.alpha - 1) for seen in fit.solo) if fit.solo else None,
        "cpu_range": [min(cpu), max(cpu)] if cpu else None,
        "mem_range": [min(mem), max(mem)] if mem else None,
        "median_server_pps": server_pps,
        "median_vnf_pps": vnf_pps,
        "series_loss": {str(vnfs): loss for vnfs, loss in losses.items()},
        "work": [work for work in fit.conditions["work"] if work != UNRECORDED],
    }


def _chains(rules: RuleComparison) -> dict[str, Any]:
    return {
        "count": len(rules.chains),
        "discarded": rules.discarded,
        "model": "knee" if rules.model.knee else "linear",
        "mae": rules.errors,
        "bias": rules.biases,
        "supported": rules.supported,
        "plausible": rules.plausible,
        "verdict": rules.verdict,
    }


def _rounded(value: Any) -> Any:
    """Without the last digits, which differ between linear algebra libraries."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return round(float(value), 6) + 0.0 if isinstance(value, float) else value
