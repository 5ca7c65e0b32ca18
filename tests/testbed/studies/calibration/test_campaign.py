import threading
from dataclasses import replace
from random import Random
from types import SimpleNamespace

import pytest

from controller.model.errors import OlaiaError
from testbed.run.results.samples import Sample
from testbed.studies.calibration.fit.observations import observe
from testbed.studies.calibration.fit.whole import fit_samples
from testbed.studies.calibration.measure.alphas import Turn, to_samples
from testbed.studies.calibration.measure.crowding import stretch
from testbed.studies.calibration.measure.pacing import pacing
from testbed.studies.calibration.measure.plan import Tenant
from testbed.studies.calibration.measure.readings import Reading
from testbed.studies.calibration.report.plots import equal_series

IDS, MONITOR = Tenant("snort", 0.25, 0.1), Tenant("pktstat", 0.5, 0.3)


def reading(pps, cores=0.2, offered=240):
    return Reading(offered, pps, cores, 30)


def turn(*together, ids_alone=200, unsound=""):
    readings = [each if isinstance(each, Reading) else reading(each) for each in together]
    return Turn({0: reading(ids_alone), 1: reading(240)}, readings, unsound)


def samples_of(*turns):
    return to_samples((IDS, MONITOR, IDS), turns, Sample(0, 0, 0, run="r"))


def test_alpha_is_against_the_vnfs_own_throughput_alone():
    rows = [
        (s.vnf, s.vnfs, s.cpu_utilization, s.mem_utilization, round(s.alpha, 9))
        for s in samples_of(turn(100, 180, 120))
    ]
    assert rows == [
        ("snort1", 1, 0.25, 0.1, 1),
        ("pktstat2", 1, 0.5, 0.3, 1),
        ("snort1", 3, 1, 0.5, 0.5),
        ("pktstat2", 3, 1, 0.5, 0.75),
        ("snort3", 3, 1, 0.5, 0.6),
    ]


def test_alpha_splits_into_cpu_time_and_packets_per_cpu_second():
    # Half the CPU; as much CPU for fewer packets; twice the rate with twice the CPU.
    crowd = reading(100, 0.1), reading(180, 0.2), reading(400, 0.4, offered=480)
    factors = [(s.alpha, s.cpu_share, s.efficiency) for s in samples_of(turn(*crowd))[2:]]
    assert factors == [pytest.approx(each) for each in ((0.5, 0.5, 1), (0.75, 1, 0.75), (1, 1, 1))]


def test_one_bad_turn_goes_and_two_of_three_spoil_the_run():
    good, bad = turn(1, 1, 1), turn(1, 1, 1, unsound="late")
    assert [s.second for s in samples_of(good, bad, good) if s.discarded] == [1.0] * 5
    assert {s.discarded for s in samples_of(good, bad, bad)} == {"late"}


def test_each_turn_has_its_own_baseline():
    samples = samples_of(turn(100, 100, 100), turn(100, 100, 100, ids_alone=125))
    assert [s.alpha for s in samples if s.vnf == "snort3"] == pytest.approx([0.5, 0.8])


def test_a_turn_without_a_baseline_or_without_its_packets_is_discarded():
    assert all(
        "snort forwarded too few" in s.discarded for s in samples_of(turn(1, 1, 1, ids_alone=0))
    )
    starved = replace(reading(1), starved=True)
    assert all("its full rate" in s.discarded for s in samples_of(turn(1, starved, 1)))


def test_discards_that_differ_only_in_figures_count_together():
    reasons = ("took 9%", "took 13%", "5 ms late")
    fit = fit_samples([[Sample(1, 1, 1, discarded=reason) for reason in reasons]])
    assert fit.discards == {"took N%": 2, "5 ms late": 1}


def test_runs_take_their_stretches_from_all_over_a_capture():
    stretches = [stretch(range(1000), 240, Random(seed)) for seed in range(50)]
    assert {len(frames) for frames in stretches} == {240}
    assert len(set().union(*stretches)) > 900
    assert stretch(range(5), 240, Random(1)) == range(5)


class FakeVnf:
    def __init__(self, answer):
        self.channel = SimpleNamespace(call=lambda _, bytes_per_packet: answer(bytes_per_packet))


def test_work_follows_the_pace_while_another_vnf_is_busy():
    sizes, followed = [], threading.Event()
    paces = iter([1e-9] + [2e-9] * 1000)

    def answer(size):
        sizes.append(size)
        if len(sizes) == 2:
            followed.set()

    work = {FakeVnf(lambda _: followed.wait(10)): 0.001, FakeVnf(answer): 0.001}
    with pacing(work, lambda: next(paces)):
        assert followed.wait(5)
    assert sizes[:2] == [1_000_000, 500_000]


def test_a_dead_probe_fails_the_run():
    asked = threading.Event()

    def pace():
        asked.set()
        raise OlaiaError("the probe has stopped")

    with pytest.raises(OlaiaError, match="probe"), pacing({}, pace):
        asked.wait(5)


def test_fig3_draws_only_the_series_of_equal_vnfs():
    series = [Sample(n / 8, n / 8, 0.9, vnfs=n) for n in range(1, 9)]
    others = [Sample(1, 0.25, 0.5, vnfs=n) for n in range(2, 6)]
    assert equal_series(observe([others + series])) == observe([others + series])[4:]
    assert equal_series(observe([others])) == []
