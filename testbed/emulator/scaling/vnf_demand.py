"""What each of a scenario's VNFs needs of this machine, from a measurement of one like it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from controller.model.request import Request, Vnf
from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.catalog.vnf_costs import cost_key, cost_table
from testbed.emulator.scaling.costs import MeasuredCost, Specimen
from testbed.emulator.scaling.demand import served_requests

# So that no one kind, nor the noise of one measurement, decides what this machine is like.
_ALWAYS_MEASURED = ("firewall", "nat", "driving")
_SMALLEST_ETHERNET_BYTES = 64


@dataclass(frozen=True)
class VnfDemand:
    """The CPU that one VNF of a request needs here, at any rate scale."""

    vnf: Vnf
    rate_mbps: float  # × the rate scale, the packets that it gets in a second
    cost: MeasuredCost
    table_cores: float  # by the shipped table, at the scenario's own rate; 0 if unlisted
    frame_bytes: int = 0  # as sent

    def cores(self, rate_scale: float) -> float:
        return self.cost.cores(self.rate_mbps * rate_scale)

    def most_rate_scale(self, cores: float) -> float:
        return self.cost.most_pps(cores) / self.rate_mbps


def _specimens(scenario: Scenario, request: Request, size: int) -> Iterator[Specimen]:
    payload = packet_rates.payload_of(request, scenario.traffic)
    for vnf in request.vnfs:
        arriving = packet_rates.arriving_frame_bytes(request, vnf.name, size)
        gain = packet_rates.gain(request, vnf.name)
        yield Specimen(vnf, max(_SMALLEST_ETHERNET_BYTES, arriving), payload, gain)


def choose_specimens(scenario: Scenario) -> dict[str, Specimen]:
    """Of each kind and set of rules, the VNF with the largest frames."""
    size = packet_rates.frame_bytes(scenario)
    every = [s for r in served_requests(scenario) for s in _specimens(scenario, r, size)]
    chosen = {cost_key(s.vnf): s for s in sorted(every, key=lambda s: s.frame_bytes)}
    return {kind: Specimen(Vnf(kind, kind, 1, 1, 0), size) for kind in _ALWAYS_MEASURED} | chosen


def vnf_demands(
    scenario: Scenario, costs: Mapping[str, MeasuredCost], sent_bytes: int
) -> dict[str, list[VnfDemand]]:
    """Return each request's, if its frames are sent with `sent_bytes` in place of its own size."""
    size, table = packet_rates.frame_bytes(scenario), cost_table().costs
    nominal = packet_rates.nominal_rate_scale(scenario.traffic, size)
    specimens = choose_specimens(scenario)

    def demand(own: Specimen, sent: Specimen, rate_mbps: float) -> VnfDemand:
        key = cost_key(own.vnf)
        cost, row = costs[key], table.get(key)
        if row is None:
            return VnfDemand(own.vnf, rate_mbps, cost, 0.0)
        # The shipped table says how the cost of a packet follows its size.
        ours, theirs = (row.packet_seconds(s.frame_bytes) for s in (sent, specimens[key]))
        cost = replace(cost, per_packet=cost.per_packet * ours / theirs)
        table_cores = row.cores(rate_mbps * nominal, own.frame_bytes)
        return VnfDemand(own.vnf, rate_mbps, cost, table_cores, sent.frame_bytes)

    demands = {}
    for request in served_requests(scenario):
        shares = packet_rates.packet_shares(request)
        both = (_specimens(scenario, request, each) for each in (size, sent_bytes))
        demands[request.name] = [
            demand(own, sent, packet_rates.load_mbps(request, size) * shares[own.vnf.name])
            for own, sent in zip(*both, strict=True)
        ]
    return demands
