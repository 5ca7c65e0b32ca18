"""The two factors of α, the formula, and what a calibration says of its conditions."""

import random
from dataclasses import replace

import pytest

from testbed.run.coefficients.store import read_calibration
from testbed.run.results.samples import Sample, read_samples, write_samples
from testbed.studies.calibration.fit.document import to_document
from testbed.studies.calibration.fit.observations import observe
from testbed.studies.calibration.fit.series import equal_series
from testbed.studies.calibration.fit.whole import fit_samples
from testbed.studies.calibration.refit import refit
from testbed.studies.calibration.report.text import summarize


def arithmetic(cpu):
    return min(1, 1 / (2 * 0.8 * cpu))


def measure(efficiency=lambda cpu, kind: 1.0, share=arithmetic, noise=0.01, **fields):
    """The paper's series, three times over, with memory that owes nothing to the CPU."""
    rng, samples = random.Random(1), []
    for run, vnfs in enumerate(list(range(2, 9)) * 3):
        cpu, mem = vnfs / 8, (0.2, 0.7, 0.4)[run // 7]
        for index in range(vnfs):
            kind = ("pktstat", "snort")[index % 2]
            s, e = rng.gauss(share(cpu), noise), rng.gauss(efficiency(cpu, kind), noise)
            sample = Sample(cpu, mem, s * e, kind, str(run), vnfs, str(index), overcommit=2.0)
            sample = replace(sample, cpu_share=s, efficiency=e, planned_use=0.8)
            samples.append(replace(sample, **fields))
    return samples


def fitted(*files):
    return to_document(fit_samples(files))


def parts(section):
    keys = ("loss", "loss_from_cpu_share", "loss_from_efficiency")
    return [section["factors"][key]["value"] for key in keys]


@pytest.mark.parametrize(
    ("share", "efficiency", "expected", "words"),
    [
        (0.8, 1.0, [0.2, 0.2, 0], "cannot be told from 1"),
        (1.0, 0.7, [0.3, 0, 0.3], "Efficiency is below 1"),
        (0.8, 0.5, [0.6, 0.15, 0.45], "75% of the loss"),
        (0.5, 1.2, [0.4, 0.55, -0.15], "gives back 15.0 points"),
        (0.8, 1.25, [0, 0.225, -0.225], "cannot be told from no loss"),
    ],
)
def test_the_loss_is_split_into_parts_that_add_up(share, efficiency, expected, words):
    document = fitted(measure(lambda cpu, kind: efficiency, lambda cpu: share, noise=0))
    assert parts(document) == pytest.approx(expected)
    assert words in summarize(document)
    if efficiency > 1:
        assert "of the loss" not in document["findings"]["loss"]


def test_each_kind_has_its_own_factors():
    kinds = fitted(measure(lambda cpu, kind: 0.7 if kind == "snort" else 1))["kinds"]
    assert "below 1" in kinds["snort"]["findings"]["efficiency"]
    assert "cannot be told from 1" in kinds["pktstat"]["findings"]["efficiency"]


def test_a_runs_factors_multiply_to_its_alpha_even_with_a_starved_second():
    seconds = [(1.0, 0.5), (0.2, 2.0), (0.0, None)]
    (seen,) = observe([[Sample(1, 1, s * (e or 0), cpu_share=s, efficiency=e) for s, e in seconds]])
    assert (seen.cpu_share, seen.cpu_share * seen.efficiency) == pytest.approx((0.4, seen.alpha))


def test_where_arithmetic_is_the_truth_no_fit_beats_it():
    document = fitted(measure())
    verdicts = {name: model["verdict"] for name, model in document["formula"]["models"].items()}
    assert verdicts == {"linear": "worse", "knee": "cannot be told apart"}
    assert document["formula_mae"] < 0.015
    assert "The knee, the best model, and the formula cannot be told apart" in summarize(document)
    assert "k2 cannot be told from 0" in summarize(document)


def test_a_loss_of_efficiency_lets_the_fit_beat_the_formula():
    document = fitted(measure(lambda cpu, kind: 1 - 0.3 * cpu))
    line = document["formula"]["models"]["linear"]
    gap = document["held_out_mae"] - document["formula_mae"]
    assert (line["verdict"], line["difference"]["value"]) == (
        "better",
        pytest.approx(gap, abs=1e-5),
    )
    assert "beats the formula" in document["findings"]["linear-against-formula"]


def test_the_formula_assumes_a_planned_use_but_never_an_overcommit_ratio():
    samples = measure(planned_use=None)
    errors = [abs(s.alpha - min(1, 1 / (2 * 0.9 * s.cpu_utilization))) for s in samples]
    document = fitted(samples)
    assert document["formula_mae"] == pytest.approx(sum(errors) / len(errors), abs=1e-6)
    assert "0.9 is assumed" in document["findings"]["formula"]
    document = fitted(samples, measure(overcommit=None))
    assert document["formula_mae"] is None
    assert "do not give their overcommit ratio" in document["formula"]["refused"]


def test_a_servers_packet_rate_needs_all_of_its_vnfs():
    samples = measure(throughput_pps=1000.0)
    found = fitted(samples)["samples"]
    assert (found["median_server_pps"], found["median_vnf_pps"]) == (5000, 1000)
    assert fitted([s for s in samples if s.vnf != "0"])["samples"]["median_server_pps"] is None


def test_the_papers_series_is_chosen_by_cpu_alone():
    papers = [Sample(n / 8, 0.03 * n**2 / 8, 0.9, vnfs=n) for n in range(2, 6)]
    longer = [Sample(n / 16, n / 16, 0.9, vnfs=n) for n in range(2, 9)]
    assert equal_series(observe([papers + longer])) == observe([papers])
    assert equal_series(observe([longer])) == observe([longer])


def test_conditions_come_from_the_samples_when_they_agree(tmp_path):
    conditions = {"work": "own", "rules": "full", "frame_bytes": 200, "ids_engine": "Snort 3.1"}
    write_samples(tmp_path / "s.csv", measure(**conditions))
    samples = read_samples(tmp_path / "s.csv")
    document = fitted(samples, measure(work="own"))
    assert document["platform"].items() >= conditions.items()
    assert not document["cautions"] and "synthetic" not in summarize(document)
    document = fitted(samples, measure(rules="light"))
    assert (document["platform"]["work"], document["platform"]["rules"]) == (None, None)
    assert "(own, not recorded)" in document["cautions"][0]
    assert "(full, light)" in document["cautions"][1]


def test_synthetic_work_is_labelled_even_among_other_samples(tmp_path):
    write_samples(tmp_path / "s.csv", measure(work="<b>$") + measure(work="own"))
    result = refit([tmp_path / "s.csv"])
    result.save(tmp_path / "c.json", tmp_path / "c.html")
    page = (tmp_path / "c.html").read_text()
    assert page.count("synthetic work (&lt;b&gt;$).</figcaption>") == page.count("<figure>") == 5
    assert summarize(result.document).startswith("Measured with synthetic work (<b>$)")
    assert "synthetic work (<b>$)" in read_calibration(tmp_path / "c.json").cautions[0]
