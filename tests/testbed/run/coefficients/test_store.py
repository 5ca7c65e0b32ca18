import json
import os
from dataclasses import replace
from types import SimpleNamespace

import pytest

from controller.model.errors import InputError, OlaiaError
from controller.model.interference import Interference, Knee
from testbed.run.coefficients.store import choose_coefficients, latest_path, save_as_latest
from testbed.run.results.machine import this_platform

PLAIN = SimpleNamespace(interference=None)
OWN = SimpleNamespace(provenance=None, interference=Interference(k1=-0.7, origin="the scenario"))


def choose_interference(*arguments, **settings):
    chosen = choose_coefficients(*arguments, **settings)
    return chosen.interference, list(chosen.warnings)


def document(**changes):
    platform = {**this_platform(), "overcommit": 2}
    return {"format": 1, "k0": 1.1, "k1": -0.5, "k2": 0, "platform": platform, **changes}


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path / "var" / "olaia"))


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "c.json"
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return str(path)

    return saved


def test_precedence(saved):
    assert choose_interference(None, PLAIN) == (Interference(), [])
    save_as_latest(document(k1=-0.2))
    latest = Interference(1.1, -0.2, 0, label="measured", origin=str(latest_path()))
    flag = saved(document())
    assert choose_interference(None, PLAIN) == (latest, [])
    assert choose_interference("none", PLAIN) == (Interference(), [])
    assert choose_interference(None, OWN) == (OWN.interference, [])
    assert choose_interference("none", OWN) == (OWN.interference, [])
    assert choose_interference(flag, OWN) == (replace(latest, k1=-0.5, origin=flag), [])


def test_the_latest_is_world_readable_under_any_umask():
    before = os.umask(0o077)
    try:
        path = save_as_latest(document())
    finally:
        os.umask(before)
    assert [p.stat().st_mode & 0o777 for p in (path, *path.parents[:2])] == [0o644, 0o755, 0o755]


def test_a_refused_fit_never_replaces_the_latest():
    save_as_latest(document())
    with pytest.raises(OlaiaError, match="too few runs"):
        save_as_latest({"refused": "too few runs"})
    assert choose_interference(None, PLAIN)[0].k1 == -0.5


def test_a_damaged_latest_is_a_warning():
    save_as_latest(document()).write_text("{")
    interference, (warning,) = choose_interference(None, PLAIN)
    assert interference.label == "assumed"
    assert "ignored" in warning


@pytest.mark.parametrize(
    ("changes", "overcommit", "words"),
    [
        ({}, 1.0, "overcommit 2, and this run uses 1"),
        ({"platform": {"machine": "Xeon"}}, 2.0, "another platform: Xeon"),
        ({"platform": "Xeon"}, None, "another platform: Xeon"),
        ({"platform": {**this_platform(), "kernel": "Linux 2.6"}}, None, "Linux 2.6"),
        ({"platform": {}}, None, "may come from another platform"),
        ({"cautions": ["k1 and k2 cannot be separated"]}, 2.0, "cannot be separated"),
    ],
)
def test_warnings(saved, changes, overcommit, words):
    _, (warning,) = choose_interference(saved(document(**changes)), PLAIN, overcommit=overcommit)
    assert words in warning


def test_the_knee_is_used_only_on_request(saved):
    flag = saved(document(knee={"onset": 0.5, "slope": 2}))
    assert choose_interference(flag, PLAIN)[0].knee is None
    assert choose_interference(flag, PLAIN, curve="knee")[0].knee == Knee(0.5, 2)
    for source in (saved(document()), None):
        with pytest.raises(InputError, match="no knee model"):
            choose_interference(source, PLAIN, curve="knee")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{\n"k0": }', "line 2, column 7: not JSON"),
        ("cpu_utilization,mem_utilization,alpha\n", "olaia fit"),
        ("[]", "JSON object"),
        pytest.param("[" * 100_000, "nested", id="nested"),
        ({"k0": 1, "k2": 0}, "k1 is missing"),
        (document(format=2), "format is 2"),
        (document(k1="-0.4"), "k1 must be a finite number"),
        (document(k1=True), "k1 must be a finite number"),
        (document(k2=float("nan")), "k2 must be a finite number"),
        (document(knee={"onset": 0.5, "slope": -2}), "knee.slope"),
        (document(refused="too few runs"), "no usable coefficients: too few runs"),
    ],
)
def test_bad_files_are_named(saved, content, message):
    with pytest.raises(InputError, match=rf"c\.json.*{message}"):
        choose_interference(saved(content), PLAIN)
