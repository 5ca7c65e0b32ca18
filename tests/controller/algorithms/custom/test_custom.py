import random
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest

from controller.algorithms.registry import check_algorithm
from controller.api import InputError, Move, OlaiaError, Place, topological_order
from controller.engine.backend import Simulator
from controller.engine.records import Admitted, Migrated, Rejected
from tests.controller.audit import audited_run
from tests.controller.builders import chain, decisions, random_scenario, scenario, server, simulate

EXAMPLE = f"{Path(__file__).parents[4]}/examples/my_placer.py:MyPlacer"
CASE = scenario(
    [server("e1"), server("e2", cpu=4), server("e3", mem=0.5), server("c1"), server("c2")],
    [("e1", "e2", 0.1, 99), ("e1", "e3", 0.1, 99), ("e1", "c1", 0.1, 5), ("e1", "c2", 2, 99)],
    [chain("r", 5, 5)],
    switches=["s1"],
)
HOME = Place("r", {"v1": "e1", "v2": "e1"})
LIMITS = [("e2", "cpu"), ("e3", "memory"), ("c1", "bandwidth"), ("c2", "latency")]


def scripted(*script):
    class Scripted:
        def decide(self, view):
            return script

    return Scripted


def test_the_example_admits_and_moves_within_every_limit():
    records = [r for seed in range(8) for r in audited_run(random_scenario(seed), EXAMPLE)]
    assert decisions(records, Admitted) and decisions(records, Migrated)
    assert not any(record.refusals for record in records)


@pytest.mark.parametrize(("host", "limit"), LIMITS)
def test_a_bad_decision_is_refused_by_name_and_leaves_no_trace(host, limit):
    script = Place("r", {"v1": "e1", "v2": host}), HOME, Move("r", "v2", host)
    (record,) = audited_run(CASE, scripted(*script))
    assert record.decisions[0] == Rejected("r", limit)
    assert [f"the {limit} limit" in line and host in line for line in record.refusals] == [1, 1]
    assert record.servers == simulate(CASE, scripted(HOME))[0].servers


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ([Place("q", {})], "no request named 'q' is waiting"),
        ([HOME, HOME], "no request named 'r' is waiting"),
        ([Place("r", {"v1": "e1"})], "a server for each of v1, v2"),
        ([Place("r", {"v1": "e1", "v2": "x"})], "no node named 'x'"),
        ([Place("r", {"v1": "e1", "v2": "s1"})], "s1 is a switch"),
        ([Move("r", "v1", "e2")], "is in service"),
        ([HOME, Move("r", "v9", "e2")], "no VNF named 'v9'"),
        ([HOME, Move("r", "v1", "e1")], "already on e1"),
        ([("r", "e1")], "a Place or a Move"),
    ],
)
def test_a_meaningless_decision_stops_the_run(script, message):
    with pytest.raises(InputError, match=f"Scripted, slot 0: .*{message}"):
        simulate(CASE, scripted(*script))


def test_an_arrival_left_alone_is_deferred():
    (record,) = simulate(CASE, scripted())
    assert (record.decisions, record.non_migration_cost_mbps) == ((Rejected("r", "deferred"),), 10)


def test_the_view_follows_each_decision():
    seen = []

    class Watcher:
        def decide(self, view):
            yield Place("r", {"v1": "e1", "v2": "e1"})
            seen.extend([view.free_cpu("e1"), view.free_mem("e1"), view.alpha("e1"), view.waiting])
            seen.extend([view.free_bandwidth_mbps("c1", "e1"), view.latency_ms("e2", "c2")])

    simulate(CASE, Watcher)
    assert seen == [10, 6, pytest.approx(0.775), (), 5, 2.1]


