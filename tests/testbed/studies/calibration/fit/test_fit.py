import itertools
import json
import random
import warnings
from dataclasses import replace

import numpy as np
import pytest

from controller.model.interference import Interference, Knee
from testbed.run.results.samples import Sample
from testbed.studies.calibration.fit.document import to_document
from testbed.studies.calibration.fit.whole import fit_samples
from testbed.studies.calibration.report.text import summarize

GRID = list(itertools.product((0.2, 0.35, 0.5, 0.65, 0.8, 1.0), (0.2, 0.5, 0.9)))


def line(cpu, mem):
    return 1 - 0.4 * cpu - 0.1 * mem


def measure(truth, loads=GRID, *, noise=0.01, repeats=2, seed=1, **fields):
    rng = random.Random(seed)
    samples = []
    for run, (cpu, mem) in enumerate(list(loads) * repeats):
        mean = rng.gauss(truth(cpu, mem), noise)
        samples += [
            Sample(cpu, mem, rng.gauss(mean, noise), **{"run": str(run), **fields})
            for _ in range(4)
        ]
    return samples


def fitted(*files):
    return to_document(fit_samples(files))


def coefficients(document):
    return [document[name] for name in ("k0", "k1", "k2")]


def test_balanced_runs_give_ordinary_least_squares():
    samples = measure(line)
    design = [(1, s.cpu_utilization, s.mem_utilization) for s in samples]
    expected = np.linalg.lstsq(design, [s.alpha for s in samples], rcond=None)[0]
    document = fitted(samples)
    assert coefficients(document) == pytest.approx(expected, abs=1e-6)
    assert expected == pytest.approx([1, -0.4, -0.1], abs=0.02)
    assert document["verdicts"] == {}


def test_each_kind_gets_its_own_line():
    document = fitted(
        measure(line, kind="snort"),
        measure(lambda cpu, mem: 1 - 0.1 * cpu - 0.1 * mem, kind="pktstat"),
        measure(line, GRID[:1], kind="nat"),
    )
    assert document["kinds"]["snort"]["k1"] == pytest.approx(-0.4, abs=0.02)
    assert document["kinds"]["pktstat"]["k1"] == pytest.approx(-0.1, abs=0.02)
    assert "neither utilization varies" in document["kinds"]["nat"]["refused"]
    assert document["k1"] == pytest.approx(-0.25, abs=0.03)


@pytest.mark.parametrize("knee", [Knee(0.55, 1.5), Knee(0.3, 0.8, -0.1), Knee(0.7, 6.0, -0.05)])
def test_the_knee_is_recovered_and_beats_the_line(knee):
    samples = measure(lambda cpu, mem: Interference(knee=knee).alpha(cpu, mem, 2), noise=0.003)
    fit = fit_samples([samples])
    found = fit.better_model.knee
    assert (found.onset, found.mem_slope) == pytest.approx((knee.onset, knee.mem_slope), abs=0.02)
    assert found.slope == pytest.approx(knee.slope, rel=0.1)
    assert fit.knee.score.held_out_mae < 0.005 < fit.pooled.score.held_out_mae


def test_a_configuration_is_held_out_with_all_its_runs():
    odd = GRID[-1]
    fit = fit_samples(
        [measure(lambda *load: line(*load) - 0.3 * (load == odd), noise=0, repeats=5)]
    )
    predictions = zip(fit.shared, fit.pooled.score.predictions, strict=True)
    assert [p for seen, p in predictions if seen.load == odd] == pytest.approx([0.51] * 5)
    assert fit.pooled.score.held_out_mae > fit.pooled.score.fitted_mae


def test_many_configurations_are_held_out_in_folds():
    loads = np.random.default_rng(1).uniform(0.1, 1, (300, 2))
    document = fitted(measure(line, loads, repeats=1, noise=0.02))
    expected = 0.02 * (1 + 1 / 4) ** 0.5 * (2 / np.pi) ** 0.5
    assert document["held_out_mae"] == pytest.approx(expected, rel=0.15)


