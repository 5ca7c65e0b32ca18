"""What the paper says of AIA (its Section V-B), beside our figures."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from testbed.studies.reproduce.grid import CASES, ONE_SHOT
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
from testbed.studies.sweep.intervals import Estimate, difference, mean_of

# The paper's figures, for driving and then for video.
_MEAN_GAINS = {
    "autonomous": {"sph": 0.1001, "gus": 0.1502},
    "video": {"sph": 0.2599, "gus": 0.3052},
}
_GAINS_AT_THE_MOST_REQUESTS = {"autonomous": {"sph": 0.2267, "gus": 0.4354}, "video": {}}
_LAST_ACCEPTANCE = {"autonomous": 0.5394, "video": 0.9404}
_MEAN_ACCEPTANCE = {
    "autonomous": {"aia": 0.7902, "sph": 0.8150, "gus": 0.7690},
    "video": {"aia": 0.9607, "sph": 0.9783, "gus": 0.9512},
}
_LATENCY_MS = {"autonomous": (0.4, 0.6), "video": (30, 50)}
_ACCEPTANCE_TOLERANCE = 0.05
_REASONS = ("cpu", "memory", "bandwidth", "latency")


def one_shot_claims(evidence: Evidence) -> Iterator[Claim]:
    yield from _time_claims(evidence)
    for offset, case in enumerate(CASES):
        claims = _CaseClaims(evidence, case)
        yield from claims.throughput(6 + offset)
        yield from claims.acceptance(8 + offset)
        yield from claims.latency(10 + offset)


def _time_claims(evidence: Evidence) -> Iterator[Claim]:
    grid = evidence.grid
    small = [n for n in grid.timed_edge_servers if 3 * n < 150]
    few = [n for n in grid.request_counts if n <= 200]
    timed = f"{grid.timed_requests} requests"
    servers = evidence.values(grid.one_shot("video", few[0]), "aia", "servers")[0]
    for figure, text, where, limit_s, make, sizes in (
        (4, "AIA's time on under 150 servers", timed, 0.1, grid.timed, small),
        (4, "AIA's time on 300 servers", timed, 0.89, grid.timed, [100]),
        (5, "AIA's time for up to 200 requests", f"{servers} servers", 1.0, grid.one_shot, few),
    ):
        for case, name in CASES.items():
            times = [mean_of(evidence.values(make(case, n), "aia", "cpu_seconds")) for n in sizes]
            yield Claim(
                figure,
                text,
                f"{name}, {where}",
                f"≤ {limit_s:g} s",
                Within(high=limit_s),
                any_rule(weakest(Within(high=limit_s), *times)),
                "s",
                "CPU time on another machine than the paper's; the slowest size counts.",
            )


class _CaseClaims:
    def __init__(self, evidence: Evidence, case: str) -> None:
        self._evidence, self._case = evidence, case
        self._counts = evidence.grid.request_counts
        self._most = self._counts[-1]
        self._where = f"{CASES[case]}, {self._at(self._most, 'aia', 'servers')[0]} servers"

    def _at(self, count: int, algorithm: str, figure: str) -> list[float]:
        setting = self._evidence.grid.one_shot(self._case, count)
        return self._evidence.values(setting, algorithm, figure)

    def _mean(self, counts: Sequence[int], algorithm: str, figure: str) -> list[float]:
        """For each seed, the mean over these request counts."""
        columns = zip(*(self._at(count, algorithm, figure) for count in counts), strict=True)
        return [fmean([v for v in column if v is not None] or [0]) for column in columns]

    def _gain(self, ours: str, theirs: str, counts: Sequence[int], figure: str) -> Estimate | None:
        """Each count weighs the same; a ratio of sums would show only the largest."""
        per_seed = []
        for index in range(len(self._evidence.seeds)):
            pairs = [[self._at(n, a, figure)[index] for a in (ours, theirs)] for n in counts]
            if not (gains := [a / b - 1 for a, b in pairs if a is not None and b]):
                return None
            per_seed.append(fmean(gains))
        return mean_of(per_seed)

    def throughput(self, figure: int) -> Iterator[Claim]:
        for rival, size in _MEAN_GAINS[self._case].items():
            yield self._throughput(figure, rival, size, self._counts, "on average")
        for rival, size in _GAINS_AT_THE_MOST_REQUESTS[self._case].items():
            yield self._throughput(figure, rival, size, [self._most], f"at {self._most:,} requests")

    def _throughput(
        self, figure: int, rival: str, size: float, counts: Sequence[int], when: str
    ) -> Claim:
        def gain(rule: str) -> Estimate | None:
            return self._gain("aia", rival, counts, f"throughput_mbps/{rule}")

        ours, theirs = (fmean(self._mean(counts, a, "acceptance")) for a in ("aia", rival))
        return Claim(
            figure,
            f"AIA's throughput over {rival.upper()}'s, {when}",
            self._where,
            f"{size:+.2%}",
            Effect(size),
            by_rule(gain),
            why=f"With no interference: {percent(gain(NO_INTERFERENCE))}. "
            f"AIA accepts {ours:.1%} and {rival.upper()} {theirs:.1%}.",
        )

    def acceptance(self, figure: int) -> Iterator[Claim]:
        fewest, drop = self._counts[0], 1 - _LAST_ACCEPTANCE[self._case]
        rejected = {r: self._at(self._most, "aia", f"rejected_for_{r}") for r in _REASONS}
        listed = ", ".join(f"{reason} {fmean(counts):.1f}" for reason, counts in rejected.items())
        why = f"Of {self._most:,} requests AIA rejects, by cause: {listed}."

        def claim(text: str, paper: str, test: Effect | Within, ours: Estimate, unit: str) -> Claim:
            return Claim(figure, text, self._where, paper, test, any_rule(ours), unit, why)

        yield claim(
            f"AIA's acceptance falls from {fewest} to {self._most:,} requests",
            f"{100 * drop:+.2f} points",
            Effect(drop),
            difference(*(self._at(n, "aia", "acceptance") for n in (fewest, self._most))),
            "points",
        )
        if self._case == "autonomous" and 200 in self._counts:
            shares = [1 - share for share in self._at(200, "aia", "acceptance")]
            yield claim("AIA rejects, of 200 requests", "> 30%", Within(0.3), mean_of(shares), "%")
            by_seed = zip(*rejected.values(), strict=True)
            if late := [causes[-1] / sum(causes) for causes in by_seed if sum(causes)]:
                text = f"Latency's share of AIA's rejections, at {self._most:,} requests"
                yield claim(text, "most", Within(0.5), mean_of(late), "%")
        accepted = {name: self._mean(self._counts, name, "acceptance") for name in ONE_SHOT}
        papers = _MEAN_ACCEPTANCE[self._case]
        for name, share in papers.items():
            near = Within(share - _ACCEPTANCE_TOLERANCE, share + _ACCEPTANCE_TOLERANCE)
            text = f"{name.upper()}'s mean acceptance, to {100 * _ACCEPTANCE_TOLERANCE:g} points"
            ours = any_rule(mean_of(accepted[name]))
            yield Claim(figure, text, self._where, f"{share:.2%}", near, ours)
        lead = papers["sph"] - papers["aia"]
        yield claim(
            "SPH accepts more than AIA",
            f"{100 * lead:+.2f} points",
            Effect(lead),
            difference(accepted["sph"], accepted["aia"]),
            "points",
        )

    def latency(self, figure: int) -> Iterator[Claim]:
        low, high = _LATENCY_MS[self._case]
        yield Claim(
            figure,
            "AIA's mean latency",
            self._where,
            f"{low:g} to {high:g} ms",
            Within(low, high),
            any_rule(mean_of(self._mean(self._counts, "aia", "latency_ms"))),
            "ms",
            "Ours includes the leg from the ingress, which Eq. 11 leaves out.",
        )
        yield Claim(
            figure,
            "AIA's latency over SPH's",
            self._where,
            "higher",
            Effect(),
            any_rule(self._gain("aia", "sph", self._counts, "latency_ms")),
        )
        shares = [self._at(n, "aia", "worst_share_of_latency_limit") for n in self._counts]
        worst = [max(column) for column in zip(*shares, strict=True)]
        yield Claim(
            figure,
            "AIA's worst latency in any run, as a share of the limit",
            self._where,
            "≤ 100%",
            Within(high=1 + 1e-9),
            any_rule(Estimate(max(worst), 0, len(worst))),
            invariant=True,
        )
