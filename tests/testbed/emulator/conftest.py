import pytest

from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.running import open_slice
from tests.testbed.emulator.rig import SLICE, Rig


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with open_slice(SLICE, EmulationOptions(), tmp_path_factory.mktemp("logs")) as running:
        running.enforce_links(latency_scale=1, wire_kbps_per_mbps=1000)
        yield running


@pytest.fixture
def rig(running):
    rig = Rig(running)
    rules = rig.rule_count()
    yield rig
    rig.clear()
    assert rig.rule_count() == rules