def test_errors_are_on_each_vnfs_mean_and_use_the_clamp():
    exact = measure(lambda cpu, mem: 1.3 - 0.5 * cpu, noise=0)
    flicker = [replace(s, alpha=s.alpha + (-1) ** n * 0.2) for n, s in enumerate(exact)]
    above_one = np.mean([max(0, s.alpha - 1) for s in exact])
    assert fitted(flicker)["held_out_mae"] == pytest.approx(above_one, abs=1e-6)
    two_vnfs = [replace(s, vnf=str(n % 2)) for n, s in enumerate(flicker)]
    assert fitted(two_vnfs)["held_out_mae"] >= 0.2


def test_solo_and_discarded_samples_change_nothing_but_are_counted():
    samples = measure(line, vnfs=3)
    solo = Sample(0.9, 0.9, 1.02, run="solo", vnfs=1)
    spoiled = Sample(0.5, 0.5, 0.0, run="0", discarded="the sender was the limit")
    plain, mixed = fitted(samples), fitted([*samples, solo, spoiled, spoiled])
    for key in ("k0", "k1", "k2", "intervals", "held_out_mae", "knee"):
        assert mixed[key] == plain[key]
    assert mixed["samples"]["discarded"] == {"the sender was the limit": 2}
    assert mixed["samples"]["solo_mae"] == pytest.approx(0.02)


def test_runs_of_different_files_are_distinct():
    assert fitted(measure(line), measure(line, seed=2))["runs"] == 4 * len(GRID)


def test_unnamed_rows_at_one_load_are_one_run():
    document = fitted(measure(line, run=""))
    assert document["runs"] == len(GRID)
    assert "unnamed-runs" in document["verdicts"]


def test_the_order_of_rows_does_not_matter():
    samples = measure(line)
    assert fitted(random.Random(1).sample(samples, len(samples))) == fitted(samples)


def test_no_interference_is_not_invented():
    documents = [fitted(measure(lambda *_: 1.0, noise=0.02, seed=seed)) for seed in range(60)]
    quiet = [d for d in documents if "no significant interference" in summarize(d)]
    assert len(quiet) >= 56
    assert all(document["knee"] is None for document in quiet)
    assert coefficients(fitted(measure(lambda *_: 1.0, noise=0))) == [1, 0, 0]


def test_a_flat_loss_is_still_interference():
    verdicts = fitted(measure(lambda *_: 0.8, noise=0))["verdicts"]
    assert set(verdicts) == {"k1-insignificant", "k2-insignificant"}


def test_a_memory_slope_of_zero_is_said_to_be():
    text = summarize(fitted(measure(lambda cpu, mem: line(cpu, 0))))
    assert "k2 cannot be told from 0" in text
    assert "k1 cannot" not in text


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_utilizations_that_move_together_get_one_slope(jitter):
    loads = [(n / 8, n / 16 + jitter * (-1) ** n) for n in range(2, 9)]
    document = fitted(measure(line, loads))
    assert "k1 and k2 cannot be separated" in document["cautions"][0]
    assert document["joint_slope"]["value"] == pytest.approx(-0.45, abs=0.02)
    assert (document["intervals"]["k1"], document["intervals"]["k2"]) == (None, None)
    assert "k1  cannot be separated\n  k2  cannot be separated" in summarize(document)


@pytest.mark.parametrize(("name", "flip"), [("k2", 1), ("k1", -1)])
def test_a_constant_utilization_gets_no_slope(name, flip):
    document = fitted(measure(line, [(n / 8, 0.5)[::flip] for n in range(2, 9)]))
    assert (document["not_estimated"], document[name]) == ([name], 0)
    assert f"{name}  not estimated" in summarize(document)
    assert document["held_out_mae"] < 0.015


def test_one_run_gives_a_line_without_intervals():
    document = fitted(measure(line, run="only"))
    assert document["k1"] == pytest.approx(-0.4, abs=0.02)
    assert document["intervals"] == {"k0": None, "k1": None, "k2": None}
    assert list(document["verdicts"]) == ["too-few-runs", "too-few-configurations"]


