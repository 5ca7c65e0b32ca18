"""Measure what each built-in kind of VNF costs. Run it as root on an idle machine.

With --write it replaces the shipped table, which changes what `--workload profiled` draws. With
--backlog it keeps those costs, and measures only what sizes the emulator's CPU unit from them.
"""

import argparse
import json
import statistics

from controller.model.request import BUILT_IN_KINDS, Vnf
from controller.model.slice import Server, Slice
from testbed.catalog.ids_rules import FULL
from testbed.catalog.vnf_costs import BACKLOG_PPS, TABLE_PATH, Cost, cost_key
from testbed.emulator.running_slice import open_slice
from testbed.emulator.scaling.costs import SelfMeasurement, Specimen
from testbed.emulator.scaling.self_measurement import self_measure
from testbed.run.results.machine import this_platform

ROUNDS, PPS = 5, 2000
SMALL_BYTES, LARGE_BYTES = 200, 700
GAINS = {"video": 0.75, "compress": 0.5, "decompress": 2.0}  # as in the built-in workloads


def specimens(frame_bytes: int) -> dict[str, Specimen]:
    vnfs = [Vnf(kind, kind, 1, 1, 0) for kind in BUILT_IN_KINDS] + [Vnf("", "snort", 1, 1, 0, FULL)]
    return {
        cost_key(vnf): Specimen(
            vnf, frame_bytes, "picture" if vnf.kind in GAINS else "vehicle", GAINS.get(vnf.kind, 1)
        )
        for vnf in vnfs
    }


def row(key: str, small: list[SelfMeasurement], large: list[SelfMeasurement]) -> dict[str, float]:
    idle = statistics.median(each.costs[key].per_second for each in (*small, *large))
    small_s, large_s = (
        (statistics.median(each.costs[key].cores(PPS) for each in rounds) - idle) / PPS
        for rounds in (small, large)
    )
    byte_s = max(0.0, large_s - small_s) / (LARGE_BYTES - SMALL_BYTES)
    packet_s = (small_s + large_s - byte_s * (SMALL_BYTES + LARGE_BYTES)) / 2
    return {
        "idle_cores": round(idle, 4),
        "packet_us": round(1e6 * packet_s, 1),
        "byte_ns": round(1e9 * byte_s, 1),
    }


def add_backlog(table: dict, rounds: dict[int, list[SelfMeasurement]]) -> None:
    """Time the reference so that the table's costs hold at a slowness of 1, and add the shares."""
    rows = {key: Cost(**row | {"backlog_share": 1}) for key, row in table["costs"].items()}
    every = [(size, each) for size, measured in rounds.items() for each in measured]
    ratio = statistics.median(
        each.costs[key].cores(PPS) / each.slowness / row.cores(PPS, size)
        for key, row in rows.items()
        for size, each in every
    )
    table["reference_packet_us"] = round(table["reference_packet_us"] / ratio, 2)
    for key, row in rows.items():
        share = statistics.median(
            each.backlog_seconds[key] * BACKLOG_PPS / row.cores(BACKLOG_PPS, size)
            for size, each in every
        )
        table["costs"][key]["backlog_share"] = round(share / ratio, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--backlog", action="store_true")
    flags = parser.parse_args()
    slice_ = Slice((Server("e1", "edge", 100, 100),), ())
    rounds: dict[int, list[SelfMeasurement]] = {SMALL_BYTES: [], LARGE_BYTES: []}
    with open_slice(slice_) as running:
        for _ in range(ROUNDS):
            for size, measured in rounds.items():
                measured.append(self_measure(running, "e1", specimens(size), PPS))
    table = json.loads(TABLE_PATH.read_text())
    if not flags.backlog:
        table["machine"] = f"{this_platform()['machine']}, with {running.images.ids_engine}"
        table["costs"] = {key: row(key, *rounds.values()) for key in specimens(SMALL_BYTES)}
    add_backlog(table, rounds)
    text = json.dumps(table, indent=2) + "\n"
    print(text, end="")
    if flags.write:
        TABLE_PATH.write_text(text)


if __name__ == "__main__":
    main()
