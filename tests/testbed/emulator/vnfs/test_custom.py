"""Users' own containers and rules."""

import io
import time
from dataclasses import replace
from pathlib import Path

import pytest

from controller.model.emulation_settings import CustomKind
from controller.model.errors import OlaiaError
from testbed.cli.main import main
from testbed.emulator.host.docker_client import connect
from testbed.emulator.host.ownership import LABEL
from testbed.emulator.traffic.packets import numbered_frames
from testbed.install.images import current_images
from tests.testbed.emulator.helpers import (
    assert_harmless,
    output,
    request,
    stop,
)
from tests.testbed.emulator.runs import SCENARIO

pytestmark = pytest.mark.emulation

SCRIPT = Path(__file__).parents[4] / "examples/counter_vnf/counter.py"


@pytest.fixture(scope="module")
def counter():
    """In an image with an ENTRYPOINT, no shell and no `ip`."""
    dockerfile = (
        f"FROM {current_images().tag('firewall')}\n"
        "RUN rm -f /bin/sh /bin/dash /bin/bash /bin/ip /sbin/ip\n"
        'ENTRYPOINT ["python3", "/my dir/counter.py"]\n'
    )
    client = connect()
    image, _ = client.images.build(
        fileobj=io.BytesIO(dockerfile.encode()), rm=True, network_mode="none"
    )
    hook = ("python3", "/my dir/counter.py")
    files = ((str(SCRIPT), hook[1]),)
    yield CustomKind(
        "counter", image.id, ("l0", "r0"), (("A", "$(b)"),), files, ("l0", "r0"),
        (*hook, "save"), (*hook, "load"),
    )  # fmt: skip
    client.images.remove(image.id, force=True)
    client.close()


@pytest.mark.parametrize("passes_markers", [True, False])
def test_a_users_vnf_forwards_and_moves_with_its_state(running, counter, passes_markers):
    running.kinds = {"counter": replace(counter, passes_markers=passes_markers)}
    service = running.deploy(request({"mine": "counter"}))
    running.send(service, 200)
    assert_harmless(running.move(service, "mine", "c1"))
    sent = stop(service)
    time.sleep(0.1)
    root = Path(f"/proc/{service.instances['mine'].pid}")
    assert int((root / "root/tmp/count").read_text()) == sent
    assert b"A=$(b)\0" in (root / "environ").read_bytes()
    assert "CapEff:\t0000000000003002" in (root / "status").read_text()


REWRITER = """
import select, socket
ports = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for _ in range(2)]
for port, name in zip(ports, ("eth0", "eth1")):
    port.bind((name, 3))
while True:
    for port in select.select(ports, [], [])[0]:
        ports[port is ports[0]].send(bytes.fromhex("029900000001") + port.recv(9999)[6:])
"""


def test_vnfs_move_beside_one_that_rewrites_mac_addresses(running):
    command = ("python3", "-c", REWRITER)
    running.kinds = {"mine": CustomKind("mine", running.images.tag("firewall"), command)}
    service = running.deploy(request({"a": "mine", "b": "nat", "c": "mine"}))
    running.send(service, 500, reply_every=3)
    for vnf, server in (("b", "e2"), ("a", "e2"), ("b", "e1")):
        assert_harmless(running.move(service, vnf, server))


def test_a_failing_hook_fails_the_move_and_loses_nothing(running, counter):
    running.kinds = {"counter": replace(counter, load_state=("python3", "-c", "exit(3)"))}
    service = running.deploy(request({"mine": "counter"}))
    running.send(service, 200)
    outcome = running.move(service, "mine", "c1")
    assert outcome.failure == "last copy: load_state ended with status 3"
    assert_harmless(outcome)
    assert len(output("docker", "ps", "-aq", "-f", f"label={LABEL}={running.run_id}").split()) == 2


def test_one_that_exits_at_start_fails_with_its_log(running, counter):
    running.kinds = {"counter": replace(counter, command=("nowhere", "r0"))}
    with pytest.raises(OlaiaError, match=r"(?s)VNF mine of r .*status 1.*No such device"):
        running.deploy(request({"mine": "counter"}))


@pytest.mark.parametrize("verb", [["run"], ["compare", "--emulate"]])
def test_a_missing_image_is_bad_input_and_makes_no_folder(verb, tmp_path, capsys):
    scenario = tmp_path / "mine.yaml"
    kinds = "kinds: [{name: mine, image: olaia-absent}]"
    scenario.write_text(SCENARIO.format(slots=1).replace("kind: nat", "kind: mine") + kinds)
    with pytest.raises(SystemExit, match="2"):
        main([*verb, str(scenario), "--out", str(tmp_path / "out")])
    assert "no image olaia-absent" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_users_rules_raise_alerts(running, tmp_path):
    rules = tmp_path / "my.rules"
    text = 'alert udp any any -> any any (msg:"seen it"; content:"NEEDLE"; sid:7; rev:1;)\r\n'
    rules.write_text(text, encoding="utf-16")
    chain = request({"ids": "snort"})
    service = running.deploy(replace(chain, vnfs=(replace(chain.vnfs[0], rules=str(rules)),)))
    running.send(service, 50, frames=[numbered_frames(service.stream, 200)[0][:-6] + b"NEEDLE"])
    assert running.measure().forward(service).lost == 0
    running.withdraw()
    alerts = service.reports["ids"]["alerts"]
    assert {(alert["sid"], alert["message"]) for alert in alerts} == {(7, "seen it")}
    log = (running.containers.logs / "vnf-r-ids.log").read_text()
    assert (
        running.images.ids_engine.split()[0].lower()
        in log.rpartition("\n== VNF")[2].partition("\n")[2].lower()
    )
