import json
import random

import networkx as nx
import pytest

from controller.model.errors import InputError
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.scenario.topology.speed_labels import label_mbps


def load(path, name="autonomous", as_stated=True, **options):
    return resolve_scenario(name, ScenarioOptions(topology=path, as_stated=as_stated, **options))


def node_link(link=None, nodes=({}, {}), **graph):
    nodes = [{"id": name, **node} for name, node in zip("abc", nodes, strict=False)]
    links = [{"source": "a", "target": node["id"], **(link or {})} for node in nodes[1:]]
    return json.dumps({"graph": graph, "nodes": nodes, "links": links})


@pytest.mark.parametrize(
    ("name", "cpus", "latencies_ms", "bandwidths_mbps"),
    [
        ("capacities.gml", [72, 55, 98], None, [640, 870, 310]),
        ("capacities.graphml", [60, 90, 25], [2, 3, 4], [4000, 9000, 2500]),
        ("kilometres.gml", None, [0.45, 0.15, 1.5], None),
        ("speed-labels.gml", None, None, [45, 2488, 9953]),
        ("one-latency.gml", None, [4, 3.336, 2.224], None),
        ("bits-per-second.xml", None, None, [10_000, 10_000]),
        ("node-link.json", None, [2, 3.5], [2000, 5000]),
        ("edge-list.csv", None, [2, 3.5], [2000, 5000]),
        ("mininet_topo.py:line", None, [2, 1], [100, 500]),
    ],
)
def test_a_files_own_values_are_used(cases, name, cpus, latencies_ms, bandwidths_mbps):
    slice_ = load(cases / "topologies" / name).slice
    for wanted, found in (
        (cpus, [server.cpu for server in slice_.servers]),
        (latencies_ms, [link.latency_ms for link in slice_.links]),
        (bandwidths_mbps, [link.bandwidth_mbps for link in slice_.links]),
    ):
        assert wanted is None or found == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("attributes", "key", "value"),
    [
        *(({name: 3}, "latency_ms", 3) for name in ("LINKDELAY", "lat", "Propagation Delay")),
        *(({"delay_us": 250}, "latency_ms", 0.25), ({"Latency [s]": 0.6}, "latency_ms", 600)),
        *(({"delay_ms": "5 µs"}, "latency_ms", 0.005), ({"RTT (ms)": 8}, "latency_ms", 4)),
        *(({"length_m": 4e5}, "latency_ms", 2), ({"km": 400}, "latency_ms", 2)),
        ({"delay": 0, "dist": 400}, "latency_ms", 0),
        *(({"capacity": "10G"}, "bandwidth_mbps", 1e4), ({"BW_KBPS": 64}, "bandwidth_mbps", 0.064)),
        *(({"Rate (Gbit/s)": 2}, "bandwidth_mbps", 2e3), ({"bw": "5 MB/s"}, "bandwidth_mbps", 40)),
        *(
            ({"bandwidth": 1e9}, "bandwidth_mbps", 1e3),
            ({"speed": "STM-1"}, "bandwidth_mbps", 155.52),
        ),
        ({"capacity": 2, "capacity_unit": "Gbps"}, "bandwidth_mbps", 2e3),
        ({"max_bw": 90, "bw": 70}, "bandwidth_mbps", 70),
        *(({"loss": 0.02}, "loss", 0.02), ({"Packet loss (%)": 0.5}, "loss", 0.005)),
        *(({"loss": "2%"}, "loss", 0.02), ({"loss": 2}, "loss", 0.02)),
        ({"jitter": "100us"}, "jitter_ms", 0.1),
    ],
)
def test_names_and_units_as_people_write_them(save, attributes, key, value):
    (link,) = load(save(node_link(attributes))).slice.links
    assert getattr(link, key) == pytest.approx(value)


def test_the_notes_say_what_became_what(save):
    nodes = ({"vCPUs": 8, "RAM": "4096 MB", "rack": 7}, {"Role": "MEC", "cpu": "lots"}, {"cpu": 0})
    scenario = load(save(node_link({"weight": 3, "Delay": 2}, nodes, delay_unit="s")))
    (a, b), notes = scenario.slice.servers, " ".join(scenario.notes)
    assert (a.cpu, a.mem, a.tier, b.tier, scenario.slice.switches) == (8, 4, "core", "edge", ("c",))
    for fact in (
        *("'vCPUs' as CPU", "'RAM' as memory in MB", "'MEC' is edge", "'Delay' as latency in s"),
        *("needed: 'rack'", "needed: 'weight'", "'cpu' not understood: 1 ('lots')"),
        "Of 2 servers, the CPU of 1 and the memory of 1 is assumed",
    ):
        assert fact in notes


def test_scaling_takes_the_jitter_along_and_says_how_to_avoid_it(save):
    scenario = load(save(node_link({"delay": 51, "jitter": 10})), as_stated=False)
    assert (scenario.slice.links[0].latency_ms, scenario.slice.links[0].jitter_ms) == (0.255, 0.05)
    assert any("--as-stated" in note for note in scenario.notes)


@pytest.mark.parametrize(
    ("label", "mbps"),
    [
        *(("2x10GE", 2e4), ("Peering, 4Gbps", 4e3), ("T1", 1.544), ("E3 leased", 34.368)),
        *(("<10 Gbps", None), ("1-10 Gbps", None), ("Lit Fibre", None), ("2,5 Gbps", None)),
    ],
)
def test_a_labels_speed(label, mbps):
    assert label_mbps(label) == mbps


