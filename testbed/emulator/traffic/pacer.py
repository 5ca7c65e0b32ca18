"""When a stream's packets are sent. Every pattern has the same mean rate."""

import numpy as np

from controller.model.emulation_settings import Pattern

_SHORTEST_INTERVAL_SECONDS = 0.002  # packets that are closer than this leave together
_RARE_SILENCE = 10  # mean spacings; one Poisson spacing in 22,000 is longer


class Pacer:
    """`pps` may be changed at any time."""

    def __init__(
        self,
        pps: float,
        burst_seconds: float = 0.0,
        pattern: Pattern = "steady",
        on_seconds: float = 0.0,
        off_seconds: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.pps, self.pattern = pps, pattern
        self.burst_seconds = max(burst_seconds, _SHORTEST_INTERVAL_SECONDS)
        self._on_s, self._off_s = on_seconds, off_seconds
        self._random = np.random.default_rng(seed)
        self._owed, self._bursts = 0.0, 0

    def longest_silence_s(self, share: float) -> float:
        """That the pattern itself leaves between those packets which are `share` of all."""
        spacing_s = 1 / (self.pps * share) if self.pps else 0.0
        if self.pattern == "poisson":
            return _RARE_SILENCE * spacing_s + _SHORTEST_INTERVAL_SECONDS
        return max(self.burst_seconds, spacing_s) + (self.pattern == "on-off") * self._off_s

    def first_wait_s(self) -> float:
        """A random phase, so that streams are not in step."""
        if self.pattern == "on-off":
            return self._random.uniform(0, self._on_s + self._off_s)
        return self._random.uniform(0, max(self.burst_seconds, 1 / self.pps))

    def next_burst(self) -> tuple[int, float]:
        """How many packets to send now, and the seconds until the next."""
        if self.pattern == "poisson":
            together = 1 + self._random.poisson(self.pps * _SHORTEST_INTERVAL_SECONDS)
            return together, _SHORTEST_INTERVAL_SECONDS + self._random.exponential(1 / self.pps)
        if self.pattern == "steady":
            interval_s = max(self.burst_seconds, 1 / self.pps)
            return self._whole(self.pps * interval_s), interval_s
        bursts = max(1, round(self._on_s / self.burst_seconds))
        self._bursts += 1
        wait_s = self._on_s / bursts + (0 if self._bursts % bursts else self._off_s)
        return self._whole(self.pps * (self._on_s + self._off_s) / bursts), wait_s

    def _whole(self, packets: float) -> int:
        count, self._owed = divmod(self._owed + packets + 1e-9, 1)
        return int(count)
