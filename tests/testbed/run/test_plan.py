"""Typed choices win, and a saved scenario keeps what its run was told."""

import json
import random
from dataclasses import replace

import pytest

from controller.model.interference import Interference, Knee
from testbed import api
from testbed.run.options import ModelOptions
from testbed.run.plan import plan_run
from testbed.scenario.file.reader import parse_scenario
from tests.testbed.fake_emulator import SCENARIO

TYPED = {"k0": 1.1, "k1": -0.5, "k2": 0}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path))


@pytest.fixture
def scenario():
    return parse_scenario(SCENARIO, "test")


def calibration(folder, document):
    (folder / "c.json").write_text(json.dumps(document))
    return str(folder / "c.json")


def test_what_is_typed_wins_over_the_scenario(scenario):
    own = replace(scenario, path_loss="per-vnf", interference=Interference(knee=Knee(0.5, 2)))
    kept, typed = (
        plan_run(own, "olaia", model)
        for model in (ModelOptions(), ModelOptions(None, "linear", "paper"))
    )
    assert (kept.scenario.path_loss, kept.coefficients.interference.knee) == (
        "per-vnf",
        Knee(0.5, 2),
    )
    assert (typed.scenario.path_loss, typed.coefficients.interference.knee) == ("paper", None)


@pytest.mark.parametrize(
    ("evidence", "label"), [({}, "assumed"), ({"samples": {"count": 30}}, "measured")]
)
def test_only_fitted_coefficients_are_called_measured(scenario, tmp_path, evidence, label):
    plan = plan_run(scenario, "olaia", ModelOptions(calibration(tmp_path, TYPED | evidence)))
    assert plan.coefficients.interference.label == label


@pytest.mark.parametrize("seed", [0, 7, 2**63 - 1])
def test_a_saved_scenario_keeps_its_seed_and_cautions(scenario, tmp_path, seed):
    platform = {"machine": "another, 64 cores", "overcommit": 4, "work": "paced"}
    path = calibration(tmp_path, TYPED | {"platform": platform, "cautions": ['Few: "3" runs.']})
    first = api.simulate(scenario, seed=seed, calibration=path, report=False)
    (tmp_path / "c.json").unlink()
    saved = api.load_scenario(first.folder / "scenario.yaml")
    again = api.simulate(saved, report=False)
    assert len(first.results["warnings"]) == 3
    for key in ("seed", "warnings", "interference"):
        assert again.results[key] == first.results[key]
    emulated = plan_run(saved, "olaia", ModelOptions(), api.EmulationOptions())
    assert "at overcommit 4, and this run uses 2" in emulated.coefficients.warnings[-1]
    assert api.load_scenario(first.folder / "scenario.yaml", seed=1).seed == 1


def test_the_seed_reaches_a_users_algorithm_and_spares_the_callers_generator(scenario):
    import numpy

    draws = []

    class Drawing:
        def decide(self, view):
            if view.slot == 0:
                draws.append((random.random(), numpy.random.random()))
            return []

    before = random.getstate()
    for seed in (5, 5, 6):
        api.simulate(scenario, Drawing, seed=seed, report=False)
    assert draws[0] == draws[1] and not set(draws[0]) & set(draws[2])
    assert random.getstate() == before
