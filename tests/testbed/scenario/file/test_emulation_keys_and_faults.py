"""The keys kinds, traffic, faults, rules and replicas."""

import random
from collections import Counter

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.model.emulation_settings import CustomKind, TrafficShape
from controller.model.errors import InputError
from controller.model.fault import Fault
from controller.model.graph import ideal_throughput_mbps
from testbed.scenario.builtin.use_cases import USE_CASES
from testbed.scenario.checks.replicas import expand_replicas
from testbed.scenario.file.reader import dump_scenario, load_scenario, parse_scenario
from testbed.scenario.resolve import resolve_scenario
from tests.controller.builders import random_request

TEXT = """\
traffic: {frame_bytes: 300, payload: random, bursts_per_second: 8, flows: 512, reply_every: 0}
kinds:
  - name: mine
    image: example/mine:1.0
    command: /bin/mine --greet 'good day' $HOME
    environment: {LEVEL: 007, DEBUG: no, EMPTY: ""}
    files: [{from: my files/a.conf, to: /etc/a.conf}]
    ports: [left, right]
    save_state: [save, ""]
    load_state: [load]
    passes_markers: false
servers:
  - {name: e1, tier: edge, cpu: 20, mem: 8}
  - {name: c1, tier: core, cpu: 100, mem: 32}
switches: [hub]
links: [{a: e1, b: c1, latency_ms: 0.2, bandwidth_mbps: 500}]
faults:
  - {slot: 4, restore: [c1, e1]}
  - {slot: 2, fail: [e1, c1]}
  - {slot: 2, fail: c1}
requests:
  - name: car
    ingress: e1
    arrival: 0
    duration: 9
    rate_mbps: 6
    latency_limit_ms: 1
    vnfs:
      - {name: ids, kind: snort, cpu: 8, mem: 2, latency_ms: 0.1, rules: my.rules, replicas: 3}
      - {name: own, kind: mine, cpu: 4, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: ids, share: 1}
      - {from: ids, to: own, share: 0.75}
      - {from: own, to: out, share: 0.75}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named").resolve()
    (folder / "my files").mkdir()
    (folder / "my files/a.conf").write_text("a\n")
    (folder / "my.rules").write_text("alert udp any any -> any any (sid:1;)\n", "utf-16")
    (folder / "binary.rules").write_bytes(bytes(range(256)))
    return folder


def test_every_key_is_read(folder):
    scenario = parse_scenario(TEXT, folder / "s.yaml")
    assert scenario.traffic == TrafficShape(300, "random", 8, 512, 0)
    assert scenario.kinds == (
        CustomKind(
            name="mine",
            image="example/mine:1.0",
            command=("/bin/mine", "--greet", "good day", "$HOME"),
            environment=(("LEVEL", "007"), ("DEBUG", "no"), ("EMPTY", "")),
            files=((str(folder / "my files/a.conf"), "/etc/a.conf"),),
            ports=("left", "right"),
            save_state=("save", ""),
            load_state=("load",),
            passes_markers=False,
        ),
    )
    assert scenario.faults == (
        Fault(2, "fail", link=("e1", "c1")),
        Fault(2, "fail", server="c1"),
        Fault(4, "restore", link=("c1", "e1")),
    )
    (request,) = scenario.requests
    assert [(vnf.name, vnf.cpu, vnf.rules) for vnf in request.vnfs] == [
        *((f"ids.{n}", 8, str(folder / "my.rules")) for n in (1, 2, 3)),
        ("own", 4, None),
    ]
    assert [flow.share for flow in request.flows] == [1 / 3] * 3 + [0.25] * 3 + [0.75]


def test_a_saved_scenario_reads_back_from_another_folder(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    scenario = parse_scenario(TEXT, "s.yaml")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scenario.yaml").write_text(dump_scenario(scenario))
    assert load_scenario("scenario.yaml") == scenario
    (kind,) = yaml.safe_load(dump_scenario(scenario))["kinds"]
    assert kind["environment"] == {"LEVEL": "007", "DEBUG": "no", "EMPTY": ""}


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("bytes: 300", "bytes: 99", 1, "at least 100"),
        ("random", "randon", 1, "did you mean 'random'"),
        ("second: 8", "second: 10", 1, "multiple of 4"),
        ("every: 0", "every: 0, rate_scale: 0", 1, "rate_scale must be above 0"),
        (
            "cpu: 8, mem: 2",
            "cpu: auto, mem: 2",
            29,
            "your own rules file is unknown; give a number",
        ),
        ("cpu: 4", "cpu: auto", 30, "your own kind 'mine' is unknown; give a number"),
        ("flows: 512", "flows: 300", 1, "multiple of 256"),
        ("every: 0", "every: 2", 1, "must be odd"),
        ("name: mine", "name: nat", 3, "built-in kind"),
        ("example/mine:1.0", "my image", 4, "no name of an image"),
        ("'good day'", "'good day", 5, "cannot be split"),
        ("LEVEL:", "A=B:", 6, "cannot name a variable"),
        ('{LEVEL: 007, DEBUG: no, EMPTY: ""}', "[A=1]", 6, "mapping of NAME: value"),
        ("my files/a.conf", "b.conf", 7, "cannot find"),
        ("to: /etc/a.conf", "to: a.conf", 7, "path in the container"),
        ("a.conf}]", "a.conf}, {from: my.rules, to: /etc//a.conf}]", 7, "already mounted"),
        ("[left, right]", "[left, left]", 8, "two different names"),
        ("[left, right]", "[left, a/b]", 8, "cannot name an interface"),
        ("[left, right]", "[lo, right]", 8, "cannot name an interface"),
        ("    load_state: [load]\n", "", 9, "both or neither"),
        ("[load]", "[]", 10, "is empty"),
        ("markers: false", "markers: maybe", 11, "true or false"),
        ("slot: 4", "slot: 1", 18, "not down in slot 1"),
        ("restore: [c1, e1]", "fail: [c1, e1]", 18, "since line 19"),
        ("fail: [e1, c1]", "fail: [e1, hub]", 19, "no link joins"),
        ("fail: [e1, c1]", "fail: [e1]", 19, "its two ends"),
        ("fail: c1", "fail: hub", 20, "is a switch"),
        ("fail: c1", "fail: c11", 20, "did you mean 'c1'"),
        ("fail: c1", "fail: c1, restore: c1", 20, "either fail or restore"),
        ("rules: my.rules", "rules: none.rules", 29, "cannot find"),
        ("rules: my.rules", "rules: my files", 29, "ends in .rules"),
        ("rules: my.rules", "rules: binary.rules", 29, "binary.rules"),
        ("kind: snort", "kind: nat", 29, "only snort"),
        ("replicas: 3", "replicas: 0", 29, "at least 1"),
        ("replicas: 3", "replicas: 200", 29, "more VNFs than"),
        ("own", "ids.2", 29, "two VNFs are named"),
        ("kind: mine", "kind: nine", 30, "did you mean 'mine'"),
        ("from: ids, to: own", "from: in, to: own", 33, "one entry"),
    ],
)
def test_a_mistake_names_its_line_and_cause(folder, old, new, line, words):
    with pytest.raises(InputError, match=f"s.yaml, line {line}: .*{words}"):
        parse_scenario(TEXT.replace(old, new), folder / "s.yaml")


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 12),
    st.sampled_from(["", "[]", "{}", "~", '"\\0"', "[[a]]", "x" * 300, "/", "'", "1e9"]),
)
def test_a_damaged_file_is_refused_or_reads_back(folder, at, length, text):
    try:
        scenario = parse_scenario(TEXT[:at] + text + TEXT[at + length :], folder / "s.yaml")
    except InputError:
        return
    assert parse_scenario(dump_scenario(scenario), "elsewhere.yaml") == scenario


def test_replicas_share_what_the_one_vnf_carried():
    for seed in range(100):
        rng = random.Random(seed)
        request = random_request(rng, "r", ["e1"], 1, 4)
        counts = {vnf.name: rng.randint(1, 4) for vnf in request.vnfs}
        vnfs, flows = expand_replicas(request.vnfs, request.flows, counts)
        assert len(vnfs) == sum(counts.values())
        for end in ("source", "target"):
            before, after = Counter(), Counter()
            for totals, some in ((before, request.flows), (after, flows)):
                for flow in some:
                    totals[getattr(flow, end)] += flow.share
            for name, share in after.items():
                stem = name.partition(".")[0]
                assert share == pytest.approx(before[stem] / counts.get(stem, 1))
        assert request.rate_mbps * after["out"] == pytest.approx(ideal_throughput_mbps(request))


def test_a_rate_scale_is_written_only_when_set(folder):
    assert "rate_scale" not in dump_scenario(parse_scenario(TEXT, folder / "s"))
    scenario = parse_scenario(TEXT.replace("every: 0", "every: 0, rate_scale: 1e-5"), folder / "s")
    assert parse_scenario(dump_scenario(scenario), "s") == scenario
    assert yaml.safe_load(dump_scenario(scenario))["traffic"]["rate_scale"] == 1e-5


def test_the_four_further_use_cases_have_traffic_of_their_own():
    scenarios = [resolve_scenario(name) for name in USE_CASES]
    assert [s.name for s in scenarios if s.traffic == TrafficShape()] == ["autonomous", "video"]
    assert len({scenario.traffic for scenario in scenarios}) == 5
    for scenario in scenarios:
        assert parse_scenario(dump_scenario(scenario), "s").traffic == scenario.traffic
