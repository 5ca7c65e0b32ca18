"""From each slot's record to its entry in the journal: the rows that it adds to the tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import pairwise
from statistics import fmean
from typing import Any

from controller.engine.records import (
    Admitted,
    Changed,
    Evicted,
    GaveUp,
    Migrated,
    Rejected,
    Released,
    Rerouted,
    ServerLoad,
    SlotRecord,
)
from controller.model.deployment import Deployment
from controller.model.interference import Interference
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.model.throughput import reward_mbps
from testbed.run.journal import Entry
from testbed.run.results.decisions import decision_rows
from testbed.run.results.incidents import fault_rows, outage_rows
from testbed.run.results.lateness import measured_late
from testbed.run.results.movements import (
    change_rows,
    finite,
    handover_rows,
    migration_rows,
    recovery_rows,
    route_rows,
)
from testbed.run.results.schema import RequestRow, RequestSlotRow, ScenarioSettings, SlotRow
from testbed.run.results.traffic import NetworkDrop, what_is_sent
from testbed.run.results.vnf_cpu import vnf_slot_rows

# Without detail, the servers are sampled in just enough slots to give this many rows.
SERVER_ROWS = 40_000
_DEPLOYING = (Admitted, Migrated, Rerouted, Changed)


class Tabulator:
    """Give it the records in order. What a slot costs does not depend on those before it."""

    def __init__(self, scenario: Scenario, interference: Interference, detail: bool) -> None:
        self._scenario, self._interference = scenario, interference
        self._requests = {request.name: request for request in scenario.requests}
        server_rows = scenario.slots * len(scenario.slice.servers)
        self._stride = 1 if detail else max(1, math.ceil(server_rows / SERVER_ROWS))
        self._live: dict[str, Deployment] = {}
        self._total_ms, self._unrouted = 0.0, 0  # of those that are live
        self._admitted: set[str] = set()
        self._evicted: set[str] = set()
        self._proven = False
        self._dropped: Counter[tuple[str, str]] = Counter()

    def first_entry(self) -> Entry:
        """Return what the scenario settles before the first slot."""
        scenario = self._scenario
        values = {
            "settings": {key: getattr(scenario, key) for key in ScenarioSettings.__annotations__},
            "traffic": asdict(scenario.traffic),
            "optimality": None,
            "slice": {
                "servers": [asdict(server) for server in scenario.slice.servers],
                "switches": list(scenario.slice.switches),
                "links": [asdict(link) for link in scenario.slice.links],
            },
            "server_slot_stride": self._stride,
            "sends": what_is_sent(scenario),
        }
        return {"values": values, "rows": {"requests": list(map(_request_row, scenario.requests))}}

    def entry(self, record: SlotRecord, network_drops: Iterable[NetworkDrop]) -> Entry:
        """Return the slot as one entry, so that an interrupt cannot leave half of it."""
        latency_ms = self._follow(record)
        served = list(_request_slot_rows(record, self._requests))
        moves = list(migration_rows(record))
        tables: dict[str, Iterable[Any]] = {
            "slots": [_slot_row(record, served, latency_ms, self._scenario.beta)],
            "request_slots": served,
            "server_slots": self._server_rows(record),
            "migrations": (move for move in moves if move["failure"] is None),
            "failed_migrations": (move for move in moves if move["failure"] is not None),
            "changes": change_rows(record),
            "handovers": handover_rows(record),
            "decisions": decision_rows(record),
            "faults": fault_rows(record),
            "recoveries": recovery_rows(record, self._evicted),
            "outages": outage_rows(record),
            # Only the journal has these.
            "request_updates": self._request_updates(record),
            "vnf_slots": vnf_slot_rows(record.measured) if record.measured else (),
            "link_drops": self._link_drops(record.slot, network_drops),
        }
        entry: Entry = {"rows": {key: rows for key, new in tables.items() if (rows := list(new))}}
        if record.optimality and not self._proven:
            entry["values"], self._proven = {"optimality": asdict(record.optimality)}, True
        return entry

    def _follow(self, record: SlotRecord) -> float | None:
        """Note what is in service now, and return the mean latency of what has routes."""
        for decision in record.decisions:
            if previous := self._live.pop(decision.request, None):
                self._total_ms -= finite(previous.latency_ms) or 0
                self._unrouted -= math.isinf(previous.latency_ms)
            if isinstance(decision, _DEPLOYING) and (now := decision.deployment):
                self._live[decision.request] = now
                self._total_ms += finite(now.latency_ms) or 0
                self._unrouted += math.isinf(now.latency_ms)
        routed = len(self._live) - self._unrouted
        return round(self._total_ms / routed, 9) if routed else None

    def _server_rows(self, record: SlotRecord) -> list[dict[str, Any]]:
        if record.slot % self._stride:
            return []
        loads = record.servers or _server_loads(
            self._scenario, self._interference, self._requests, self._live
        )
        return [_server_row(record.slot, *item) for item in loads.items()]

    def _link_drops(self, slot: int, so_far: Iterable[NetworkDrop]) -> Iterator[dict[str, Any]]:
        """Yield what each link dropped in this slot, once for each request that crosses it."""
        earlier = self._dropped
        self._dropped = Counter({(place, reason): packets for place, reason, packets in so_far})
        new = self._dropped - earlier
        for name, deployment in self._live.items() if new else ():
            hops = (hop for route in deployment.routes for hop in pairwise(route.nodes))
            links = {label for a, b in hops for label in (f"link {a}–{b}", f"link {b}–{a}")}
            for (place, reason), packets in new.items():
                if place in links:
                    drop = {"place": place, "reason": reason, "packets": packets}
                    yield {"slot": slot, "request": name, **drop}

    def _request_updates(self, record: SlotRecord) -> Iterator[dict[str, Any]]:
        """Yield the cells of the table `requests` that this slot changes."""
        for decision in record.decisions:
            name = decision.request
            if isinstance(decision, Released) and not isinstance(decision, Evicted):
                yield {"name": name, "released": record.slot}
            elif name in self._admitted:
                continue
            elif isinstance(decision, Rejected | GaveUp):
                yield {"name": name, "reason": decision.reason}
            elif isinstance(decision, Admitted):
                self._admitted.add(name)
                yield {
                    "name": name,
                    "admitted": record.slot,
                    "reason": None,
                    "placement": dict(decision.deployment.placement),
                    "routes": route_rows(decision.deployment),
                    "latency_ms": decision.deployment.latency_ms,
                }


def _server_loads(
    scenario: Scenario,
    interference: Interference,
    requests: Mapping[str, Request],
    live: Mapping[str, Deployment],
) -> dict[str, ServerLoad]:
    hosted = defaultdict(list)
    for name, deployment in live.items():
        for vnf in requests[name].vnfs:
            hosted[deployment.placement[vnf.name]].append(vnf)
    loads = {}
    for server in scenario.slice.servers:
        if vnfs := hosted.get(server.name):
            cpu = sum(vnf.cpu for vnf in vnfs) / server.cpu if server.cpu else 0.0
            mem = sum(vnf.mem for vnf in vnfs) / server.mem if server.mem else 0.0
            alpha = interference.alpha(cpu, mem, len(vnfs))
            loads[server.name] = ServerLoad(cpu, mem, len(vnfs), alpha)
    return loads


def _server_row(slot: int, server: str, load: ServerLoad) -> dict[str, Any]:
    return {
        "slot": slot,
        "server": server,
        "cpu_utilization": load.cpu_utilization,
        "mem_utilization": load.mem_utilization,
        "vnf_count": load.vnf_count,
        "alpha": load.alpha,
    }


def _slot_row(
    record: SlotRecord, served: Sequence[Any], latency_ms: float | None, beta: float
) -> SlotRow:
    """`served` is the slot's rows of request_slots."""

    def measured(key: str, total: Callable[[Iterable[Any]], Any] = math.fsum) -> Any:
        return total(row[key] or 0 for row in served) if record.measured else None

    def reward(throughput_mbps: float) -> float:
        return reward_mbps(throughput_mbps, record.migration_cost_mbps, beta)

    throughput = measured("measured_throughput_mbps")
    latencies = [ms for row in served if (ms := row["measured_latency_ms"]) is not None]
    return {
        "slot": record.slot,
        "in_service": record.in_service,
        "waiting": record.waiting,
        "throughput_mbps": record.throughput_mbps,
        "bottleneck_throughput_mbps": record.bottleneck_throughput_mbps,
        "migration_cost_mbps": record.migration_cost_mbps,
        "non_migration_cost_mbps": record.non_migration_cost_mbps,
        "reward_mbps": record.reward_mbps,
        "latency_ms": latency_ms,
        "decision_seconds": record.decision_seconds,
        "measured_throughput_mbps": throughput,
        "measured_reward_mbps": None if throughput is None else reward(throughput),
        "measured_latency_ms": fmean(latencies) if latencies else None,
        "throttled": any(row["throttled"] for row in served),
        "bottlenecks": list(record.measured.all_bottlenecks) if record.measured else [],
        "wire_mbps": measured("wire_mbps"),
        "wire_pps": measured("wire_pps"),
        "bottleneck_reward_mbps": reward(record.bottleneck_throughput_mbps),
        "late": len(record.late),
        "measured_late": measured("measured_late", sum),
        "measured_late_mbps": measured("measured_late_mbps"),
    }


