from unittest.mock import Mock

import pytest

from testbed.emulator.measure.observation import Interval, VnfUse
from testbed.emulator.scaling.speed import next_cpu_unit

UNIT = 0.005  # each VNF declares 10 of them, and is planned to use 8: 0.04 of a core
CHEAP = VnfUse(1000, 1000, 0.01, 0, 0)


def after(*uses, planned=8):
    vnfs = {Mock(vnf=Mock(cpu=10), budget=Mock(tenants=[1, 2])): use for use in uses}
    return next_cpu_unit(UNIT, Interval(1.0, vnfs, 0, (), ()), lambda *_: planned)


def test_the_unit_follows_what_packets_cost():
    assert after(VnfUse(1000, 1000, 0.04, 0, 0)) == pytest.approx(UNIT)
    assert after(VnfUse(1000, 1000, 0.02, 0, 0)) == pytest.approx(0.0035)


def test_a_vnf_at_its_own_limit_counts_with_what_it_needed():
    assert after(CHEAP, VnfUse(1000, 500, 0.05, 0.5, 0)) == pytest.approx(0.006125)


def test_cheap_vnfs_do_not_shrink_the_unit_of_one_that_should_fit_and_does_not():
    short = VnfUse(1000, 900, 0.05, 0.5, 0)
    assert after(CHEAP, CHEAP, short) == UNIT
    assert after(CHEAP, CHEAP, short, planned=11) < UNIT


def test_a_crowded_server_is_not_corrected_away():
    assert after(VnfUse(1000, 500, 0.03, 0, 0.5)) == UNIT
