"""What own kinds may ask for, routers, and the probe."""

import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.model.emulation_settings import CustomKind
from controller.model.errors import InputError, OlaiaError
from controller.model.request import Vnf
from testbed.emulator import own_kinds
from testbed.emulator.cpu.budgets import Sizing
from testbed.emulator.host.docker_client import connect
from testbed.emulator.measure.observation import between, snapshot
from testbed.install import distribution
from testbed.scenario.file.reader import load_scenario
from tests.testbed.emulator.helpers import assert_harmless, output, request

pytestmark = pytest.mark.emulation

ADDRESSES = "10.8.0.1/24", "10.0.0.100/24"  # the second overlaps the client's
FORWARD = (("net.ipv4.ip_forward", "1"),)
IP_ONLY = """
import select, socket
ports = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for _ in range(2)]
for port, name in zip(ports, ("eth0", "eth1")):
    port.bind((name, 0x800))
while True:
    for port in select.select(ports, [], [])[0]:
        ports[port is ports[0]].send(port.recv(9999))
"""


def kind(running, script="exec sleep infinity", **keys):
    image = running.images.tag("firewall")
    return CustomKind("mine", image, (script,), entrypoint=("sh", "-c"), **keys)


def test_a_kernel_router_is_found_out_and_moves_within_a_chain(running, monkeypatch):
    monkeypatch.setattr(running.containers, "allow", ["net.ipv4.ip_forward"])
    router = kind(running, addresses=ADDRESSES, sysctls=FORWARD, passes_markers=False)
    monkeypatch.setattr(running.containers, "kernel_kinds", set())
    granted, warning = own_kinds.adopt_kinds(running, [router])
    assert "net.ipv4.ip_forward" in granted and "forwards in the kernel" in warning
    assert running.containers.kernel_kinds == {"mine"}
    service = running.deploy(request({"a": "nat", "b": "mine", "c": "firewall"}))
    running.send(service, 200, reply_every=3)
    assert_harmless(running.move(service, "b", "e2"))
    seen = running.measure(0.3, all_replies=True)
    assert seen.replies(service).delivered == seen.replies(service).sent > 0


def test_one_that_drops_markers_is_run_without_them_and_is_not_the_kernels(running):
    mine = kind(running, 'exec python3 -c "$CODE"', environment=(("CODE", IP_ONLY),))
    (note,) = own_kinds.adopt_kinds(running, [mine])
    assert "marker" in note and not running.kinds["mine"].passes_markers


def test_one_that_nothing_crosses_is_refused_with_its_log(running, monkeypatch):
    monkeypatch.setattr(own_kinds, "START_SECONDS", 0.3)
    idle = kind(running, r"printf 'no \033[2Jlicence\n'; exec sleep infinity")
    with pytest.raises(OlaiaError, match=r"(?s)nothing crosses kind mine.*\nno \?\[2Jlicence"):
        own_kinds.adopt_kinds(running, [idle])


def test_it_gets_what_was_granted_and_a_copy_of_its_files(running, tmp_path, monkeypatch):
    (tmp_path / "conf").mkdir()
    (tmp_path / "real").write_text("first")
    (tmp_path / "conf/link").symlink_to("../real")
    script = (
        "sleep 0.5; grep CapEff /proc/1/status; cat /etc/mine/link /proc/sys/kernel/msgmax; "
        "cat /proc/sys/net/ipv4/conf/eth0/arp_ignore; df -m --output=size /work; "
        ": <>/dev/net/tun && echo opened; exec sleep infinity"
    )
    mine = kind(
        running,
        script,
        files=((str(tmp_path / "conf"), "/etc/mine"),),
        capabilities=("CHOWN",),
        sysctls=(("kernel.msgmax", "4321"), ("net.ipv4.conf.eth0.arp_ignore", "2")),
        devices=("/dev/net/tun",),
        scratch=(("/work", 7),),
        passes_markers=False,
    )
    running.kinds = {"mine": mine}
    asked = "CHOWN,kernel.msgmax,net.ipv4.conf.eth0.arp_ignore,/dev/net/tun"
    with pytest.raises(InputError, match=f"--allow {asked} "):
        running.deploy(request({"v": "mine"}))
    running.withdraw()
    monkeypatch.setattr(running.containers, "allow", [asked])
    running.containers.file_copies.of(mine.files[0][0])
    (tmp_path / "real").write_text("second")
    service = running.deploy(replace(request({"v": "mine"}), name="../r"))
    container = service.instances["v"].container_id
    assert output("docker", "inspect", "-f", "{{.HostConfig.Privileged}}", container) == "false\n"
    running.withdraw()
    log = (running.containers.logs / "vnf-..-r-v.log").read_text().partition("\n")[2]
    assert log.split() == [
        "CapEff:",
        f"{0x3003:016x}",
        "first4321",
        "2",
        "1M-blocks",
        "7",
        "opened",
    ]


def test_an_image_that_spins_in_two_processes_gets_only_its_share(running):
    spin = "while :; do :; done"
    running.kinds = {"mine": kind(running, f"({spin}) & {spin}", passes_markers=False)}
    services = [running.place_chain("r", [(Vnf("v", "mine", cpu, 1, 0), "e1")]) for cpu in (5, 40)]
    running.start(services)
    running.sizing = Sizing(0.18 / 99, 1 << 20, overcommit=1)
    running.enforce_budgets()
    first = snapshot(running, services)
    time.sleep(1)
    interval = between(running, first, snapshot(running, services))
    cores = [interval.cores(service.only_instance) for service in services]
    assert cores == pytest.approx([0.02, 0.16], rel=0.15)


def test_a_run_whose_own_kind_delivered_nothing_fails(running):
    scenario = load_scenario(Path(__file__).parents[3] / "examples/counter_vnf/scenario.yaml")
    kinds, car = own_kinds.Deliveries(["counter"]), scenario.requests[0]
    services = [running.place(car)]
    kinds.count(services, {car.name: SimpleNamespace(sent=9, delivered=0)})
    with pytest.raises(OlaiaError, match="kind counter delivered none of their 9 packets"):
        kinds.check()
    kinds.count(services, {car.name: SimpleNamespace(sent=9, delivered=1)})
    kinds.check()


def test_the_router_example_builds_and_passes_packets_both_ways(running, monkeypatch):
    folder = Path(__file__).parents[3] / "examples/router_vnf"
    settings = {"BASE": running.images.tag("firewall"), **distribution.proxy_variables()}
    monkeypatch.setattr(running.containers, "allow", ["net.ipv4.ip_forward"])
    monkeypatch.setattr(running.containers, "kernel_kinds", set())
    with closing(connect()) as client:
        image, _ = client.images.build(
            path=str(folder), buildargs=settings, network_mode="host", forcerm=True
        )
        try:
            (router,) = load_scenario(folder / "scenario.yaml").kinds
            notes = own_kinds.adopt_kinds(running, [replace(router, image=image.id)])
        finally:
            client.images.remove(image.id, force=True)
    copied, _, warning = notes  # a fourth would say that no reply crosses
    assert "router.nft (1 file" in copied and "in the kernel" in warning
    assert "masquerade" in (running.containers.logs / "vnf-the-probe-router.log").read_text()
