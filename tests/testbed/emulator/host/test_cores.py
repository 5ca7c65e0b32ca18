import os
from collections import Counter

import pytest

from controller.model.slice import Server
from testbed.emulator.host import cores as module
from testbed.emulator.host.cores import Cores
from tests.testbed.emulator.machines import NUMBERINGS, cores_of, siblings

SERVERS = [
    *(Server(f"c{n}", "core", cpu, 1) for n, cpu in enumerate((200, 120, 90))),
    *(Server(f"e{n}", "edge", 10 + n, 1) for n in range(6)),
]


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("cpus", [4, 8, 16, 64])
def test_every_physical_core_is_used_once(cpus, numbering):
    lists, cores = siblings(cpus, numbering), cores_of(cpus, numbering)
    assert sorted(lists[cpu] for cpu in cores.testbed + cores.vnfs) == sorted(set(lists.values()))
    assert len(cores.testbed) == {2: 1, 4: 2}.get(len(set(lists.values())), 3)


@pytest.mark.parametrize("numbering", NUMBERINGS)
def test_two_cpus_are_split_even_if_they_are_one_core(numbering):
    assert cores_of(2, numbering) == Cores((0,), (1,))


def test_one_cpu_is_shared():
    assert (cores_of(1), cores_of(1).share, cores_of(2).share) == (Cores((0,), (0,)), 0.5, 1)


def test_this_machine_is_its_usable_cpus_with_whatever_topology_it_shows(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {1, 2, 3, 5})
    monkeypatch.setattr(module, "_TOPOLOGY", f"{tmp_path}/{{}}")
    assert Cores.of_this_machine() == Cores((1, 2), (3, 5))
    for cpu, text in siblings(8, "adjacent").items():
        (tmp_path / str(cpu)).write_text(text)
    assert Cores.of_this_machine() == Cores((1,), (2, 5))
    assert Cores.of_this_machine(most_for_vnfs=1) == Cores((1,), (2,))


def test_edge_servers_are_spread_and_capacity_is_balanced_in_any_order():
    cores = Cores((0,), (4, 6))
    cpus, capacity = cores.cpus_of(SERVERS), Counter()
    for server in SERVERS:
        capacity[cpus[server.name]] += server.cpu
    assert Counter(cpus[f"e{n}"] for n in range(6)) == {4: 3, 6: 3}
    assert abs(capacity[4] - capacity[6]) < 15
    assert cores.cpus_of(SERVERS[::-1]) == cpus


def test_with_enough_cpus_each_server_has_its_own():
    assert len(set(cores_of(16).cpus_of(SERVERS).values())) == len(SERVERS)
