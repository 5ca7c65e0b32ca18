"""A move, with what the sink saw of it."""

from controller.engine.backend import MoveMeasurement, MoveOutcome
from controller.model.deployment import Deployment
from testbed.emulator.migration.move import Migration, MovePlan
from testbed.emulator.slice.priming import prime
from testbed.emulator.slice.service import Service

_DRAIN_SECONDS = 5.0


def _queue_drops(service: Service) -> int:
    alive = [instance for instance in service.all_instances if not instance.has_died()]
    live = sum(instance.channel.call("counters")["queue_drops"] or 0 for instance in alive)
    return int(live + sum(report.get("queue_drops") or 0 for report in service.reports.values()))


def measured_move(
    service: Service, vnf: str, deployment: Deployment, plan: MovePlan
) -> MoveOutcome:
    """The service's traffic must be flowing. Replies count as well as requests."""
    traffic, stream = service.running.traffic, service.stream
    for instance in service.instances.values():
        instance.budget.lift()
    service.flush(flowing=True)  # of an overloaded server's backlog
    if service.running.ovs.datapath == "kernel" and service.layout:
        prime(service, service.layout)  # it may have been admitted a moment ago
    traffic.judge_order_within(stream, service.blocks(deployment))
    drops_before = _queue_drops(service)
    number = traffic.open_window()
    move = Migration(service, vnf, deployment, plan)
    move.run()
    if plan.cold:  # it has just begun to forward, and its gap ends with the next arrival
        traffic.await_arrival(stream, _DRAIN_SECONDS + service.latency_s)
    traffic.close_window(number)
    window = traffic.collect(number, [stream], _DRAIN_SECONDS + 2 * service.latency_s, replies=True)
    both = window.forward[stream], window.replies[stream]
    missing = sum(counts.lost for counts in both)
    overload_drops = max(0, min(missing, _queue_drops(service) - drops_before))
    measured = MoveMeasurement(
        packets=sum(counts.sent for counts in both),
        lost=missing - overload_drops,
        overload_drops=overload_drops,
        duplicated=sum(counts.duplicated for counts in both),
        reordered=sum(counts.reordered for counts in both),
        pause_ms=move.pause_ms,
        gap_ms=1000 * both[0].longest_gap_s,
        bytes_copied=move.bytes_copied,
        phases_ms=move.phases_ms,
        cold=plan.cold,
        standby=move.to_standby,
    )
    return MoveOutcome(move.failure, measured)
