import re
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.model.errors import InputError
from controller.model.interference import Interference, Knee
from controller.model.request import Flow, Request, Vnf
from controller.model.slice import Link, Server, Slice
from testbed.common import limits
from testbed.scenario.file.reader import dump_scenario, load_scenario, parse_scenario

LAST_FLOW = "      - {from: tm, to: out, share: 1.0}\n"
LINK = "  - {a: e1, b: c1, latency_ms: 0.2, bandwidth_mbps: 500}\n"


def parse(text):
    return parse_scenario(text, "s.yaml")


def test_every_key_is_read(samples, save):
    scenario = load_scenario(save(samples["scenario"]))
    assert scenario.slice == Slice(
        (Server("e1", "edge", 20, 8), Server("c1", "core", 100, 32)), (Link("e1", "c1", 0.2, 500),)
    )
    vnfs = (Vnf("ids", "snort", 8, 2, 0.1), Vnf("tm", "pktstat", 4, 1, 0.1))
    flows = (Flow("in", "ids", 1), Flow("ids", "tm", 1), Flow("tm", "out", 1))
    assert scenario.requests == (Request("café", "e1", 2, 10, 5, 1, vnfs, flows),)
    assert (scenario.name, scenario.slots, scenario.slot_ms) == ("one-car", 20, 10)
    assert scenario.interference == Interference(1, -0.4, -0.1, origin="the scenario file")


def test_settings_have_defaults(samples):
    scenario = parse(samples["scenario"][samples["scenario"].index("servers:") :])
    assert (scenario.name, scenario.slots, scenario.migration_mbps_per_unit) == ("s", 12, 0.5)
    assert (scenario.eta, scenario.beta, scenario.interference) == (1, 1, None)


@pytest.mark.parametrize("name", ["no", "007", "1e3", "null", "1.10", "2024-01-01", "~"])
def test_a_name_stays_as_typed(samples, name):
    assert parse(samples["scenario"].replace("e1", name)).requests[0].ingress == name


@pytest.mark.parametrize("number", ["1e3", "1E+3", "1_000", "1000.", "'1000'", "01000", "+1000"])
def test_spellings_of_a_number(samples, number):
    assert parse(samples["scenario"].replace("slots: 20", f"slots: {number}")).slots == 1000


