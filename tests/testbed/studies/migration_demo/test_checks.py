"""The demo's checks can fail."""

from functools import partial

import pytest

from testbed.emulator.migration.move import MovePlan
from testbed.emulator.slice.placing import route_request
from testbed.run.page.demo_findings import changed_mappings
from testbed.studies.migration_demo import backend
from testbed.studies.migration_demo.run import shortcomings
from testbed.studies.migration_demo.script import CHAIN, Script


def results(stream):
    whole = {"outcome": "complete", "sha256_sent": "a", "sha256_received": "a"}
    return {"demo": {"stream": stream, "download": whole}, "failed_migrations": []}


@pytest.mark.emulation
def test_a_nat_that_moves_without_its_state_is_caught_before_any_flow_would_repeat(
    running, monkeypatch
):
    monkeypatch.setattr(backend, "MovePlan", partial(MovePlan, copy_state=False))
    monkeypatch.setattr(backend, "DOWNLOAD_MBPS", 0.1)
    monkeypatch.setattr(backend, "_DRAIN_SECONDS", 1)
    script = Script(("nat",), "e2", moves=1, pps=200, flows=3000)  # a round takes 15 s
    (request,), placement = script.scenario().requests, dict.fromkeys(CHAIN, "e1")
    demo = backend.DemoBackend(running, script, lambda *_: None)
    demo.admit(request, route_request(running.network, request, placement))
    demo.migrate(request, "nat", route_request(running.network, request, placement | {"nat": "e2"}))
    demo.serve(1)
    stream = demo._end_span()
    demo.downloads.call("finish", wait_s=0)
    assert 90 < stream["flows_checked"] <= stream["remapped"] < 3000
    assert f"{stream['remapped']} NAT mappings changed" in shortcomings(results(stream))


def test_no_change_among_no_flows_is_not_a_pass():
    unharmed = {"lost": 0, "duplicated": 0, "reordered": 0}
    stream = {"forward": unharmed, "replies": unharmed, "remapped": 0}
    assert "did not record" in changed_mappings(stream)
    assert changed_mappings(stream | {"flows_checked": 0}).startswith("unknown")
    assert shortcomings(results(stream | {"flows_checked": 0})) == [
        "no NAT mapping could be checked"
    ]
    assert changed_mappings(stream | {"flows_checked": 1200}) == "0, of 1,200 flows checked"
    assert shortcomings(results(stream | {"flows_checked": 1200})) == []
