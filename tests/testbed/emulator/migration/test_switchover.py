from unittest.mock import MagicMock

import pytest

from testbed.emulator.migration import switchover
from testbed.emulator.migration.move import Migration, MovePlan


@pytest.mark.parametrize(
    ("datapath", "primers_arrive", "expected"),
    [
        ("kernel", True, "start, prime, pre-copy, wait, prime, drain"),
        ("kernel", False, "start, prime, pre-copy, wait, drain"),
        ("user", True, "start, pre-copy, wait, drain"),
    ],
)
def test_the_kernels_cache_is_primed_again_just_before_the_pause(
    monkeypatch, datapath, primers_arrive, expected
):
    events, old, service = [], MagicMock(), MagicMock(standbys={})
    old.channel.call.return_value = "", 0
    service.instances, service.running.ovs.datapath = {"nat": old}, datapath
    service.successor.return_value.has_died.return_value = False
    monkeypatch.setattr(switchover, "prime", lambda *_: events.append("prime") or primers_arrive)
    monkeypatch.setattr(switchover.time, "sleep", lambda _: events.append("wait"))
    plan = MovePlan(on_phase=lambda phase, _: events.append(phase))
    Migration(service, "nat", MagicMock(), plan).run()
    assert ", ".join(events) == f"{expected}, last copy, switch, stop"
