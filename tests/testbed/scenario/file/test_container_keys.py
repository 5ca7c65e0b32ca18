"""What a kind asks of its container, and who grants it."""

import os
import socket
from pathlib import Path

import pytest

from controller.model.errors import InputError
from testbed.catalog.permissions import check_permissions
from testbed.cli.main import main
from testbed.scenario.file.reader import dump_scenario, load_scenario, parse_scenario

ROUTER = Path(__file__).parents[4] / "examples/router_vnf/scenario.yaml"
ALL_KEYS = (
    "entrypoint: /bin/sh -c, capabilities: [cap_sys_admin, NET_RAW], devices: /dev/null, "
    "sysctls: {net.ipv4.tcp_rmem: 1 2 3}, scratch: [{path: /a}, {path: /dev/shm, size_mib: 1}], "
    "addresses: [10.8.0.1/24, 10.9.0.1], passes_markers: true, privileged: false"
)


def text(keys):
    return (
        f"kinds: [{{name: mine, image: mine, {keys}}}]\n"
        "servers: [{name: e1, tier: edge, cpu: 9, mem: 9}]\nlinks: []\nrequests:\n"
        "- {name: r, ingress: e1, arrival: 0, duration: 1, rate_mbps: 1, latency_limit_ms: 9,\n"
        "   vnfs: [{name: v, kind: mine, cpu: 1, mem: 1, latency_ms: 1}],\n"
        "   flows: [{from: in, to: v, share: 1}, {from: v, to: out, share: 1}]}\n"
    )


def test_the_keys_are_read_and_saved():
    scenario = parse_scenario(text(ALL_KEYS), "s.yaml")
    (kind,) = scenario.kinds
    assert (kind.entrypoint, kind.capabilities) == (("/bin/sh", "-c"), ("SYS_ADMIN", "NET_RAW"))
    assert kind.scratch == (("/a", 64), ("/dev/shm", 1))
    assert kind.addresses == ("10.8.0.1/24", "10.9.0.1/32")
    for each in (scenario, load_scenario(ROUTER)):
        assert parse_scenario(dump_scenario(each), "s.yaml") == each


def test_each_thing_past_the_defaults_must_be_granted_by_name():
    kinds = parse_scenario(text(ALL_KEYS), "s.yaml").kinds
    needed = ["SYS_ADMIN", "net.ipv4.tcp_rmem", "/dev/null", "scratch"]
    check_permissions(kinds, ["cap_sys_admin, scratch", *needed[1:3]])
    for name in needed:
        with pytest.raises(InputError, match=f"add --allow {name} "):
            check_permissions(kinds, {*needed, "ALL"} - {name})
    with pytest.raises(InputError, match="With SYS_ADMIN, /dev/null it can reach this machine"):
        check_permissions(kinds, [])
    with pytest.raises(InputError, match="/dev/shm is not a device"):
        check_permissions(parse_scenario(text("devices: /dev/shm"), "s.yaml").kinds, ["/dev/shm"])


@pytest.mark.parametrize("verb", ["run", "compare --emulate", "calibrate --scenario"])
def test_a_scenario_grants_itself_nothing(verb, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*verb.split(), str(ROUTER), "--out", str(tmp_path / "out")])
    assert "--allow net.ipv4.ip_forward" in " ".join(capsys.readouterr().err.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("privileged: true", "no container runs privileged"),
        ("capabilities: [ALL]", "name those it needs"),
        ("capabilities: [SYS_NIEC]", "did you mean 'SYS_NICE'"),
        ("sysctls: {kernel.core_pattern: x}", "not a container's own"),
        ("sysctls: {net.//.kernel.core_pattern: x}", "not a container's own"),
        ("devices: [/dev/../etc]", "a path under /dev"),
        ("scratch: [{path: /proc/sys}]", "not yours to replace"),
        ("scratch: [{path: /a}], files: [{from: plain, to: /a}]", "already mounted"),
        ("addresses: [10.8.0.1/24]", "one for each port"),
        ("addresses: [10.8.0.1/24, 'fd00::1/64']", "no IPv4 address"),
        ("addresses: [10.0.0.1/24, 10.9.0.1/24]", "is taken"),
        ("files: [{from: ./socket, to: /a}]", r"from: \./socket: it is a socket"),
        ("files: [{from: ., to: /a}]", r"from: \./link: it is a device"),
        ("files: [{from: link, to: /a}]", "from: link: it is a device"),
    ],
)
def test_mistakes(keys, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plain").touch()
    Path("link").symlink_to(os.devnull)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
    with pytest.raises(InputError, match=rf"s\.yaml, line 1: .*{words}"):
        parse_scenario(text(keys), "s.yaml")
