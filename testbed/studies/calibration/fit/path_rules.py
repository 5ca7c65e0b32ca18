"""Which `path_loss` rule (Eq. 9) the measured chains support."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.model.interference import Interference
from controller.model.scenario import PathLoss
from controller.model.throughput import LOSS_RULES
from testbed.studies.calibration.fit.chains import Chain
from testbed.studies.calibration.fit.regression import regress

RULES: tuple[PathLoss, ...] = tuple(LOSS_RULES)
_SMALLEST_GAP = 0.01  # between two rules' errors; the α that both rest on is less certain
_POOR_ERROR = 0.1


@dataclass(frozen=True)
class RuleComparison:
    """`predictions` follow the order of `chains`, which holds those that were not discarded."""

    chains: tuple[Chain, ...]
    discarded: int
    model: Interference
    predictions: dict[PathLoss, tuple[float, ...]]
    errors: dict[PathLoss, float]  # mean absolute error of the delivered fraction
    biases: dict[PathLoss, float]  # mean of predicted − measured; below 0, it overstates the loss
    plausible: tuple[PathLoss, ...]  # the best first, then those that are not clearly worse

    @property
    def supported(self) -> PathLoss | None:
        return self.plausible[0] if len(self.plausible) == 1 else None

    @property
    def verdict(self) -> str:
        if not self.chains:
            return "No chain is left by which to judge the path_loss rules."
        best = self.plausible[0]
        if self.errors[best] > _POOR_ERROR:
            miss = f" No rule predicts them well: the best is off by {self.errors[best]:.2f}."
        else:
            miss = ""
        if self.supported:
            return f"The chains {'favor' if miss else 'support'} path_loss: {best}.{miss}"
        tied = f"{', '.join(self.plausible[:-1])} and {self.plausible[-1]}"
        worse = "".join(f"; {rule} is worse" for rule in RULES if rule not in self.plausible)
        return f"On these chains, the path_loss rules {tied} cannot be told apart{worse}.{miss}"


def compare_rules(chains: Sequence[Chain], model: Interference) -> RuleComparison:
    """A rule is ruled out if it errs more than the best one, at 95% with runs as the units."""
    kept = tuple(chain for chain in chains if not chain.discarded)
    discarded = len(chains) - len(kept)
    if not kept:
        return RuleComparison(kept, discarded, model, {}, {}, {}, RULES)
    predictions = {rule: tuple(_predict(chain, model, rule) for chain in kept) for rule in RULES}
    measured = np.array([chain.delivered for chain in kept])
    misses = {rule: np.array(predictions[rule]) - measured for rule in RULES}
    errors = {rule: float(np.abs(misses[rule]).mean()) for rule in RULES}
    runs = np.array([f"run {c.run}" if c.run else f"chain {n}" for n, c in enumerate(kept)])
    ranking = sorted(RULES, key=errors.__getitem__)

    def clearly_worse(rule: PathLoss) -> bool:
        (gap,) = regress([], np.abs(misses[rule]) - np.abs(misses[ranking[0]]), runs)
        return gap.is_positive and gap.value >= _SMALLEST_GAP

    return RuleComparison(
        chains=kept,
        discarded=discarded,
        model=model,
        predictions=predictions,
        errors=errors,
        biases={rule: float(misses[rule].mean()) for rule in RULES},
        plausible=tuple(rule for rule in ranking if not clearly_worse(rule)),
    )


def _predict(chain: Chain, model: Interference, rule: PathLoss) -> float:
    """By the very code that scores placements."""
    servers = {hop.server: hop for hop in chain.hops}
    alphas = [model.alpha(s.cpu_utilization, s.mem_utilization, s.vnfs) for s in servers.values()]
    hosts = [list(servers).index(hop.server) for hop in chain.hops]
    return LOSS_RULES[rule](range(len(hosts)), hosts, alphas)
