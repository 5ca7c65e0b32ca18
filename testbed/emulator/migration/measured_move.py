"""A move or a hand-over, with what the sink saw of it."""

import time
from collections.abc import Collection
from dataclasses import replace

from controller.engine.backend import MoveMeasurement, MoveOutcome
from controller.model.deployment import Deployment
from testbed.emulator.migration.move import Migration, MovePlan
from testbed.emulator.migration.switchover import Switchover
from testbed.emulator.slice.priming import prime
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.control import Counts

_DRAIN_SECONDS = 5.0


def measured_move(
    service: Service, vnf: str, deployment: Deployment, plan: MovePlan
) -> MoveOutcome:
    """The service's traffic must be flowing."""
    move = Migration(service, vnf, deployment, plan)
    if measured := _measure(move, ends_at_switch=plan.cold):
        measured = replace(
            measured, bytes_copied=move.bytes_copied, cold=plan.cold, standby=move.to_standby
        )
    return MoveOutcome(move.failure, measured)


def measured_handover(service: Service, deployment: Deployment) -> MoveMeasurement | None:
    """`deployment` has the routes from the new ingress."""
    return _measure(Switchover(service, deployment), ends_at_switch=True)


def _measure(change: Switchover, ends_at_switch: bool) -> MoveMeasurement | None:
    """Run it, and count packets and replies on the paths that have a route before and after.

    With no such path there is nothing to measure.
    """
    service, traffic, stream = change.service, change.service.running.traffic, change.service.stream
    lanes = service.routed_lanes(service.deployment) & service.routed_lanes(change.deployment)
    if not lanes:
        change.run()
        return None
    service.lift_limits()
    service.flush(flowing=True)  # of an overloaded server's backlog
    if service.running.ovs.datapath == "kernel" and service.layout:
        prime(service, service.layout)  # it may have been admitted a moment ago
    traffic.judge_order_within(stream, service.blocks(change.deployment))
    drops_before, round_trip_s = _queue_drops(service), 2 * service.latency_s
    number = traffic.open_window()
    # By then, all that is under way belongs to the window.
    change.not_before = time.monotonic() + round_trip_s
    change.run()
    if ends_at_switch:  # its gap lasts until the next arrival
        traffic.await_arrival(stream, _DRAIN_SECONDS + service.latency_s)
    traffic.close_window(number)
    drain_s = _DRAIN_SECONDS + max(round_trip_s, 2 * service.latency_s)
    window = traffic.collect(number, [stream], drain_s, replies=True)
    both = window.forward[stream], window.replies[stream]
    sent, missing = map(sum, zip(*(_on_lanes(counts, lanes) for counts in both), strict=True))
    overload_drops = max(0, min(missing, _queue_drops(service) - drops_before))
    return MoveMeasurement(
        packets=sent,
        lost=missing - overload_drops,
        overload_drops=overload_drops,
        duplicated=sum(counts.duplicated for counts in both),
        reordered=sum(counts.reordered for counts in both),
        pause_ms=change.pause_ms,
        gap_ms=1000 * both[0].longest_gap_s,
        bytes_copied=0,
        phases_ms=change.phases_ms,
    )


def _on_lanes(counts: Counts, lanes: Collection[int]) -> tuple[int, int]:
    """Packets sent and missing. A lane's count also has what TCP refused; the total has not."""
    offered = sum(counts.lane_sent[lane] for lane in lanes)
    missing = offered - sum(counts.lane_packets[lane] for lane in lanes) - counts.lost_on_links
    return min(offered, counts.sent), max(0, min(missing, counts.lost))


def _queue_drops(service: Service) -> int:
    alive = [instance for instance in service.all_instances if not instance.has_died()]
    live = sum(instance.channel.call("counters")["queue_drops"] or 0 for instance in alive)
    return int(live + sum(report.get("queue_drops") or 0 for report in service.reports.values()))
