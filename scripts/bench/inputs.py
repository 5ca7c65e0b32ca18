"""Times the readers against general libraries on the same files, in one run.

.venv/bin/python scripts/bench/inputs.py [mobility] [trace] [scenario]
"""

import csv
import math
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path
from random import Random
from typing import Any
from xml.parsers import expat

import yaml
from targets import Target, between, judge

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from testbed.scenario.file.reader import dump_scenario, load_scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario

REQUESTS, TRACE_ROWS = 30_000, 2_000_000
VEHICLES, SECONDS, SITES, CITY_M = 1_000, 1_000, 125, 2_000
MOST_MIB = 1024


def cost(what: str, work: Callable[[], Any]) -> tuple[float, float]:
    """Its seconds and peak MiB, in a process of its own."""
    with ProcessPoolExecutor(1) as pool:
        seconds, mib = pool.submit(_measured, work).result()
    print(f"       {what:<48}{seconds:6.2f} s {mib:5.0f} MiB", flush=True)
    return seconds, mib


def _measured(work: Callable[[], Any]) -> tuple[float, float]:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def resolving(**options: Any) -> Callable[[], Any]:
    return partial(resolve_scenario, "autonomous", ScenarioOptions(workload="paper", **options))


def bare_pass(path: Path) -> None:
    with path.open() as file:
        if path.suffix == ".csv":
            sum(1 for _ in csv.reader(file))
        elif path.suffix == ".yaml":
            yaml.load(file, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        else:
            parser = expat.ParserCreate()
            parser.StartElementHandler = lambda *_: None
            parser.ParseFile(file.buffer)


def mobility(folder: Path) -> Iterator[Target]:
    import_module("testbed.scenario.mobility.vehicle_requests")  # or it would flatter the ratio
    rng, sites = Random(1), folder / "sites.csv"
    places = (f"{rng.uniform(0, CITY_M)},{rng.uniform(0, CITY_M)}\n" for _ in range(SITES))
    sites.write_text("x,y\n" + "".join(places))
    costs = []
    for vehicles in (VEHICLES // 10, VEHICLES):
        write_sumo_trace(path := folder / "fcd.xml", vehicles)
        what = f"{vehicles:,} vehicles for {SECONDS:,} s on {SITES} sites"
        costs.append(cost(what, resolving(topology=sites, mobility=path)))
    cost("a bare expat pass over the larger", partial(bare_pass, path))
    yield between("ten times the vehicles, times the time", costs[1][0] / costs[0][0], None, 12)
    yield between("MiB to read them", costs[1][1], None, MOST_MIB)


def write_sumo_trace(path: Path, vehicles: int) -> None:
    """Each vehicle circles the city at 14 m/s."""
    rng = Random(2)
    circles = [(rng.uniform(100, CITY_M / 2), rng.uniform(0, math.tau)) for _ in range(vehicles)]
    rest = 'angle="90.00" type="car" speed="14.00" pos="5.10" lane="a_0" slope="0.00"'
    with path.open("w") as file:
        file.write("<fcd-export>\n")
        for second in range(SECONDS):
            file.write(f'<timestep time="{second}.00">\n')
            for number, (radius, start) in enumerate(circles):
                angle = start + 14 * second / radius
                x, y = (CITY_M / 2 + radius * turn(angle) for turn in (math.cos, math.sin))
                file.write(f'<vehicle id="{number}" x="{x:.2f}" y="{y:.2f}" {rest}/>\n')
            file.write("</timestep>\n")
        file.write("</fcd-export>\n")


def trace(folder: Path) -> Iterator[Target]:
    with (path := folder / "batch_task.csv").open("w") as file:
        for job in range(1, TRACE_ROWS // 4 + 1):
            for task in ("M1", "M2", "J3_1_2", "R4_3"):
                file.write(f"{task},1,j_{job},1,Terminated,{job},{job + job % 97},100,0.39\n")
    _, mib = cost(f"an Alibaba trace of {TRACE_ROWS:,} rows", resolving(trace=path))
    cost("a bare csv.reader pass", partial(bare_pass, path))
    yield between("MiB to read the trace", mib, None, MOST_MIB)


def scenario(folder: Path) -> Iterator[Target]:
    path = folder / "scenario.yaml"
    cost(f"drawing and writing {REQUESTS:,} requests", partial(write_scenario, path))
    ours, _ = cost("reading and checking them", partial(load_scenario, path))
    theirs, _ = cost("PyYAML's loader, with no checks", partial(bare_pass, path))
    yield between("our time ÷ PyYAML's", ours / theirs, None, 1)


def write_scenario(path: Path) -> None:
    path.write_text(dump_scenario(resolving(requests=REQUESTS)()))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (mobility, trace, scenario)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        chosen = (parts[name](Path(scratch)) for name in sys.argv[1:] or parts)
        sys.exit(judge(target for part in chosen for target in part))
