#!/usr/bin/env python3
"""What the run folder costs. It needs no root.

run_folder.py slots         each slot of a long emulation, with made-up measurements
run_folder.py [USE_CASE]    that, and a simulation of 900 servers, 30,000 requests, 6,000 slots
"""

import resource
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from statistics import fmean
from time import perf_counter
from types import SimpleNamespace
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from targets import Target, between, judge

from controller.engine.records import SlotRecord
from controller.model.interference import Interference
from controller.run import run_slots
from testbed.api import load_scenario
from testbed.common.files import temporary_folder
from testbed.run.coefficients.store import Coefficients
from testbed.run.execute import execute_run
from testbed.run.folder import RunFolder
from testbed.run.open_run import RunObserver
from testbed.run.page import live
from testbed.run.plan import RunPlan
from tests.testbed.fake_emulator import FakeEmulator

MOST_MIB = 500
MOST_GROWTH = 1.1
SLOT_SECONDS = 1.0
# Files and views are made only in some slots, so a slot's cost is the mean of those around it.
AROUND_10, AROUND_500 = slice(5, 16), slice(350, 651)


class _Clock(RunObserver):
    first = last = 0.0

    def slot(self, record: SlotRecord) -> None:
        self.last = perf_counter()
        self.first = self.first or self.last


def _slot_costs(view: live.LiveView | None) -> list[float]:
    """Return the seconds that each slot spends on its folder, under a steady load."""
    scenario, slots = load_scenario("autonomous", workload="profiled"), AROUND_500.stop
    requests = tuple(replace(r, arrival=0, duration=slots) for r in scenario.requests)
    scenario = replace(scenario, slots=slots, requests=requests)
    emulator, costs = FakeEmulator(share=0.9), list[float]()
    # The view paces itself by the clock, on which the slots' traffic would take its time.
    clock = SimpleNamespace(monotonic=lambda: perf_counter() + len(costs) * SLOT_SECONDS)
    with (
        temporary_folder() as folder,
        patch.object(live, "time", clock),
        RunFolder(folder, scenario, "aia", Interference(), 1, True, report=False, live=view) as run,
    ):
        for record in run_slots(scenario, "aia", Interference(), emulator):
            started = perf_counter()
            run.add_findings(emulator.take_findings())
            run.add(record)
            costs.append(perf_counter() - started)
    return costs


def _long_emulation() -> Iterator[Target]:
    for name, view in (("without", None), ("with", live.LiveView())):
        costs = _slot_costs(view)
        early, late = fmean(costs[AROUND_10]), fmean(costs[AROUND_500])
        print(
            f"{name} the live view: {1000 * early:.1f} ms a slot around slot 10, "
            f"{1000 * late:.1f} ms around slot 500, {1000 * max(costs):.0f} ms at most"
        )
        if view is None:
            yield between("the folder's cost, slot 500 ÷ slot 10", late / early, None, MOST_GROWTH)
        growth = (SLOT_SECONDS + late) / (SLOT_SECONDS + early)
        yield between(f"a whole slot of {SLOT_SECONDS:g} s, the same", growth, None, MOST_GROWTH)


def _large_simulation(use_case: str) -> Iterator[Target]:
    scenario = load_scenario(
        use_case, workload="paper", edge_servers=300, requests=30_000, slots=6_000
    )
    clock = _Clock()
    with temporary_folder() as folder:
        started = perf_counter()
        execute_run(
            RunPlan(scenario, "olaia", Coefficients(Interference())), Path(folder), observer=clock
        )
        total = perf_counter() - started
        sizes = {path.name: path.stat().st_size / 2**20 for path in Path(folder).iterdir()}
    loop = clock.last - clock.first
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"slot loop {loop:.1f} s, files {total - loop:.1f} s, ratio {total / loop:.2f}")
    print(", ".join(f"{name} {sizes[name]:.1f} MiB" for name in ("results.json", "report.html")))
    yield between("peak memory, MiB", peak_mib, None, MOST_MIB)


def main() -> int:
    choice = sys.argv[1] if len(sys.argv) > 1 else "autonomous"
    simulation = () if choice == "slots" else _large_simulation(choice)
    return judge(chain(simulation, _long_emulation()))


if __name__ == "__main__":
    sys.exit(main())
