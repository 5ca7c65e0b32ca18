"""Which request-slots the packets showed to be late, beside those that the model predicted."""

from collections.abc import Iterator

from controller.engine.backend import RequestMeasurement
from testbed.common.numbers import number
from testbed.run.results.schema import Results


def measured_late(measured: RequestMeasurement, limit_ms: float) -> bool | None:
    """By its slowest path. Packets that never arrive are late too; None if none were sent."""
    if measured.dead_paths or (measured.sent and not measured.delivered):
        return True
    return None if measured.latency_ms is None else measured.latency_ms > limit_ms


def mobility_sentences(results: Results) -> Iterator[str]:
    """Lateness and hand-overs, for a run in which requests changed."""
    summary = results["summary"]
    if not results["changes"] and not summary.get("late_request_slots"):
        return
    served = f"Of {summary['request_slots']:,} request-slots"
    predicted = f"{summary['late_request_slots']:,} were predicted late"
    timed = [row for row in results["request_slots"] if row["measured_late"] is not None]
    if timed:
        agreed = sum(row["late"] == row["measured_late"] for row in timed)
        yield (
            f"{served}, {summary['measured_late_request_slots']:,} were measured late and "
            f"{predicted}; the two agree in {agreed:,} of the {len(timed):,} with packets."
        )
    else:
        yield f"{served}, {predicted}. A late request earns nothing in that slot."
    if summary.get("measured_late_mbps"):
        yield (
            f"Measured throughput leaves out {number(summary['measured_late_mbps'])} Mbit/s a slot "
            "that moving or changing requests delivered late."
        )
    if measured := [row for row in results["handovers"] if "gap_ms" in row]:
        packets, lost, duplicated, reordered = (
            sum(row[key] for row in measured)
            for key in ("packets", "lost", "duplicated", "reordered")
        )
        yield (
            f"Hand-overs: {summary['handovers']:,}. In the {len(measured):,} measured, of "
            f"{packets:,} packets, {lost:,} lost, {duplicated:,} duplicated, {reordered:,} "
            f"reordered. The longest gap was {number(max(r['gap_ms'] for r in measured))} ms of "
            "wall time."
        )
    elif results["handovers"]:
        yield f"Hand-overs: {summary['handovers']:,}."
