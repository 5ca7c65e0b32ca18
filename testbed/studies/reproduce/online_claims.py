"""What the paper says of OLAIA (its Section V-C), beside our figures."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean

from testbed.studies.reproduce.grid import CASES, ETAS, Setting
from testbed.studies.reproduce.job import NO_INTERFERENCE
from testbed.studies.reproduce.reproduction import Evidence
from testbed.studies.reproduce.verdicts import (
    Claim,
    Effect,
    Within,
    any_rule,
    by_rule,
    percent,
    weakest,
)
from testbed.studies.sweep.intervals import Estimate, gain, mean_of, saving

# The paper's means, in Mbit/s for driving and Gbit/s for video. It does not give its slice, so
# only their ratios can be compared.
_REWARDS = {
    "autonomous": {"olaia": 39.61, "on+a": 11.19, "ot+a": 34.45, "ol+g": 32.42, "ol+s": 33.03},
    "video": {"olaia": 7.54, "on+a": 4.48, "ot+a": 4.99, "ol+g": 6.72, "ol+s": 6.01},
}
_THROUGHPUTS = {  # highest first
    "autonomous": {"ot+a": 65.36, "olaia": 59.84, "ol+s": 52.01, "ol+g": 45.98, "on+a": 11.21},
    "video": {"ot+a": 14.03, "olaia": 12.75, "ol+s": 10.92, "ol+g": 10.77, "on+a": 4.55},
}
_MIGRATION_COSTS = {
    "autonomous": {"ot+a": 28.07, "olaia": 18.25},
    "video": {"ot+a": 8.34, "olaia": 4.65},
}


def online_claims(evidence: Evidence) -> Iterator[Claim]:
    yield from _eta_claims(evidence)
    for offset, case in enumerate(CASES):
        for setting in (evidence.grid.large(case), evidence.grid.crowded(case)):
            claims = _SettingClaims(evidence, setting)
            yield from claims.reward(14 + offset)
            yield from claims.throughput(16 + offset)
            yield claims.migration_cost(18 + offset)


def describe_slice(evidence: Evidence, setting: Setting, eta: float | None = None) -> str:
    servers = evidence.values(setting, "olaia", "servers", eta)[0]
    load = setting.load or fmean(evidence.values(setting, "olaia", "load", eta))
    return f"{servers} servers, load {load:.2g}"


def _eta_claims(evidence: Evidence) -> Iterator[Claim]:
    def values(case: str, eta: float, figure: str) -> list[float]:
        return evidence.values(evidence.grid.eta_sweep(case), "olaia", figure, eta)

    def where(case: str) -> str:
        return f"{CASES[case]}, {describe_slice(evidence, evidence.grid.eta_sweep(case), ETAS[0])}"

    def reward_gain(case: str, eta: float, other: float, rule: str) -> Estimate | None:
        return gain(*(values(case, each, f"reward_mbps/{rule}") for each in (eta, other)))

    def why(case: str) -> str:
        shares = ", ".join(f"{fmean(values(case, eta, 'acceptance')):.1%}" for eta in ETAS)
        return f"Accepted at η = {', '.join(f'{eta:g}' for eta in ETAS)}: {shares}."

    driving, lowest, highest = "autonomous", ETAS[0], ETAS[-1]
    fall = saving(*(values(driving, eta, "migrations") for eta in (highest, lowest)))
    yield Claim(
        12,
        f"Migrations fall from η = {lowest:g} to {highest:g}",
        where(driving),
        "fall",
        Effect(),
        any_rule(fall),
    )
    yield Claim(
        12,
        f"Migrations at η = {highest:g}",
        where(driving),
        "0",
        Within(high=0),
        any_rule(mean_of(values(driving, highest, "migrations"))),
        "",
        "This depends on the price of a move, which the paper does not give.",
    )
    yield Claim(
        13,
        f"Reward at η = 1 over that at both {lowest:g} and {highest:g}",
        where(driving),
        "higher",
        Effect(),
        by_rule(
            lambda rule: weakest(
                Effect(), *(reward_gain(driving, 1.0, e, rule) for e in (lowest, highest))
            )
        ),
        why=why(driving),
    )
    yield Claim(
        13,
        f"Reward at η = 1.7 over that at {lowest:g}",
        where("video"),
        "higher",
        Effect(),
        by_rule(lambda rule: reward_gain("video", 1.7, lowest, rule)),
        why=why("video"),
    )


class _SettingClaims:
    def __init__(self, evidence: Evidence, setting: Setting) -> None:
        self._evidence, self._setting, self._case = evidence, setting, setting.case
        self._where = f"{CASES[setting.case]}, {describe_slice(evidence, setting)}"

    def _values(self, algorithm: str, figure: str) -> list[float]:
        return self._evidence.values(self._setting, algorithm, figure)

    def _gain(self, ours: str, theirs: str, figure: str) -> Estimate | None:
        return gain(self._values(ours, figure), self._values(theirs, figure))

    def _over(self, figure: int, what: str, ours: str, theirs: str, size: float) -> Claim:
        def by(rule: str) -> Estimate | None:
            return self._gain(ours, theirs, f"{what}_mbps/{rule}")

        shares = [fmean(self._values(name, "acceptance")) for name in (ours, theirs)]
        why = (
            f"With no interference: {percent(by(NO_INTERFERENCE))}. "
            f"{ours.upper()} accepts {shares[0]:.1%} and {theirs.upper()} {shares[1]:.1%}."
        )
        if theirs == "on+a":
            why += self._headroom()
        text = f"{ours.upper()}'s {what} over {theirs.upper()}'s"
        return Claim(figure, text, self._where, f"{size:+.1%}", Effect(size), by_rule(by), why=why)

    def _headroom(self) -> str:
        reward = self._evidence.reward
        ceiling = gain(self._values("on+a", "offered_mbps"), self._values("on+a", reward))
        text = f" Serving everyone with no interference would give {percent(ceiling)}."
        if self._setting == self._evidence.grid.crowded(self._case):
            retry = self._gain("on+a+retry", "on+a", reward)
            text += f" Retrying with no migration gives {percent(retry)}."
        return text

    def reward(self, figure: int) -> Iterator[Claim]:
        papers = _REWARDS[self._case]
        for rival in list(papers)[1:]:
            yield self._over(figure, "reward", "olaia", rival, papers["olaia"] / papers[rival] - 1)

    def throughput(self, figure: int) -> Iterator[Claim]:
        papers = _THROUGHPUTS[self._case]
        yield self._over(
            figure, "throughput", "ot+a", "olaia", papers["ot+a"] / papers["olaia"] - 1
        )
        ranked = sorted(papers, key=lambda a: -sum(self._values(a, self._evidence.throughput)))
        yield Claim(
            figure,
            f"Throughput: {' > '.join(map(str.upper, papers))}, weakest step",
            self._where,
            "higher",
            Effect(),
            by_rule(
                lambda rule: weakest(
                    Effect(),
                    *(self._gain(a, b, f"throughput_mbps/{rule}") for a, b in pairwise(papers)),
                )
            ),
            why=f"Our means rank {', '.join(map(str.upper, ranked))}.",
        )

    def migration_cost(self, figure: int) -> Claim:
        papers = _MIGRATION_COSTS[self._case]
        size = 1 - papers["olaia"] / papers["ot+a"]  # this way round, since ours is often near 0
        costs = (self._values(name, "migration_cost_mbps") for name in ("olaia", "ot+a"))
        eager, lazy = (fmean(self._values(name, "migrations")) for name in papers)
        return Claim(
            figure,
            "OLAIA's saving on OT+A's migration cost",
            self._where,
            f"{size:+.1%}",
            Effect(size),
            any_rule(saving(*costs)),
            why=f"OT+A moves {eager:,.0f} VNFs in a run and OLAIA {lazy:,.0f}.",
        )
