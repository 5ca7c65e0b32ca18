"""Which runs the paper's figures need. Where the paper is silent, the choice is noted here."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from testbed.scenario.resolve import ScenarioOptions

CASES = {"autonomous": "driving", "video": "video"}  # the paper's Case I and Case II
ONE_SHOT = ("aia", "sph", "gus")
ONLINE = ("olaia", "ot+a", "ol+g", "ol+s", "on+a")
ABLATION = ("on+a", "on+a+retry", "olaia")
ETAS = (0.3, 1.0, 1.7, 10.0)
LOADS = {0.3: "light", 0.7: "heavy", 1.4: "overloaded"}
HEAVY = 0.7


@dataclass(frozen=True)
class Setting:
    """A scenario, but for its seed. None leaves a size to the load or to a file."""

    case: str
    edge_servers: int | None
    requests: int | None
    slots: int | None
    load: float | None = None
    topology: Path | None = None
    trace: Path | None = None

    def options(self, seed: int) -> ScenarioOptions:
        return ScenarioOptions(
            seed=seed,
            workload="paper",
            edge_servers=self.edge_servers,
            requests=self.requests,
            slots=self.slots,
            load=self.load,
            topology=self.topology,
            trace=self.trace,
        )


@dataclass(frozen=True)
class PaperRun:
    """One run."""

    setting: Setting
    algorithm: str
    seed: int
    eta: float | None = None  # None keeps the use case's

    @property
    def name(self) -> str:
        setting = self.setting
        sizes = {
            "edge": setting.edge_servers,
            "requests": setting.requests,
            "slots": setting.slots,
            "load": setting.load,
            "eta": self.eta,
        }
        parts = [f"{key}{value:g}" for key, value in sizes.items() if value is not None]
        parts += [key for key in ("topology", "trace") if getattr(setting, key)]
        return "-".join((setting.case, *parts, self.algorithm, f"seed{self.seed}"))


@dataclass(frozen=True)
class Grid:
    """The paper's scale. A slice has three servers for each edge server."""

    edge_servers: int = 300  # its largest slice; it does not say which one a figure shows
    request_counts: tuple[int, ...] = (5, 10, 20, 50, 100, 200, 500, 1000)
    timed_edge_servers: tuple[int, ...] = (5, 10, 25, 50, 100, 200, 300)
    # Fig. 4 names no count. The paper's 0.89 s there matches its 1 s for 200 requests in Fig. 5.
    timed_requests: int = 200
    online_requests: int = 30_000
    online_slots: int = 6_000
    # The large slice rejects next to nothing, so migration is also tried on the smallest one.
    crowded_edge_servers: int = 5
    crowded_slots: int = 1_200
    eta_slots: int = 100
    # Larger problems can take the solver to its time limit, and its answer would then vary.
    exact_edge_servers: int = 1
    exact_requests: int = 3
    topology: Path | None = None  # in place of the large slice
    trace: Path | None = None  # in place of its online requests

    def one_shot(self, case: str, requests: int) -> Setting:
        return Setting(case, self._large_edge, requests, 1, topology=self.topology)

    def timed(self, case: str, edge_servers: int) -> Setting:
        return Setting(case, edge_servers, self.timed_requests, 1)

    def large(self, case: str) -> Setting:
        requests, slots = (None, None) if self.trace else (self.online_requests, self.online_slots)
        return Setting(
            case, self._large_edge, requests, slots, topology=self.topology, trace=self.trace
        )

    def crowded(self, case: str, load: float = HEAVY) -> Setting:
        return Setting(case, self.crowded_edge_servers, None, self.crowded_slots, load)

    def eta_sweep(self, case: str) -> Setting:
        return Setting(case, self.crowded_edge_servers, None, self.eta_slots, HEAVY)

    def exact(self, case: str) -> Setting:
        return Setting(case, self.exact_edge_servers, self.exact_requests, 1)

    @property
    def _large_edge(self) -> int | None:
        return None if self.topology else self.edge_servers

    def runs(self, seeds: range) -> list[PaperRun]:
        """Each once. The slow come first, and those that share a scenario are neighbours."""
        runs = (
            PaperRun(setting, algorithm, seed, eta)
            for setting, variants in self._variants()
            for seed in seeds
            for algorithm, eta in variants
        )
        return list(dict.fromkeys(runs))

    def _variants(self) -> Iterator[tuple[Setting, list[tuple[str, float | None]]]]:
        def plain(*algorithms: str) -> list[tuple[str, float | None]]:
            return [(algorithm, None) for algorithm in algorithms]

        for case in CASES:
            yield self.large(case), plain(*ONLINE)
        for case in CASES:
            yield self.crowded(case), plain(*ONLINE, *ABLATION)
            yield from ((self.crowded(case, load), plain(*ABLATION)) for load in LOADS)
            yield from ((self.one_shot(case, n), plain(*ONE_SHOT)) for n in self.request_counts)
            yield from ((self.timed(case, n), plain("aia")) for n in self.timed_edge_servers)
            yield self.eta_sweep(case), [("olaia", eta) for eta in ETAS]
        for case in CASES:
            yield self.exact(case), plain("aia", "optimal")


# A fifth of the slice with a fifth of the requests, so that the load stays the same.
QUICK = Grid(
    edge_servers=60,
    request_counts=(5, 20, 50, 200),
    timed_edge_servers=(5, 25, 100),
    online_requests=300,
    online_slots=300,
    crowded_slots=120,
)
