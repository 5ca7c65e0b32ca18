"""Where the loss comes from, and what measuring it gains over arithmetic, in plain words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from testbed.studies.calibration.fit.factors import Factors
from testbed.studies.calibration.fit.formula import ASSUMED_PLANNED_USE, Formula
from testbed.studies.calibration.fit.observations import ObservedAlpha
from testbed.studies.calibration.fit.regression import FittedValue
from testbed.studies.calibration.fit.series import PAPER_LOSS, equal_series, loss_by_count
from testbed.studies.calibration.fit.whole import Fit

FORMULA = "α = min(1, 1 / (overcommit × planned use × cpu))"


def findings(fit: Fit) -> dict[str, str]:
    """By code, in the order in which they are shown."""
    found = factor_findings(fit.factors) if fit.factors else {}
    if fit.shared and not fit.factors:
        found["loss"] = "The loss is not split: the samples give no cpu_share and efficiency."
    found |= _formula_findings(fit)
    server_pps, vnf_pps = median_rates(fit.shared)
    if vnf_pps is not None:
        server = f"{server_pps:,.0f} through a crowded server, and " if server_pps else ""
        vnf = f"{vnf_pps:,.0f} through a crowded VNF"
        found["rates"] = f"Measured packets/s, as medians: {server}{vnf}."
    if losses := loss_by_count(equal_series([*fit.solo, *fit.shared])):
        fewest, *_, most = losses
        found["paper"] = (
            f"In the series of equal VNFs, the measured loss is {_percent(losses[fewest])} with "
            f"{fewest} VNFs and {_percent(losses[most])} with {most}. The paper quotes "
            f"{PAPER_LOSS[0]:.2%} to {PAPER_LOSS[1]:.2%}, from other hardware."
        )
    return found


def median_rates(shared: Sequence[ObservedAlpha]) -> tuple[float | None, float | None]:
    """Packets/s through a server all of whose VNFs reported, and through one VNF."""
    servers = defaultdict(list)
    for seen in shared:
        if seen.throughput_pps is not None:
            servers[seen.run, seen.load, seen.vnfs].append(seen.throughput_pps)
    totals = [sum(rates) for (*_, vnfs), rates in servers.items() if len(rates) == vnfs]
    each = [rate for rates in servers.values() for rate in rates]
    return median(totals) if totals else None, median(each) if each else None


def factor_findings(factors: Factors) -> dict[str, str]:
    return {"loss": _loss(factors), "efficiency": _efficiency(factors)}


def _loss(factors: Factors) -> str:
    loss, parts = factors.loss, (factors.loss_from_cpu_share, factors.loss_from_efficiency)
    # Fractions of the loss mean nothing if it may be 0, or if one part is a gain.
    as_fractions = loss.is_positive and all(part.value >= 0 for part in parts)

    def explains(part: FittedValue) -> str:
        points = f"{_percent(abs(part.value), '')} points"
        if part.value < 0:
            return f"gives back {points} ({_bounds(part, -1)})"
        fraction = f", or {part.value / loss.value:.0%} of the loss" if as_fractions else ""
        return f"explains {points} ({_bounds(part)}){fraction}"

    doubt = ", which cannot be told from no loss" if _includes(loss, 0) else ""
    return (
        f"Beside neighbours, a VNF loses a measured {_percent(loss.value)} of its throughput on "
        f"average ({_bounds(loss)}){doubt}. Its cpu_share (CPU time) {explains(parts[0])}. "
        f"Its efficiency (packets per CPU second) {explains(parts[1])}."
    )


def _efficiency(factors: Factors) -> str:
    efficiency = factors.efficiency
    if efficiency.interval is None:
        return f"Efficiency is {efficiency.value:.3f}, and the runs are too few to tell it from 1."
    figure = "{:.3f} ({:.3f} to {:.3f})".format(efficiency.value, *efficiency.interval)
    if _includes(efficiency, 1):
        return (
            f"Efficiency cannot be told from 1: it is {figure}. These samples do not show that "
            "neighbours change what a packet costs on average."
        )
    if efficiency.value < 1:
        return (
            f"Efficiency is below 1, at {figure}: a packet costs more CPU beside neighbours, "
            "which arithmetic on the overcommit ratio does not predict."
        )
    return (
        f"Efficiency is above 1, at {figure}: a packet costs less CPU beside neighbours. "
        "A backlog can do that, by making batches larger; the cause was not measured."
    )


def against_formula(difference: FittedValue | None) -> str:
    """How a model stands, by the interval of its error less the formula's."""
    if difference is None or difference.interval is None:
        return "not compared"
    if _includes(difference, 0):
        return "cannot be told apart"
    return "better" if difference.is_negative else "worse"


def _formula_findings(fit: Fit) -> Iterator[tuple[str, str]]:
    formula = fit.formula
    if not isinstance(formula, Formula):
        if fit.shared:
            yield "formula", f"The fit is not compared with the formula: {formula}."
        return
    text = f"The formula {FORMULA} holds no measured α, and its error is {formula.mae:.3f}."
    if formula.assumed:
        where = "" if formula.assumed == len(fit.shared) else " where the samples give none"
        text += f" A planned use of {ASSUMED_PLANNED_USE:g} is assumed{where}."
    yield "formula", text
    for name, difference in fit.formula_differences.items():
        if name == "linear" or name == fit.best:
            model = "line" if name == "linear" else name
            best = ", the best model," if name == fit.best and fit.knee else ""
            yield f"{name}-against-formula", _comparison(f"The {model}{best}", difference, formula)


def _comparison(model: str, difference: FittedValue | None, formula: Formula) -> str:
    if difference is None or difference.interval is None:
        return f"{model} cannot be compared with the formula: there are too few runs to hold out."
    claim = {
        "better": "beats the formula",
        "worse": "does not beat the formula, and is worse",
        "cannot be told apart": "and the formula cannot be told apart",
    }[against_formula(difference)]
    low, high = difference.interval
    return (
        f"{model} {claim}: the held-out error is {formula.mae + difference.value:.3f} against "
        f"the formula's {formula.mae:.3f}, a difference of {difference.value:+.3f} "
        f"({low:+.3f} to {high:+.3f})."
    )


def _includes(estimate: FittedValue, value: float) -> bool:
    if estimate.interval is None:
        return False
    low, high = estimate.interval
    shifted = FittedValue(estimate.value - value, (low - value, high - value))
    return not (shifted.is_negative or shifted.is_positive)


def _bounds(estimate: FittedValue, sign: int = 1) -> str:
    if estimate.interval is None:
        return "no interval"
    return " to ".join(_percent(end, "") for end in sorted(sign * end for end in estimate.interval))


def _percent(fraction: float, unit: str = "%") -> str:
    return f"{round(100 * fraction, 1) + 0.0:.1f}{unit}"