def test_a_spreadsheets_links(cases, save):
    text = 'My links\nNode A;Node B;Latency;"Capacity\n(Mbit/s)"\nb;c;3,5 ms;5.000\na;b;2;2.000\n'
    assert load(save(text)).slice == load(cases / "topologies/edge-list.csv").slice
    assert any("'B' and 'b'" in note for note in load(save(text + "B;c;1;1\n")).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (node_link({"delay": "2 parsecs"}), "link 1: delay must be a number"),
        (node_link({"bw": -1}), "link 1: bw is negative"),
        (node_link({"loss": "100%"}), "loss must be below 100%"),
        (node_link(nodes=[{"cpu": 0}] * 2), "every node is a switch, or has no CPU"),
        (node_link()[:-1], "line 1: not valid JSON"),
        ("from;to;bw\na;b;1.250\n", "line 2, column bw: '1.250' is ambiguous"),
        ("src,dst\na,\n", "line 2, column dst: the cell is empty"),
        ("id,x,y\n1,5,5\nTotal,5,5\n", "line 3, column id: .* totals"),
        ("lon,lat\n-37.8,144.9\n", "line 2: .* swapped"),
        ("id,lon,lat\n1,8,50\n2,8,\n", "line 3: the site has no position"),
    ],
)
def test_a_mistake_is_named(save, text, message):
    with pytest.raises(InputError, match=message):
        load(save(text))


def test_only_a_named_topo_is_run(cases, tmp_path):
    path, ran = tmp_path / "net.py", tmp_path / "ran"
    text = (cases / "topologies/mininet_topo.py").read_text().replace("(self)", "(self, bw=100)")
    path.write_text(text.replace("s1, bw=100", "s1, bw=bw") + f"open({str(ran)!r}, 'w').close()\n")
    with pytest.raises(InputError, match=r"net\.py:NAME"):
        load(path)
    assert not ran.exists()
    slice_ = load(f"{path}:Line,bw=7").slice
    assert (slice_.nodes, slice_.switches) == (("a", "b", "s1"), ("s1",))
    assert [(link.bandwidth_mbps, link.loss) for link in slice_.links] == [(7, 0), (500, 0.01)]
    with pytest.raises(InputError, match="did you mean"):
        load(f"{path}:lime")
    with pytest.raises(InputError, match="failed: TypeError"):
        load(f"{path}:line,1,2")


def test_sites_get_links_and_a_core_whatever_their_order(save):
    rng = random.Random(1)
    # Two towns, and two masts in one place.
    rows = [
        f"{n},{50 + n % 2 / 10 + rng.random() / 100},{8 + rng.random() / 100}\n" for n in range(38)
    ]
    rows += ["38,50,8\n", "39,50,8\n"]
    scenario = load(save("SITE_ID,LATITUDE,LONGITUDE\n" + "".join(rows)))
    path = save("SITE_ID,LATITUDE,LONGITUDE\n" + "".join(rng.sample(rows, len(rows))))
    assert load(path).slice == scenario.slice
    edge = [server.name for server in scenario.slice.servers if server.tier == "edge"]
    network = nx.Graph((link.a, link.b) for link in scenario.slice.links)
    assert (len(edge), len(network)) == (40, 43) and nx.is_connected(network.subgraph(edge))
    assert all(sum(n.startswith("core") for n in network[site]) == 1 for site in edge)
    assert any("links are assumed" in note for note in scenario.notes)
    few = load(path, "highway", edge_servers=2)
    assert sorted(round(s.latitude, 1) for s in few.slice.servers if s.tier == "edge") == [50, 50.1]


def test_a_scenario_file_gives_its_kinds_and_settings_to_a_topology_and_a_trace(cases, tmp_path):
    own, trace = tmp_path / "own.yaml", tmp_path / "trace.csv"
    own.write_text("eta: 2\nkinds: [{name: shaper, image: s}]\nfaults: [{slot: 1, fail: [a, b]}]")
    trace.write_text("arrival,duration,ingress,rate_mbps,vnfs\n0,4,c,30,Shaper:3:1 > nat\n")
    scenario = load(cases / "topologies/edge-list.csv", str(own), as_stated=False, trace=trace)
    assert [link.latency_ms for link in scenario.slice.links] == [2, 3.5]
    assert [vnf.kind for vnf in scenario.requests[0].vnfs] == ["shaper", "nat"]
    assert (scenario.eta, scenario.slots, scenario.migration_mbps_per_unit) == (2, 4, 3)
    assert (scenario.kinds[0].image, scenario.faults[0].link) == ("s", ("a", "b"))


def test_a_scenario_files_requests_enter_the_topology(cases, samples, save):
    links = cases / "topologies/edge-list.csv"
    with pytest.raises(InputError, match=r"line 17: .* ingress is 'e1', an unknown server"):
        load(links, save(samples["scenario"]))
    scenario = load(links, save(samples["scenario"].replace("ingress: e1", "ingress: b")))
    assert scenario.slice.nodes == ("a", "b", "c")
    assert any("--topology replaces" in note for note in scenario.notes)