def _request_slot_rows(
    record: SlotRecord, requests: Mapping[str, Request]
) -> Iterator[RequestSlotRow]:
    measurements = record.measured.requests if record.measured else {}
    all_limited = bool(record.measured and record.measured.bottlenecks)
    for name in {**record.requests, **measurements}:
        model, real, request = record.requests.get(name), measurements.get(name), requests[name]
        late = measured_late(real, request.latency_limit_ms) if real else None
        # As in the model, a request with changes earns nothing while it is late.
        late_mbps = real.throughput_mbps if real and late and request.changes else 0.0
        yield {
            "slot": record.slot,
            "request": name,
            "ideal_throughput_mbps": model.ideal_throughput_mbps if model else None,
            "throughput_mbps": model.throughput_mbps if model else None,
            "bottleneck_throughput_mbps": model.bottleneck_throughput_mbps if model else None,
            "latency_ms": finite(model.latency_ms) if model else None,
            "measured_throughput_mbps": real.throughput_mbps - late_mbps if real else None,
            "measured_latency_ms": real.latency_ms if real else None,
            "sent": real.sent if real else None,
            "delivered": real.delivered if real else None,
            "replies_sent": real.replies_sent if real else None,
            "replies_delivered": real.replies_delivered if real else None,
            "throttled": bool(real and real.throttled),
            "limited": all_limited or bool(real and real.bottlenecks),
            "wire_mbps": real.wire_mbps if real else None,
            "wire_pps": real.wire_pps if real else None,
            "short_of_cpu": list(real.short_of_cpu) if real else [],
            "dead_paths": real.dead_paths if real else None,
            "late": name in record.late,
            "measured_late": late,
            "measured_late_mbps": late_mbps if real else None,
            "lost_on_links": real.lost_on_links if real else None,
            "latency_spread_ms": real.latency_spread_ms if real else None,
            "goodput_mbps": real.goodput_mbps if real else None,
            "retransmitted": real.retransmitted if real else None,
        }


def _request_row(request: Request) -> RequestRow:
    return {
        "name": request.name,
        "ingress": request.ingress,
        "arrival": request.arrival,
        "duration": request.duration,
        "rate_mbps": request.rate_mbps,
        "latency_limit_ms": request.latency_limit_ms,
        "kinds": {vnf.name: vnf.kind for vnf in request.vnfs},
        "admitted": None,
        "released": None,
        "reason": "not arrived",
        "placement": {},
        "routes": [],
        "latency_ms": None,
        "planned_changes": len(request.changes),
    }
