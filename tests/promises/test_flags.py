"""The released verbs, scripts and flags stay, and stay in --help."""

import subprocess
import sys

import pytest

from testbed import api
from tests.promises import observe

FLAGS = [observe.read_json(release.pinned / "flags.json") for release in observe.RELEASES]
USE_CASES = ("autonomous", "video", "industrial", "surgery", "gathering", "office", "highway")
SET_UP_FLAGS = ("-y", "--yes", "--no-install", "-h", "--help")
VERB_OF_SCRIPT = {
    **{f"scenarios/{name}.py": "run" for name in USE_CASES},
    "scenarios/calibration.py": "calibrate",
    "scenarios/live_migration.py": "migrate",
    "scripts/setup.sh": "setup",
}


def lost_flags(released, help_text):
    """A flag may gain choices, or come to take any value."""
    listed = observe.flags(help_text)

    def kept(old, new):
        if isinstance(old, list) and isinstance(new, list):
            return set(old) <= set(new)
        return new is not None and bool(old) == bool(new)

    return [flag for flag, takes in released.items() if not kept(takes, listed.get(flag))]


def script(name, *arguments):
    python = [sys.executable] if name.endswith(".py") else []
    words = [*python, observe.CHECKOUT / name, *arguments]
    ending = subprocess.run(words, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert ending.returncode == 0, ending.stderr
    return ending.stdout


def test_every_verb_is_listed():
    assert set().union(*FLAGS) <= set(observe.verbs())


@pytest.mark.parametrize(("verb", "released"), observe.pins("flags.json"))
def test_a_verb_lists_its_flags_and_their_choices(verb, released):
    status, text = observe.olaia(verb, "--help")
    assert status == 0
    assert lost_flags(released, text) == []


def test_bad_input_still_ends_with_status_2():
    assert observe.olaia("simulate", "no-such-scenario.yaml").status == 2


@pytest.mark.parametrize(("name", "verb"), VERB_OF_SCRIPT.items())
def test_a_script_lists_its_flags(name, verb):
    own = ["--dev"] if verb == "setup" else []
    text = script(name, *own, "--no-install", "--help")
    assert f"olaia {verb}" in text
    # Until a checkout's .venv is up to date, a script lists only the flags of the set-up.
    whole = f"Usage: olaia {verb}" in text
    for released in FLAGS:
        expected = released[verb] if whole else dict.fromkeys(SET_UP_FLAGS, "")
        if verb == "run":
            expected = expected | {"--simulate": ""}
        assert lost_flags(expected, text) == []


def test_a_use_cases_script_hands_its_flags_to_the_simulator():
    flags = "--simulate --no-install --workload emulation --seed 3 --requests 7 --slots 5 --out run"
    script("scenarios/autonomous.py", *flags.split())
    stored = api.load_run(observe.FIRST.stored / "emulated")
    assert observe.decided(api.load_run("run")) == observe.decided(stored)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("scripts/test.sh", ["--yes", "--no-install", "PYTEST ARGUMENTS"]),
        ("scripts/stress.sh", ["--yes", "--no-install"]),
        ("scripts/vm-test.sh", ["vm-test.sh"]),
    ],
)
def test_a_test_script_gives_its_usage(name, words):
    text = script(name, "--help")
    assert [word for word in words if word not in text] == []
