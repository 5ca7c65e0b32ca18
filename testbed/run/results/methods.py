"""A paper's methods paragraph, from a run's own values. What a folder lacks is left unsaid."""

from collections.abc import Iterator, Mapping
from typing import Any

from testbed.common.numbers import coefficient_values
from testbed.run.results.headline import SHARED_CPUS
from testbed.run.results.schema import Results
from testbed.run.results.work import OWN, work_of

_RULES = {
    "bottleneck": "the smallest α on it",
    "paper": "the product of its α, counting consecutive VNFs on one server once",
    "per-vnf": "the product of the α of all its VNFs",
}
_SCALES = {
    "wire_scale": "1 Mbit/s of the scenario was {:.3g} Mbit/s on the wire",
    "latency_scale": "latencies were multiplied by {:g}",
    "slot_seconds": "a slot's traffic was measured for {:g} s",
    "cpu_scale": "a CPU unit was nominally {:.3g} of a core",
    "overcommit": "each server's CPU was overcommitted {:g} to 1",
}
_TOOLS = {
    "mininet": "Mininet {}",
    "open_vswitch": "Open vSwitch {}",
    "datapath": "its {} datapath",
    "controller": "{}",
    "docker": "Docker {}",
}


def methods_paragraph(results: Results) -> str:
    emulated = results["mode"] == "emulated"
    packets = _emulation(results) if emulated else ["No packets were sent: all is predicted."]
    return " ".join((*_experiment(results), *packets, *_model(results)))


def _experiment(results: Results) -> Iterator[str]:
    servers, summary = results["slice"]["servers"], results["summary"]
    edge = sum(server["tier"] == "edge" for server in servers)
    version = results["platform"].get("olaia", "")
    yield (
        f"We {results['mode']} the scenario {results['scenario']} with the olaia testbed"
        f"{f' {version}' if str(version)[:1].isdigit() else ''}: {edge:,} edge and "
        f"{len(servers) - edge:,} core servers, and {summary['requests']:,} requests over "
        f"{summary['slots']:,} slots, decided by {results['algorithm']}, in one run with seed "
        f"{results['seed']}."
    )
    if not results["complete"]:
        yield f"The run stopped before its {results['planned_slots']:,} planned slots were done."
    if results["changes"]:
        yield (
            f"Requests changed their ingress or rate {len(results['changes']):,} times; such a "
            "request earns nothing in a slot in which it is late."
        )
    links = results["slice"]["links"]
    for key, what in (("loss", "lost packets"), ("jitter_ms", "had jitter")):
        if count := sum(bool(link.get(key)) for link in links):
            yield f"Of the {len(links):,} links, {count:,} {what} by design."
    if failures := sum(row["event"] == "fail" for row in results["faults"]):
        yield f"Servers or links failed as planned {failures:,} times."


def _emulation(results: Results) -> Iterator[str]:
    platform, summary = results["platform"], results["summary"]
    scaling = platform.get("scaling") or {}
    traffic = _traffic(results.get("traffic", {}), scaling)
    if any(row["own_shape"] for row in results["request_traffic"]):
        shapes = dict.fromkeys(row["sends"] for row in results["request_traffic"])
        traffic = f"Each request's own traffic ({'; '.join(shapes)})"
    tools = ", ".join(_filled(_TOOLS, platform))
    machine = platform.get("machine") or platform.get("system")
    yield (
        f"{traffic} crossed software switches and containerized VNFs"
        f"{f' ({tools})' if tools else ''} on one machine{f' ({machine})' if machine else ''}."
    )
    has_ids = any("snort" in request["kinds"].values() for request in results["requests"])
    if has_ids and platform.get("ids_engine"):
        yield f"The IDS was {platform['ids_engine']}."
    if work := work_of(platform):
        yield f"The VNFs did {'only their own' if work == OWN else f'synthetic ({work})'} work."
    numbers = {key: value for key, value in scaling.items() if isinstance(value, int | float)}
    if scales := "; ".join(_filled(_SCALES, numbers)):
        yield f"Figures are in the scenario's units: {scales}."
    if scaling.get("cpu_follows_speed") and (unit := scaling.get("cpu_scale_range")):
        yield (
            f"The CPU unit followed the machine's speed, between {min(unit):.3g} and "
            f"{max(unit):.3g} of one of its cores."
        )
    yield "Measured throughput and latency come from the packets that reached the sink."
    if summary["limited_slots"]:
        yield (
            f"The testbed itself was a bottleneck in {summary['limited_slots']:,} of "
            f"{summary['slots']:,} slots, which the means include."
        )
    if platform.get("shared_cpus"):
        yield SHARED_CPUS
    if results["outages"]:
        yield f"VNFs died and were started again {len(results['outages']):,} times."


def _traffic(shape: Mapping[str, Any], scaling: Mapping[str, Any]) -> str:
    pattern = shape.get("pattern", "steady")
    timing = "" if pattern == "steady" else f" ({pattern} pattern)"
    if shape.get("pcap"):
        return f"The frames of a replayed capture{timing}"
    if shape.get("protocol") == "tcp":
        return f"TCP connections{timing}"
    size = f" of {scaling['frame_bytes']} bytes" if scaling.get("frame_bytes") else ""
    return f"Generated UDP frames{size}{timing}"


def _model(results: Results) -> Iterator[str]:
    coefficients, rule = results["interference"], results["path_loss"]
    curve = "knee" if coefficients["knee"] else "linear"
    yield (
        f"Predictions take each server's α from the {curve} interference model with "
        f"{coefficients['label']} coefficients ({coefficient_values(coefficients)})."
    )
    own = (
        "; the algorithm was given that rule too"
        if rule == "bottleneck"
        else f"; the algorithm was given the {rule} rule, {_RULES.get(rule, 'of another version')}"
    )
    yield f"Under the bottleneck rule a path's rate is multiplied by {_RULES['bottleneck']}{own}."
    prices = results.get("settings")
    stated = (
        f" of {prices['migration_mbps_per_unit']:g} Mbit/s for each hop and unit of CPU and "
        f"memory moved (β = {prices['beta']:g}, η = {prices['eta']:g})"
        if prices
        else ""
    )
    yield f"Reward is throughput less β times a modelled, not measured, migration cost{stated}."


def _filled(phrases: Mapping[str, str], values: Mapping[str, Any]) -> Iterator[str]:
    return (phrase.format(values[key]) for key, phrase in phrases.items() if values.get(key))