@pytest.mark.parametrize("seed", range(10))
def test_random_decisions_keep_the_books_whole_and_gain_what_the_view_foretold(seed):
    rng, gains = random.Random(seed), []

    class Dice:
        def decide(self, view):
            names = [each.name for each in view.slice.servers]
            options = [
                Place(r.name, {vnf.name: rng.choice(names) for vnf in r.vnfs}) for r in view.waiting
            ]
            for request in view.serving:
                vnf, here = rng.choice(list(view.deployment(request.name).placement.items()))
                options.append(Move(request.name, vnf, rng.choice([n for n in names if n != here])))
            gains.append(0)
            for option in options:
                assert (view.check(option) is None) == (view.gain_mbps(option) is not None)
                gains[-1] += view.gain_mbps(option) or 0
                yield option

    records = audited_run(random_scenario(seed), Dice)
    for (before, after), gain in zip(pairwise(records), gains[1:], strict=True):
        if before.requests.keys() <= after.requests.keys():
            assert after.throughput_mbps - before.throughput_mbps == pytest.approx(gain, abs=1e-9)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "cannot read"),
        ("class A:\n  def decide(self view): ...", "line 2"),
        ("\nimport no_such_module", "line 2: ModuleNotFoundError"),
        ("class B: ...", "no class named 'A'; it defines B"),
        ("class A: ...", "no method decide"),
    ],
)
def test_a_bad_file_is_bad_input(tmp_path, source, message):
    path = tmp_path / "my algorithm.py"
    if source:
        path.write_text(source)
    with pytest.raises(InputError, match=message):
        check_algorithm(f"{path}:A")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_crash_names_the_users_line_however_the_file_was_saved(tmp_path, encoding):
    path = tmp_path / "mine.py"
    source = "class A:\r\n  def decide(self, view):\r\n    yield {}['é']\r\n"
    path.write_bytes(source.encode(encoding))
    with pytest.raises(OlaiaError, match=r"slot 0: .*mine\.py, line 3: KeyError: 'é'"):
        simulate(CASE, f"{path}:A")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "hint"), [("olia", "did you mean 'olaia'"), ("a.py", "a.py:MyPlacer")]
)
def test_an_unknown_name_gets_a_hint(name, hint):
    with pytest.raises(InputError, match=hint):
        check_algorithm(name)


@pytest.mark.parametrize("name", ["sph", "gus"])
def test_falling_back_on_a_built_in_gives_its_servers_and_routes(name):
    class Deputy:
        def decide(self, view):
            for request in view.waiting:
                if request.arrival == view.slot and (place := view.suggest(request.name, name)):
                    yield place

    for case in map(random_scenario, range(4)):
        ours, theirs = (decisions(simulate(case, each), Admitted) for each in (Deputy, name))
        assert ours == theirs


def test_a_stale_suggestion_is_checked_again():
    class Hasty:
        def decide(self, view):
            return [view.suggest(request.name) for request in view.waiting]

    (record,) = audited_run(scenario([server("e1")], [], [chain("a", 15), chain("b", 15)]), Hasty)
    assert record.decisions[1] == Rejected("b", "cpu")


def test_legal_servers_and_trials_agree_with_whole_decisions():
    admitted = []

    class Stepper:
        def decide(self, view):
            names = [each.name for each in view.slice.servers]
            for request in view.waiting:
                placed = {}
                for vnf in topological_order(request):
                    legal = view.legal_servers(request.name, vnf, placed)
                    trials = {n: view.trial(request.name, placed | {vnf: n}) for n in names}
                    assert legal == tuple(n for n in names if not trials[n].refusal)
                    if not legal:
                        break
                    placed[vnf] = view.rng.choice(legal)
                else:
                    trial, place = trials[placed[vnf]], Place(request.name, placed)
                    assert trial.gain_mbps == pytest.approx(view.gain_mbps(place))
                    yield place
                    assert trial.latency_ms == view.deployment(request.name).latency_ms
                    moves = [Move(request.name, vnf, n) for n in names if n != placed[vnf]]
                    legal = tuple(move.server for move in moves if not view.check(move))
                    assert view.legal_servers(request.name, vnf) == legal
                    admitted.append(request)

    for seed in range(4):
        audited_run(random_scenario(seed, slots=3), Stepper)
    assert len(admitted) > 10


def test_the_view_gives_the_runs_length_seed_hops_and_last_measurement():
    seen = []

    class Watcher:
        def decide(self, view):
            seen.append((view.slots, view.hops("e2", "c2"), view.rng.random(), view.measured))

    class Measuring(Simulator):
        def serve(self, slot):
            return f"slot {slot}"

    simulate(replace(CASE, slots=2, seed=7), Watcher, Measuring())
    rng = random.Random(7)
    assert seen == [(2, 2, rng.random(), None), (2, 2, rng.random(), "slot 0")]
