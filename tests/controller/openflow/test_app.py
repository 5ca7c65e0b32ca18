import pytest

from controller.openflow import app


class SilentSwitch:
    id, is_active, ofproto, ofproto_parser = 1, True, app.ofp, app.parser

    def set_xid(self, message):
        return 1

    def send_msg(self, message):
        pass


def test_a_barrier_that_is_never_answered_ends_at_its_time_limit(monkeypatch):
    monkeypatch.setattr(app, "_WAIT_SECONDS", 0.05)
    rules = app.RuleApp()
    monkeypatch.setattr(rules, "_datapath", lambda _: SilentSwitch())
    with pytest.raises(RuntimeError, match="did not answer a barrier"):
        rules.remove_rules([[1, 1]])