def test_a_slope_that_rests_on_one_run_has_no_interval():
    loads = [(n / 8, 0.2) for n in range(2, 9)] + [(0.5, 0.9)]
    intervals = fitted(measure(line, loads, repeats=1))["intervals"]
    assert intervals["k2"] is None
    assert intervals["k1"][0] < -0.4 < intervals["k1"][1]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (measure(line, GRID[:1], repeats=9), "neither utilization varies"),
        (measure(line, [GRID[0], GRID[2], GRID[9]], repeats=1), "too few runs"),
        (measure(line, vnfs=1), "shares its server"),
        (measure(line, discarded="too slow"), "no sample is left"),
    ],
)
def test_samples_that_determine_nothing_give_no_numbers(samples, cause):
    document = fitted(samples)
    assert cause in document["refused"]
    assert coefficients(document) == [None] * 3
    assert "k0" not in summarize(document)


def test_the_platform_comes_from_the_samples():
    first = measure(line, machine="a", overcommit=2.0)
    assert fitted(first)["platform"] == {"machine": "a", "overcommit": 2}
    assert fitted(measure(line))["platform"] == {"machine": None, "overcommit": None}
    mixed = fitted(first, measure(line, machine="b", overcommit=1.0))
    assert {"mixed-overcommit", "mixed-platforms"} <= set(mixed["verdicts"])


def test_any_small_design_gives_valid_json_and_no_warning():
    rng = random.Random(1)
    outcomes = set()
    for _ in range(150):
        levels = rng.sample([0, 0.001, 0.25, 0.5, 0.51, 1, 2], rng.randint(1, 4))
        samples = [
            Sample(
                *rng.choices(levels, k=2), rng.choice([0, 0.5, 1, 1, 2]), run=rng.choice("abcde")
            )
            for _ in range(rng.randint(1, 12))
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            document = json.loads(json.dumps(fitted(samples), allow_nan=False))
        outcomes.update(document["verdicts"])
        for name, interval in document["intervals"].items():
            assert interval is None or interval[0] <= document[name] <= interval[1]
    assert {"no-fit", "inseparable", "too-few-runs", "too-few-configurations"} <= outcomes


def test_one_falling_load_does_not_place_the_knee():
    assert "knee-undetermined" in fitted(measure(lambda cpu, _: 1 - 0.3 * (cpu == 1)))["verdicts"]


def jittered(spread, *, named, seconds=60, seed=1):
    """One run for each load. Its seconds share its luck, and their utilizations wander."""
    rng = random.Random(seed)
    samples = []
    for run, (cpu, mem) in enumerate(GRID[::2]):
        mean = rng.gauss(line(cpu, mem), 0.05)
        for _ in range(seconds):
            load = (cpu + spread * rng.gauss(0, 1), mem + spread * rng.gauss(0, 1))
            samples.append(Sample(*load, rng.gauss(mean, 0.005), run=str(run) if named else ""))
    return samples


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("spread", [0.001, 0.01])
def test_jitter_changes_neither_the_intervals_nor_the_held_out_error(spread, named):
    steady, shaken = fitted(jittered(0, named=True)), fitted(jittered(spread, named=named))
    assert shaken["runs"] == shaken["configurations"] == len(GRID[::2])
    assert shaken["held_out_mae"] == pytest.approx(steady["held_out_mae"], rel=0.05)
    assert shaken["intervals"]["k1"] == pytest.approx(steady["intervals"]["k1"], abs=0.01)
    assert any("name no run" in caution for caution in shaken["cautions"]) != named


def test_a_run_that_crosses_configurations_does_not_train_its_own_prediction():
    luck = {"a": 0.0, "b": 0.0, "lucky": 0.06}
    samples = [
        Sample(cpu, mem, line(cpu, mem) + extra, run=run)
        for run, extra in luck.items()
        for cpu, mem in GRID
    ]
    fit = fit_samples([samples])
    pairs = zip(fit.shared, fit.pooled.score.predictions, strict=True)
    misses = [seen.alpha - predicted for seen, predicted in pairs if seen.run == 2]
    assert misses == pytest.approx([0.06] * len(GRID))
