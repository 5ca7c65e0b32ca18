#!/usr/bin/env python3
"""What the run folder adds to a simulation of 900 servers, 30,000 requests and 6,000 slots."""

import resource
import sys
from pathlib import Path
from time import perf_counter

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from targets import between, judge

from controller.engine.records import SlotRecord
from controller.model.interference import Interference
from testbed.api import load_scenario
from testbed.common.files import temporary_folder
from testbed.run.coefficients.store import Coefficients
from testbed.run.execute import execute_run
from testbed.run.open_run import RunObserver
from testbed.run.plan import RunPlan

MOST_MIB = 500


class _Clock(RunObserver):
    first = last = 0.0

    def slot(self, record: SlotRecord) -> None:
        self.last = perf_counter()
        self.first = self.first or self.last


def main() -> int:
    use_case = sys.argv[1] if len(sys.argv) > 1 else "autonomous"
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
    return judge([between("peak memory, MiB", peak_mib, None, MOST_MIB)])


if __name__ == "__main__":
    sys.exit(main())
