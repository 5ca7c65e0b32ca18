"""What really reached the sink, and how it stands to the scenario's rates."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from testbed.common.numbers import number
from testbed.run.results.schema import Results

_TRUE_WITHIN = 1e-3


def wire_scale(platform: Mapping[str, Any]) -> float | None:
    """Mbit/s on the wire for one Mbit/s of the scenario."""
    return (platform.get("scaling") or {}).get("wire_scale")


def run_wire_sentences(results: Results) -> list[str]:
    """None for a run that does not record the wire."""
    summary = results["summary"]
    if "wire_mbps" not in summary or "wire_pps" not in summary:
        return []
    scales = [wire_scale(results["platform"])]
    return [wire_sentence(summary["wire_mbps"], summary["wire_pps"], scales)]


def wire_sentence(mbps: float, pps: float, scales: Sequence[float | None]) -> str:
    """`scales` has one entry for each run behind the means."""
    text = (
        f"On the wire, a measured {number(mbps)} Mbit/s and {number(pps)} packets/s reached the "
        "sink, as a mean over the slots."
    )
    known = sorted(scale for scale in scales if scale is not None)
    if not known or len(known) < len(scales):
        return text
    if all(math.isclose(scale, 1, rel_tol=_TRUE_WITHIN) for scale in known):
        return f"{text} The rates were true: 1 Mbit/s of the scenario was 1 Mbit/s on the wire."
    span = " to ".join(dict.fromkeys(f"{scale:.3g}" for scale in (known[0], known[-1])))
    return f"{text} The rates were scaled: 1 Mbit/s of the scenario was {span} Mbit/s on the wire."
