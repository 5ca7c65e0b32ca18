"""Who may run on one server: weighted credits, much as in Xen's scheduler.

The server earns CPU time at the rate of its backing, and its VNFs pay for what they use. A VNF in
debt waits. What one VNF leaves goes to the others, and what all leave is a reserve for any.
"""

from collections.abc import Mapping

# Each is so many seconds of earnings. Together they let a server with room ride out bursts.
_SAVINGS_SECONDS, _RESERVE_SECONDS = 0.08, 0.2
_LARGEST_DEBT = 0.025  # CPU seconds; only a scheduler that fell behind lets more be used


class Credits:
    """One server's accounts, in CPU seconds. They start empty."""

    def __init__(self) -> None:
        self.saved: dict[str, float] = {}  # by VNF
        self.share(0.0, {})

    def share(self, cores: float, weights: Mapping[str, float]) -> None:
        """Set the backing and the VNFs. Those that stay keep their debts.

        Savings and the reserve go, or a newly crowded server would seem roomier at first.
        """
        self._cores, self.reserve, total = cores, 0.0, sum(weights.values())
        self._shares = {name: weight / total for name, weight in weights.items()}
        self.saved = {name: min(0.0, self.saved.get(name, 0.0)) for name in weights}

    def settle(self, seconds: float, used: Mapping[str, float]) -> None:
        """Charge each VNF what it `used` in the last `seconds`, and share out their earnings."""
        saved, shares = self.saved, self._shares
        for name, cpu_seconds in used.items():
            saved[name] = max(saved[name] - cpu_seconds, -_LARGEST_DEBT)
        most = self._cores * _SAVINGS_SECONDS
        left = self._fill(self._cores * seconds, {n: most * share for n, share in shares.items()})
        if self.reserve or left:
            left = self._fill(self.reserve + left, dict.fromkeys(shares, 0.0))
            self.reserve = min(left, self._cores * _RESERVE_SECONDS)

    def _fill(self, amount: float, levels: Mapping[str, float]) -> float:
        """Raise the savings towards these levels, by weight. Returns what is left of `amount`."""
        saved, shares = self.saved, self._shares
        lacking = sorted(((levels[n] - saved[n]) / shares[n], n) for n in saved)
        share_left = 1.0
        for _, name in lacking:
            lack, part = levels[name] - saved[name], amount * min(1.0, shares[name] / share_left)
            share_left = max(share_left - shares[name], 1e-12)
            if lack > 0:
                saved[name] = levels[name] if lack <= part else saved[name] + part
                amount -= min(lack, part)
        return amount if amount > 1e-12 else 0.0
