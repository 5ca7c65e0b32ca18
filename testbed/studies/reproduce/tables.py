"""The reproduction's tables beside the claims: online means, the ablation and the theorems."""

from collections.abc import Iterator
from statistics import fmean

from testbed.common.numbers import number
from testbed.studies.reproduce.grid import ABLATION, CASES, LOADS, ONLINE, Setting
from testbed.studies.reproduce.online_claims import describe_slice
from testbed.studies.reproduce.reproduction import Evidence
from testbed.studies.sweep.figures import ShownTable
from testbed.studies.sweep.intervals import gain, mean_of, plus_minus


def _online_settings(evidence: Evidence, *, every_load: bool) -> Iterator[tuple[Setting, str]]:
    grid = evidence.grid
    for case, name in CASES.items():
        crowded = (
            [grid.crowded(case, load) for load in LOADS] if every_load else [grid.crowded(case)]
        )
        for setting in (grid.large(case), *crowded):
            yield setting, f"{name}, {describe_slice(evidence, setting)}"


def online_table(evidence: Evidence) -> ShownTable:
    columns = {
        "reward, Mbit/s": (evidence.reward, 1),
        "accepted, %": ("acceptance", 100),
        "throughput, Mbit/s": (evidence.throughput, 1),
        "migration cost, Mbit/s": ("migration_cost_mbps", 1),
        "migrations": ("migrations", 1),
        "CPU s a run": ("cpu_seconds", 1),
    }
    return ["setting", "algorithm", *columns], [
        [
            "" if rank else where,
            name.upper(),
            *(
                plus_minus(mean_of(evidence.values(setting, name, key)), scale)
                for key, scale in columns.values()
            ),
        ]
        for setting, where in _online_settings(evidence, every_load=False)
        for rank, name in enumerate(ONLINE)
    ]


def ablation_table(evidence: Evidence) -> ShownTable:
    rows = []
    for case, name in CASES.items():
        for load in LOADS:
            setting = evidence.grid.crowded(case, load)
            plain, retry, lazy = (evidence.values(setting, a, evidence.reward) for a in ABLATION)
            offered = evidence.values(setting, "on+a", "offered_mbps")
            pairs = ((lazy, plain), (retry, plain), (lazy, retry), (offered, plain))
            shares = (fmean(evidence.values(setting, a, "acceptance")) for a in ABLATION)
            rows.append(
                [
                    f"{name}, load {load:g}",
                    *(plus_minus(gain(*pair), 100, "%", signed=True) for pair in pairs),
                    " / ".join(f"{share:.0%}" for share in shares),
                ]
            )
    return [
        "setting",
        "OLAIA over ON+A",
        "retrying alone over ON+A",
        "OLAIA over retrying alone",
        "all served, no interference, over ON+A",
        "accepted: ON+A / retrying / OLAIA",
    ], rows


def bounds_table(evidence: Evidence) -> ShownTable:
    """Theorem 4 for OLAIA. ε and the bound are the largest over the seeds that define them."""
    rows = []
    for setting, where in _online_settings(evidence, every_load=True):
        figures = [result["figures"] for result in evidence.of(setting, "olaia")]
        defined = [each for each in figures if each["epsilon"] is not None]
        rows.append(
            [
                where,
                f"{figures[0]['eta']:g}",
                f"{fmean(each['slots_that_reject'] / each['slots'] for each in figures):.1%}",
                f"{len(defined)} of {len(figures)}",
                *(
                    number(max(each[key] for each in defined)) if defined else "undefined"
                    for key in ("epsilon", "competitive_bound")
                ),
            ]
        )
    return ["setting", "η", "slots that reject", "runs with an ε", "ε", "ε(1 + 1/η)"], rows


def optimum_table(evidence: Evidence) -> ShownTable:
    """Theorem 3. A run keeps the bound only if it does so against the solver's upper bound."""
    rows, throughput = [], f"throughput_mbps/{evidence.deciding_rule}"
    for case, name in CASES.items():
        setting = evidence.grid.exact(case)
        ours = evidence.values(setting, "aia", throughput)
        best = evidence.values(setting, "optimal", throughput)
        ceilings = evidence.values(setting, "optimal", "proven_bound_mbps")
        bounds = evidence.values(setting, "aia", "theorem3_bound")
        shares = [a / b for a, b in zip(ours, best, strict=True) if b]
        gaps = [1 - b / c if c else 0.0 for b, c in zip(best, ceilings, strict=True)]
        respected = sum(a >= z * c for a, z, c in zip(ours, bounds, ceilings, strict=True))
        servers = evidence.values(setting, "aia", "servers")[0]
        rows.append(
            [
                f"{name}, {servers} servers, {setting.requests} requests",
                f"{max(bounds):.1%}",
                plus_minus(mean_of(shares) if shares else None, 100, "%"),
                f"{min(shares):.1%}" if shares else "–",
                ", ".join(f"{max(0, gap):.1%}" for gap in gaps),
                f"{respected} of {len(ours)}",
            ]
        )
    return [
        "setting",
        "Theorem 3's bound, at most",
        "AIA ÷ optimal",
        "at worst",
        "optimal's proven gap, by seed",
        "runs proven to keep the bound",
    ], rows