def test_anchors_and_merges(samples):
    text = samples["scenario"].replace("  - name: café", "  - &car\n    name: café")
    first, second = parse(text + "  - {<<: *car, name: other}\n").requests
    assert second == replace(first, name="other")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("slot_ms", "slotms", 4, "unknown key 'slotms'; did you mean 'slot_ms'?"),
        ("rate_mbps", "rate", 20, "did you mean 'rate_mbps'?"),
        ("ingress: e1", "ingress: e11", 17, "unknown server or switch; did you mean 'e1'?"),
        ("kind: snort", "kind: snrot", 23, "did you mean 'snort'?"),
        ("to: tm", "to: tmm", 27, "unknown VNF; did you mean 'tm'?"),
        ("tier: core", "tier: cor", 12, "did you mean 'core'?"),
        ("format: 1", "format: 2", 1, "only format 1"),
        ("beta: 1.0", "beta: 1.0\neta: 2", 7, "the key 'eta' is repeated"),
        ("name: c1", "name: e1", 12, "repeated; it is first used on line 11"),
        ("name: tm", "name: ids", 24, "repeated"),
        ("name: tm", "name: out", 24, "rename the VNF"),
        ("links:", "switches: [c1]\nlinks:", 13, "repeated"),
        ("cpu: 20", "cpu: -20", 11, "server 'e1': cpu must not be negative"),
        ("cpu: 20", "cpu: 0", 11, "above 0"),
        ("cpu: 20", "cpu: .nan", 11, "finite"),
        ("cpu: 20", "cpu: -.inf", 11, "finite"),
        ("cpu: 20", "cpu: 1e999", 11, "beyond the limit"),
        ("cpu: 20", "cpu: true", 11, "must be a number"),
        ("cpu: 20", "cpu: 2,5", 11, "decimals with a point"),
        ("cpu: 20", "cpu: [20]", 11, "single value"),
        ("cpu: 20, ", "", 11, "the key 'cpu' is missing"),
        ("eta: 1.0\nbeta", "eta:\nbeta", 5, "eta has no value"),
        ("arrival: 2", "arrival: 2.5", 18, "whole number"),
        ("duration: 10", "duration: 0", 19, "at least 1"),
        ("name: café", 'name: "a\\nb"', 16, "control character"),
        ("name: café", "name: !!python/name:os.getcwd ''", 16, "tag"),
        ("name: café", "name: *nothing", 16, "no finished anchor"),
        ("name: café", "name: a\x07", 16, "control character"),
        ("    ingress", "\tingress", 17, "spaces, not tabs"),
        ("b: c1", "b: e1", 14, "to itself"),
        (LINK, LINK + LINK.replace("a: e1, b: c1", "a: c1, b: e1"), 15, "linked on line 14"),
        (LINK, "  - e1\n", 14, "must be a mapping"),
        (LAST_FLOW, LAST_FLOW * 2, 29, "is repeated"),
        (LAST_FLOW, LAST_FLOW + "      - {from: tm, to: ids, share: 1}\n", 29, "a loop"),
        (LAST_FLOW, LAST_FLOW + "      - {from: tm, to: tm, share: 1}\n", 29, "a loop"),
        (LAST_FLOW, LAST_FLOW + "      - {from: in, to: tm, share: 1}\n", 29, "one entry"),
        (LAST_FLOW, LAST_FLOW + "---\nname: b\n", 29, "second YAML document"),
        (LAST_FLOW, "", 24, "'tm' is a dead end"),
        ("from: ids, to: tm", "from: ids, to: out", 24, "'tm' is unreachable"),
        ("from: in, to: ids", "from: ids, to: out", 25, "no entry"),
        ("from: in, to: ids", "from: in, to: out", 26, "crosses no VNF"),
        ("from: tm, to: out", "from: tm, to: in", 28, "no flow can end at 'in'"),
        ("to: tm,", "to: tm, at: c1,", 27, "only a flow to 'out'"),
        ("to: out,", "to: out, at: c2,", 28, "unknown server"),
    ],
)
def test_a_mistake_is_named_with_its_line(samples, old, new, line, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as error:
        parse(samples["scenario"].replace(old, new))
    assert str(error.value).startswith(f"s.yaml, line {line}: ")
    assert "\n" not in str(error.value)


def test_flows_may_come_in_any_order(samples):
    text = samples["scenario"].replace(LAST_FLOW, "").replace("flows:\n", "flows:\n" + LAST_FLOW)
    assert [flow.source for flow in parse(text).requests[0].flows] == ["tm", "in", "ids"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "[" * 21 + "]" * 21, "nesting is deeper than the limit of 20"),
        ("a: " + "[" * 100_000, "nesting"),
        (
            "a0: &a0 [x, x]\n"
            + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60)),
            "aliases expand",
        ),
        # The broken ending shows that the parse stops at the limit.
        ("servers:\n" + "- a\n" * (limits.SERVERS + 1) + "}", "more servers than the limit"),
        ("".join(f"k{n}: 1\n" for n in range(200)), "more keys"),
    ],
    ids=["nesting", "endless nesting", "aliases", "servers", "keys"],
)
def test_limits(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_paths_are_counted_without_listing_them(samples):
    def with_diamonds(count):
        edges = [("in", "v0"), (f"v{count}", "out")]
        for n in range(count):
            edges += [(f"v{n}", f"w{n}"), (f"w{n}", f"v{n + 1}"), (f"v{n}", f"v{n + 1}")]
        scenario = parse(samples["scenario"])
        request = replace(
            scenario.requests[0],
            vnfs=tuple(Vnf(name, "nat", 1, 1, 0) for name in {a for a, _ in edges[1:]}),
            flows=tuple(Flow(a, b, 1) for a, b in edges),
        )
        return dump_scenario(replace(scenario, requests=(request,)))

    assert len(parse(with_diamonds(9)).requests[0].vnfs) == 19
    for count in (10, 90):
        with pytest.raises(InputError, match="more paths than the limit of 1,000"):
            parse(with_diamonds(count))


TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=12)
NAME = st.sampled_from(["no", "null", "007", "1e3", "<<", "a: b", "#", "=1+1", "in"]) | st.text(
    st.characters(exclude_categories=["Cs", "Cc", "Cn", "Zl", "Zp"]), min_size=1, max_size=12
).filter(str.strip)
NUMBER = st.floats(limits.SMALLEST_POSITIVE, limits.LARGEST_NUMBER)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(NAME, min_size=2, max_size=2, unique=True), NUMBER, TEXT)
def test_round_trip_is_exact_for_us_and_for_pyyaml(samples, names, number, note):
    server, switch = names
    vnf = Vnf(server + "!", "nat", number, number, number)
    flows = (Flow("in", vnf.name, number), Flow(vnf.name, "out", number, at=switch))
    scenario = replace(
        parse(samples["scenario"]),
        name=server,
        slice=Slice((Server(server, "edge", 1, number),), (Link(server, switch, 0, 1),), (switch,)),
        requests=(Request(switch, server, 0, 1, number, number, (vnf,), flows),),
        interference=Interference(1, -number, 0, Knee(0.5, number, -0.1), "measured", note),
        path_loss="bottleneck",
        notes=(note,),
    )
    text = dump_scenario(scenario)
    assert parse(text) == scenario
    plain = yaml.safe_load(text)
    assert plain["servers"] == [{"name": server, "tier": "edge", "cpu": 1, "mem": number}]
    assert plain["notes"] == [note]
    assert parse(yaml.safe_dump(plain)) == scenario


def test_the_manuals_example_loads():
    page = (Path(__file__).parents[4] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    scenario = parse(page.split("```yaml\n")[1].split("```")[0])
    assert scenario.slice.switches and scenario.requests[0].flows[-1].at
