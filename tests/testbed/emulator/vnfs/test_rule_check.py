"""Users' rules on the engine that set-up chose."""

import socket
from dataclasses import replace

import pytest

from controller.model.errors import InputError
from controller.openflow import addresses
from testbed.api import load_scenario
from testbed.emulator.host.namespaces import inside_namespace_of
from testbed.emulator.vnfs.rule_check import RulesInUse, load_rules
from testbed.install.images import current_images
from testbed.run.readiness import requirements
from tests.testbed.emulator.helpers import request

pytestmark = pytest.mark.emulation

STOCK = """\
ipvar LAB_NET 10.128.0.0/9
alert udp !$HOME_NET any -> $LAB_NET any (msg:"from outside"; sid:1;)
alert udp $LAB_NET any -> $LAB_NET any (msg:"within the lab"; sid:2;)
alert tcp $EXTERNAL_NET $FILE_DATA_PORTS -> $SIP_SERVERS $SIP_PORTS (content:"parsnip"; sid:3;)
reject tcp any any -> any any (msg:"refused"; content:"turnip"; sid:4;)
"""
BAD = """\
alert udp any any -> any any (parsnip:1; sid:5;)
alert udp any any -> any any (content:"parsnip"; sid:6;)
alert udp $NOWHERE any -> any any (sid:7;)
alert udp any any -> 10.0.0.999 any (sid:8;)
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a.rules").write_text(STOCK)
    (tmp_path / "b.rules").write_text(BAD)
    return tmp_path


def test_a_bad_rule_is_named_by_the_users_file_and_line_with_the_engine(folder):
    with pytest.raises(InputError, match=r"b\.rules, line 1: .*parsnip") as refusal:
        load_rules(str(folder), skip_bad=False)
    assert current_images().ids_engine in str(refusal.value)
    assert "--skip-bad-rules" in str(refusal.value)


def test_skipped_rules_are_counted_and_listed(folder):
    in_use = RulesInUse(skip_bad=True, logs=folder)
    assert in_use.settings(str(folder))["rules"].count("sid:") == 5
    assert "loads 5 rules" in in_use.notes[0]
    assert "cannot take 3" in in_use.notes[0]
    listed = (folder / "skipped-rules.txt").read_text().splitlines()
    assert [line.split(": ")[0] for line in listed] == [
        f"{folder}/b.rules, line {line}" for line in (1, 3, 4)
    ]


def test_rules_that_outgrow_the_machine_are_refused_with_their_memory(folder, monkeypatch):
    scenario = load_scenario("autonomous")
    first = scenario.requests[0]
    vnf = replace(first.vnfs[0], kind="snort", rules=str(folder / "a.rules"))
    scenario = replace(scenario, requests=(replace(first, vnfs=(vnf, *first.vnfs[1:])),))
    requirements.require_rules(scenario, skip_bad=False)
    monkeypatch.setattr(requirements, "free_memory_bytes", lambda: 1 << 20)
    with pytest.raises(InputError, match=r"need \d+ MiB.* has 1 free"):
        requirements.require_rules(scenario, skip_bad=False)


def test_stock_variables_match_the_clients_and_reject_resets(running, folder):
    chain = request({"ids": "snort"})
    ids = replace(chain.vnfs[0], rules=str(folder / "a.rules"))
    service = running.deploy(replace(chain, vnfs=(ids,)))
    running.send(service, 50)
    assert running.measure(0.3).forward(service).lost == 0
    with inside_namespace_of(running.net["server"].pid):
        listener = socket.create_server((addresses.server_ip(service.stream, 1), 0))
    with inside_namespace_of(running.net["client"].pid):
        client = socket.create_connection(listener.getsockname(), timeout=5)
    with listener, client, pytest.raises(ConnectionResetError):
        client.sendall(b"a turnip")
        client.recv(1)
    running.withdraw()
    alerts = service.reports["ids"]["alerts"]
    assert {(alert["sid"], alert["action"]) for alert in alerts} == {(1, "alert"), (4, "drop")}
