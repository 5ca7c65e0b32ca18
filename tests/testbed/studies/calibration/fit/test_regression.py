import numpy as np
import pytest
from scipy import stats

from testbed.run.results.samples import Sample
from testbed.studies.calibration.fit.linear import fit_line
from testbed.studies.calibration.fit.observations import Points, observe
from testbed.studies.calibration.fit.regression import regress
from testbed.studies.calibration.fit.whole import fit_samples

TRUTH = (1.0, -0.4, -0.1)


def draw(rng, runs, *, loads_per_run=1, uneven_noise=False):
    """Runs of 1 to 20 rows, whose noise is mostly shared by the run."""
    samples = []
    for run in range(runs):
        luck = rng.normal(0, 0.03)
        for cpu, mem in rng.uniform(0.1, 1, (rng.integers(1, loads_per_run + 1), 2)):
            mean = np.dot(TRUTH, (1, cpu, mem)) + luck * (2 * cpu if uneven_noise else 1)
            seconds = rng.normal(mean, 0.02, rng.choice([1, 3, 20]))
            samples += [Sample(cpu, mem, alpha, run=str(run)) for alpha in seconds]
    return samples


def coverage(trials, runs, **options):
    rng = np.random.default_rng(runs)
    hits = []
    for _ in range(trials):
        line = fit_line(Points.of(observe([draw(rng, runs, **options)])))
        if not line.inseparable:
            intervals = (line.k0.interval, line.k1.interval, line.k2.interval)
            hits.append([low <= k <= high for k, (low, high) in zip(TRUTH, intervals, strict=True)])
    return np.mean(hits, axis=0)


@pytest.mark.parametrize(
    ("runs", "options"),
    [(6, {}), (12, {}), (30, {}), (12, {"uneven_noise": True}), (5, {"loads_per_run": 8})],
)
def test_intervals_cover_about_95_percent(runs, options):
    covered = coverage(500, runs, **options)
    assert covered.min() >= 0.92
    assert covered.mean() <= 0.98


def test_a_mean_gets_students_interval():
    values = np.random.default_rng(1).normal(size=7)
    (mean,) = regress([], values, np.arange(7))
    assert mean.interval == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_agrees_with_the_formulas_written_as_full_matrices():
    rng = np.random.default_rng(2)
    runs = np.repeat(np.arange(6), [1, 2, 3, 5, 8, 13])
    x = np.column_stack([np.ones(32), rng.random((32, 2))])
    y = x @ TRUTH + rng.normal(0, 0.05, 6)[runs] + rng.normal(0, 0.02, 32)
    solver = np.linalg.pinv(x)
    leave = np.eye(32) - x @ solver
    errors = leave @ y
    same_run = runs[:, None] == runs
    share = np.outer(errors, errors)[same_run & ~np.eye(32, dtype=bool)].mean() / errors.var()
    assert 0 < share < 1
    values, vectors = np.linalg.eigh(leave * same_run)
    adjust = vectors / np.sqrt(values) @ vectors.T
    for row, estimate in zip(solver, regress([x[:, 1], x[:, 2]], y, runs), strict=True):
        terms = leave @ ((adjust @ row)[:, None] * (runs[:, None] == np.arange(6)))
        spectrum = np.linalg.eigvalsh(
            terms.T @ ((1 - share) * np.eye(32) + share * same_run) @ terms
        )
        t = stats.t.ppf(0.975, spectrum.sum() ** 2 / (spectrum**2).sum())
        assert (estimate.value, estimate.margin) == pytest.approx(
            (row @ y, t * np.linalg.norm(terms.T @ y))
        )


def test_more_seconds_of_the_same_runs_do_not_narrow_the_intervals():
    samples = draw(np.random.default_rng(3), 10)
    short, long = (fit_samples([s]).pooled.line.k1 for s in (samples, samples * 20))
    assert long.interval == pytest.approx(short.interval)
