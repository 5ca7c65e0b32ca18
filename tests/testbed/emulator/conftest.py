import pytest

from testbed.emulator.lab import open_lab
from testbed.emulator.options import EmulationOptions
from tests.testbed.emulator.rig import SLICE, Rig


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with open_lab(SLICE, EmulationOptions(), tmp_path_factory.mktemp("logs")) as lab:
        lab.enforce_links(latency_scale=1, wire_kbps_per_mbps=1000)
        yield lab


@pytest.fixture
def rig(lab):
    rig = Rig(lab)
    rules = rig.rule_count()
    yield rig
    rig.clear()
    assert rig.rule_count() == rules
