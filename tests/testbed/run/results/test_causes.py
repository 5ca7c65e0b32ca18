"""Why a rate was missed, on measurements with planted faults."""

from dataclasses import replace

import pytest

from controller.engine.backend import Outage
from controller.model.interference import Interference
from controller.run import run_slots
from testbed.emulator.findings import Findings
from testbed.run.folder import RunFolder
from testbed.run.results.verdicts import cause_sentences
from testbed.scenario.file.reader import parse_scenario
from tests.testbed.fake_emulator import MOVING_SCENARIO, FakeEmulator

SCENARIO = """
slots: 5
servers:
  - {name: e1, tier: edge, cpu: 1, mem: 8}
  - {name: c1, tier: core, cpu: 10, mem: 8}
  - {name: c2, tier: core, cpu: 1, mem: 8}
links:
  - {a: c1, b: e1, latency_ms: 0.1, bandwidth_mbps: 500}
  - {a: c1, b: c2, latency_ms: 0.1, bandwidth_mbps: 500}
requests:
  - name: car
    ingress: e1
    arrival: 0
    duration: 5
    rate_mbps: 10
    latency_limit_ms: 1
    vnfs: [{name: v, kind: nat, cpu: 5, mem: 1, latency_ms: 0.1}]
    flows: [{from: in, to: v, share: 1}, {from: v, to: out, share: 1}]
"""
C1, C2 = ("server c1",), ("server c2",)
OVER, DECLARED = "over its bandwidth", "its declared loss"
UNKNOWN = "no cause was seen"


def got(packets, **more):
    """Of 100 that were sent."""
    return {"delivered": packets, "throughput_mbps": packets / 10, **more}


def summary(plant, *, text=SCENARIO, outage=None, link=None, counters=None):
    """`link` is a slot, and what the network has dropped from then on."""
    scenario, emulator = parse_scenario(text, "test"), FakeEmulator()
    name = scenario.requests[0].name
    emulator.outages = {outage: (Outage(name, "v", "out of memory", 9.0),)}
    with RunFolder(None, scenario, "on+a", Interference(), seed=1, emulated=True) as run:
        for record in run_slots(scenario, "on+a", Interference(), emulator):
            measured = record.measured.requests
            measured[name] = replace(measured[name], **plant.get(record.slot, {}))
            drops = (link[1:],) if link and record.slot >= link[0] else ()
            run.add_findings(Findings({}, network_drops=drops))
            run.add(record)
        run.add_findings(Findings({}, (), ({"request": name, "vnfs": {"v": counters or {}}},)))
    return run.results["request_summaries"][0]


@pytest.mark.parametrize(
    ("plant", "more", "cause"),
    [
        ({1: got(100, short_of_cpu=C1)}, {}, None),
        ({1: got(50, short_of_cpu=C1)}, {}, "server c1 was short of CPU"),
        (
            {1: got(70, short_of_cpu=C1), 2: got(40, short_of_cpu=("VNF v",))},
            {},
            "VNF v and server c1 were short of CPU",
        ),
        (
            {1: got(20, short_of_cpu=C1), 2: got(97, short_of_cpu=C2)},
            {},
            "server c1 was short of CPU",
        ),
        ({1: got(100, short_of_cpu=C1), 2: got(50)}, {}, UNKNOWN),
        ({1: got(10, short_of_cpu=C1, bottlenecks=("the sender",)), 2: got(50)}, {}, UNKNOWN),
        (
            {1: got(50, short_of_cpu=C1), 2: got(50)},
            {},
            "server c1 was short of CPU; some loss had no visible cause",
        ),
        ({1: got(90, lost_on_links=10, short_of_cpu=C1)}, {}, "links had their declared loss"),
        ({1: got(50, lost_on_links=1)}, {}, UNKNOWN),
        ({1: got(0)}, {"outage": 1}, "VNF v was down"),
        ({1: got(50)}, {"outage": 2}, UNKNOWN),
        ({1: got(0)}, {}, "a slot delivered nothing"),
        ({1: got(100, dead_paths=1)}, {}, "a path delivered nothing"),
        (
            {2: got(50)},
            {"link": (2, "link c1–e1", OVER, 60)},
            f"link c1–e1 dropped packets ({OVER})",
        ),
        ({2: got(50)}, {"link": (1, "link c1–e1", OVER, 60)}, UNKNOWN),
        ({2: got(50)}, {"link": (2, "link c1–c2", OVER, 60)}, UNKNOWN),
        ({2: got(50)}, {"link": (2, "link c1–e1", DECLARED, 60)}, UNKNOWN),
        ({1: got(50)}, {"counters": {"dropped": {"a rule": 55}}}, "VNF v dropped packets (a rule)"),
        ({1: got(50)}, {"counters": {"dropped": {"a rule": 1}}}, UNKNOWN),
        (
            {1: got(50, short_of_cpu=C1)},
            {"counters": {"queue_drops": 50}},
            "server c1 was short of CPU",
        ),
        ({0: got(20, retransmitted=0), 1: got(70, retransmitted=0)}, {}, "TCP was starting"),
        ({3: got(50, retransmitted=0)}, {}, "TCP sent less than it was offered"),
        ({3: got(50, retransmitted=2)}, {}, "TCP slowed down to send segments again"),
        (
            {3: got(50, retransmitted=2)},
            {"link": (3, "link c1–e1", DECLARED, 2)},
            "links had their declared loss",
        ),
    ],
)
def test_a_missed_rate_gets_the_cause_that_its_short_slots_show(plant, more, cause):
    row = summary(plant, **more)
    assert (row["rate_met"], row["rate_cause"]) == (cause is None, cause)


def test_a_flow_without_a_route_is_the_cause():
    text = MOVING_SCENARIO.replace("bandwidth_mbps: 500", "bandwidth_mbps: 1")
    row = summary(dict.fromkeys(range(2, 6), got(0, latency_ms=None)), text=text)
    assert row["rate_cause"] == "a flow had no route"


def test_a_sender_that_happens_to_offer_less_causes_no_miss():
    assert summary({1: got(80, sent=80)})["rate_met"]


def test_a_vnf_that_thins_its_stream_as_declared_causes_no_miss():
    assert summary({1: {"delivered": 50}})["rate_met"]


def missed(name, rate=None, late=None):
    verdicts = {"rate_met": rate is None, "latency_met": late is None}
    return {"request": name, "rate_cause": rate, "late_cause": late or None, **verdicts}


def test_requests_share_a_sentence_for_each_cause():
    assert cause_sentences(
        [
            missed("met"),
            missed("a", "TCP was starting", ""),
            missed("b", "server e4 and server e3 were short of CPU", "server e3 was short of CPU"),
            missed("c", "server e10 was short of CPU; TCP was starting"),
            missed("d", None, "VNF x and server e4 were short of CPU and a path delivered nothing"),
        ]
    ) == [
        "Server e3, server e4 and server e10 were short of CPU: b missed rate and latency; "
        "c missed rate; d missed latency.",
        "TCP was starting: a, c missed rate.",
        "VNF x was short of CPU: d missed latency.",
        "A path delivered nothing: d missed latency.",
        "No cause was seen: a missed latency.",
    ]


def test_the_sentences_stay_few_and_short():
    rows = [missed(f"r{n}", f"server e{n} was short of CPU; VNF v{n} was down") for n in range(50)]
    sentences = cause_sentences(rows)
    assert len(sentences) == 6 and max(map(len, sentences)) < 150
    assert "45 more were short of CPU" in sentences[0] and "for 46 in all" in sentences[-1]
