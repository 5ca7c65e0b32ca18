"""One emulator, driven by hand through captures, deaths and a failed link."""

import os
import signal
import threading
from dataclasses import replace

import pytest
from scapy.layers.inet import IP
from scapy.utils import rdpcap

from controller.model.deployment import Route
from controller.model.errors import InputError, OlaiaError
from controller.model.fault import Fault
from controller.model.request import IN, OUT, Vnf
from controller.model.scenario import Scenario
from controller.routing.network import Network
from testbed.emulator.backend import open_emulator
from testbed.emulator.measure.capture import resolve_places
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.placing import build_request, route_request
from tests.testbed.emulator.helpers import SLICE, output, request, rule_count

REQUEST = replace(request({"nat": "nat", "ids": "snort"}), rate_mbps=0.2)
SCENARIO = Scenario("faults", SLICE, (REQUEST,), 9, 10, 1, 1, 1)
DEPLOYMENT = route_request(Network(SLICE), REQUEST, {"nat": "e2", "ids": "e2"})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("run")


@pytest.fixture(scope="module")
def serving(folder):
    """Each test leaves its request delivering everything again."""
    options = EmulationOptions(
        latency_scale=1,
        slot_seconds=0.5,
        cpu_scale=0.02,
        overcommit=64,  # so that a server has little to lend
        rate_scale=500,
        extra_work=False,
        capture=("r/nat", "e2:e1"),
    )
    with open_emulator(SCENARIO, options, folder, print) as emulator:
        emulator.admit(REQUEST, DEPLOYMENT)
        assert delivered(emulator) == 1
        yield emulator


def delivered(emulator):
    counts = emulator.serve(0).requests["r"]
    return counts.delivered / counts.sent


@pytest.mark.emulation
def test_captures_show_a_vnfs_two_sides_and_a_links_two_directions(serving, folder):
    def sources(pattern):
        (path,) = folder.glob(pattern)
        return {packet[IP].src.rpartition(".")[0] for packet in rdpcap(str(path))}

    assert {"10.0.0"} <= sources("*nat-client-side.pcap")
    assert {"10.0.0", "10.1.0"} & sources("*nat-server-side.pcap") == {"10.1.0"}
    assert {"10.0.0", "10.1.0"} <= sources("*e2-e1.pcap")


def test_an_unknown_capture_is_refused_with_a_hint():
    with pytest.raises(InputError, match=r"--capture r/nta: .*did you mean 'r/nat'"):
        resolve_places(SCENARIO, ["r/nta"])


@pytest.mark.emulation
@pytest.mark.parametrize("vnf", ["nat", "ids"])
def test_a_dead_vnf_is_restarted_and_its_outage_reported(serving, vnf):
    pid = serving.services["r"].instances[vnf].pid
    if vnf == "ids":  # its engine, whose container needs most of the window to follow it
        pid = int(output("pgrep", "-P", str(pid)).split()[0])
    threading.Timer(0.1, os.kill, [pid, signal.SIGKILL]).start()
    measured = serving.serve(1)
    (outage,), counts = measured.outages, measured.requests["r"]
    assert (outage.request, outage.vnf) == ("r", vnf)
    assert ("status 137" if vnf == "nat" else "engine ended") in outage.cause
    assert 0 < counts.sent - counts.delivered <= 0.1 * outage.outage_ms + 30
    assert delivered(serving) == 1


@pytest.mark.emulation
def test_a_vnf_out_of_memory_is_restarted(serving):
    instance = serving.services["r"].instances["nat"]
    instance.lift_limit()
    instance.group.limit_memory(instance.group.memory_bytes() + (1 << 20))
    with pytest.raises(OlaiaError, match="out of memory"):
        instance.channel.call("load_state", entries="A" * (64 << 20))
    assert "out of memory" in serving.serve(1).outages[0].cause
    assert delivered(serving) == 1


@pytest.mark.emulation
def test_traffic_outlives_the_controller_and_its_rules_are_put_right(serving):
    rules = rule_count(serving.running)
    os.kill(serving.running.steering.daemon.pid, signal.SIGKILL)
    ofctl = ("ovs-ofctl", "-O", "OpenFlow13")
    output(*ofctl, "add-flow", "s3", "cookie=0xabcdef,priority=7,in_port=99,actions=drop")
    output(*ofctl, "del-flows", "s3", "table=1")
    assert delivered(serving) == 1
    assert rule_count(serving.running) == rules
    assert "0xabcdef" not in output(*ofctl, "dump-flows", "s3")
    assert "controller died" in serving.take_findings().platform["notes"][-1]


@pytest.mark.emulation
def test_a_failed_link_carries_nothing_until_flows_are_routed_around_it(serving):
    serving.set_fault(Fault(1, "fail", link=("e2", "e1")))
    assert delivered(serving) == 0
    around = (
        Route(IN, "nat", ("e1", "c1", "e2"), 0.2),
        DEPLOYMENT.routes[1],
        Route("ids", OUT, ("e2",), 0.2),
    )
    serving.reroute(REQUEST, replace(DEPLOYMENT, routes=around))
    assert delivered(serving) == 1
    serving.set_fault(Fault(2, "restore", link=("e1", "e2")))
    serving.reroute(REQUEST, DEPLOYMENT)
    assert delivered(serving) == 1


@pytest.mark.emulation
def test_a_vnf_that_outgrows_its_own_cpu_flags_its_request_and_no_other(serving):
    starved = build_request("starved", "e1", [Vnf("nat", "nat", 0.3, 1, 0)])
    starved = replace(starved, rate_mbps=20)
    serving.admit(starved, route_request(serving.running.network, starved, {"nat": "e1"}))
    serving.take_findings()
    measured = serving.serve(1)
    serving.release(starved)
    (flag,) = measured.requests["starved"].bottlenecks
    assert "nat of starved needed more than its own CPU" in flag
    assert flag not in measured.bottlenecks
    assert measured.requests["r"].bottlenecks == ()
    if not measured.bottlenecks:  # a busy machine's would come first
        samples = serving.take_findings().samples
        assert [s["vnf"] for s in samples if s["discarded"] == flag] == ["starved/nat"]
