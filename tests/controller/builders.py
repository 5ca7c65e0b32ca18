"""Small scenarios for tests: by hand, or at random with many ties and tight limits."""

import random
from dataclasses import replace
from itertools import combinations, pairwise

from controller.engine.backend import Simulator
from controller.engine.records import Admitted
from controller.model.fault import Fault
from controller.model.interference import Interference
from controller.model.request import IN, OUT, Flow, Request, Vnf
from controller.model.scenario import Scenario
from controller.model.slice import Link, Server, Slice
from controller.run import run_slots


def server(name, cpu=20, mem=8):
    return Server(name, "edge" if name.startswith("e") else "core", cpu, mem)


def chain(name, *cpus, mem=1, rate=10, limit=1, ingress="e1", arrival=0, duration=9, at=None):
    vnfs = tuple(Vnf(f"v{n}", "nat", cpu, mem, 0.1) for n, cpu in enumerate(cpus, 1))
    steps = pairwise((IN, *(vnf.name for vnf in vnfs), OUT))
    flows = tuple(Flow(a, b, 1.0, at if b == OUT else None) for a, b in steps)
    return Request(name, ingress, arrival, duration, rate, limit, vnfs, flows)


def scenario(servers, links, requests, *, switches=(), slots=1, eta=1, unit=1, path_loss="paper"):
    slice_ = Slice(tuple(servers), tuple(Link(*link) for link in links), tuple(switches))
    return Scenario("test", slice_, tuple(requests), slots, 10, eta, 1.0, unit, path_loss)


def simulate(scenario, algorithm, backend=None, interference=None):
    interference = interference or Interference()
    return list(run_slots(scenario, algorithm, interference, backend or Simulator()))


def decisions(records, kind):
    return [each for record in records for each in record.decisions if isinstance(each, kind)]


def placements(records):
    return {each.request: each.deployment.placement for each in decisions(records, Admitted)}


def random_request(rng, name, nodes, slots, most_vnfs):
    vnfs = tuple(
        Vnf(f"v{n}", "nat", rng.choice([1, 2, 2.5, 4, 8]), rng.choice([0.1, 1, 2]), 0.1)
        for n in range(rng.randint(1, most_vnfs))
    )
    steps = [(IN, "v0")]
    for n in range(1, len(vnfs)):
        feeders = {n - 1 if rng.random() < 0.6 else rng.randrange(n) for _ in range(2)}
        steps += [(f"v{feeder}", f"v{n}") for feeder in sorted(feeders)]
    sources = {source for source, _ in steps}
    steps += [(vnf.name, OUT) for vnf in vnfs if vnf.name not in sources or rng.random() < 0.15]
    rng.shuffle(steps)
    flows = tuple(
        Flow(
            a,
            b,
            rng.choice([0.25, 0.5, 1, 1, 2]),
            rng.choice(nodes) if b == OUT and rng.random() < 0.3 else None,
        )
        for a, b in steps
    )
    arrival, duration = rng.randrange(slots), rng.randint(1, 8)
    rate, limit = rng.choice([1, 3.3, 6, 10]), rng.choice([0.5, 1, 1, 1.5, 10, 100])
    return Request(name, rng.choice(nodes), arrival, duration, rate, limit, vnfs, flows)


def random_scenario(seed, *, servers=None, requests=25, slots=10, most_vnfs=5):
    rng = random.Random(seed)
    hosts = [
        server(f"{rng.choice('ec')}{n}", rng.choice([8, 10, 10, 30]), rng.choice([2, 4, 4, 16]))
        for n in range(servers or rng.randint(2, 9))
    ]
    switches = [f"s{n}" for n in range(rng.randint(0, 2))]
    nodes = [host.name for host in hosts] + switches
    density = rng.choice([2.0, 3.0, 5.0]) / len(nodes)
    links = [
        (a, b, rng.choice([0, 0.1, 0.1, 0.2, 0.3]), rng.choice([2, 5, 8, 20, 100]))
        for a, b in combinations(nodes, 2)
        if rng.random() < density
    ]
    return scenario(
        hosts,
        links,
        [random_request(rng, f"r{n}", nodes, slots, most_vnfs) for n in range(requests)],
        switches=switches,
        slots=slots,
        eta=rng.choice([0.5, 1, 1.3]),
        unit=rng.choice([0.1, 1, 3]),
        path_loss=rng.choice(["paper", "per-vnf", "bottleneck"]),
    )


def with_faults(case, seed):
    """Parts go down and up at random, some within one slot; afterwards all are restored."""
    rng, down, faults = random.Random(seed), [], []
    servers = [(host.name, None) for host in case.slice.servers]
    links = [(None, (link.b, link.a)) for link in case.slice.links]
    for slot in sorted(rng.choices(range(case.slots), k=case.slots + 2)):
        part = rng.choice(rng.choice([servers, links, links, down]) or servers)
        faults.append(Fault(slot, "restore" if part in down else "fail", *part))
        down.remove(part) if part in down else down.append(part)
    faults += [Fault(case.slots, "restore", *part) for part in down]
    return replace(case, faults=tuple(faults))
