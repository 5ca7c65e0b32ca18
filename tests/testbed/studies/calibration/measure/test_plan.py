from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from controller.model.errors import InputError
from controller.model.request import BUILT_IN_KINDS
from testbed.studies.calibration.measure.plan import (
    SERVERS,
    ChainRun,
    CrowdRun,
    make_plan,
    utilization,
)
from testbed.studies.calibration.measure.settings import Settings, parse_kinds


def crowds(**settings):
    return [run for run in make_plan(Settings(**settings)) if isinstance(run, CrowdRun)]


@pytest.mark.parametrize("configurations", range(4, 19, 2))
def test_even_a_short_plan_spans_both_loads_independently(configurations):
    cpu, mem = np.array([utilization(r.tenants) for r in crowds(configurations=configurations)]).T
    assert abs(np.corrcoef(cpu, mem)[0, 1]) < 1e-6
    assert (cpu.max(), mem.max()) == (1, 1)
    assert max(cpu.min(), mem.min()) <= 0.25


def test_the_default_has_the_papers_series_and_each_mix():
    runs = crowds()
    series = [run for run in runs if all(t.cpu == t.mem == 1 / 8 for t in run.tenants)]
    assert sorted(len(run.tenants) for run in series) == list(range(2, 9))
    mixes = {tuple(sorted({tenant.kind for tenant in run.tenants})) for run in runs}
    assert mixes == {("pktstat",), ("snort",), ("pktstat", "snort")}


def test_every_chosen_kind_is_measured():
    assert {t.kind for r in crowds(kinds=BUILT_IN_KINDS) for t in r.tenants} == set(BUILT_IN_KINDS)


@pytest.mark.parametrize("overcommit", [1, 1.3, 2, 3, 4, 7.5, 8, 20, 64])
def test_no_vnf_needs_more_than_what_backs_its_server(overcommit):
    for run in make_plan(Settings(overcommit=overcommit)):
        for server in {tenant.server for tenant in run.tenants}:
            here = [tenant for tenant in run.tenants if tenant.server == server]
            assert 2 <= len(here) <= 8
            assert max(utilization(here)) <= 1
            assert max(tenant.cpu for tenant in here) * overcommit <= 1 + 1e-9


def test_chains_can_tell_the_rules_apart():
    runs = [run for run in make_plan(Settings()) if isinstance(run, ChainRun)]
    assert {len(chain) for run in runs for chain in run.chains} == {2, 3, 4}
    for run in runs:
        assert {a.server == b.server for c in run.chains for a, b in pairwise(c)} == {True, False}
        assert {tenant.server for tenant in run.neighbours} == set(SERVERS)
        assert all(len({tenant.server for tenant in chain}) > 1 for chain in run.chains)


def test_each_repeat_is_shuffled_by_the_seed():
    names = [run.name for run in make_plan(Settings(repeats=5))]
    stems = [name.partition("-")[0] for name in names]
    assert len(set(names)) == len(names)
    assert set(Counter(stems).values()) == {5}
    assert stems[:22] != stems[22:44]
    assert make_plan(Settings()) == make_plan(Settings()) != make_plan(Settings(seed=2))


def test_kinds_as_people_type_them():
    assert parse_kinds(["Snort, nat", "nat"]) == ("nat", "snort")
    for values, words in ((["snrot"], "did you mean 'snort'"), ([","], "names no kind")):
        with pytest.raises(InputError, match=words):
            parse_kinds(values)
