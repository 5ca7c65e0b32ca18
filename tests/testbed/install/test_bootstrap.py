"""The scripts, in a copy of the checkout that has no .venv and a space in its path."""

import json
import os
import pty
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from controller.model.errors import OlaiaError
from testbed.install import environments, system
from testbed.install.bootstrap import CHECKOUT
from testbed.scenario.builtin.use_cases import USE_CASES
from tests.waiting import wait_for

SCRIPTS = {
    **{name: f"run {name}" for name in USE_CASES},
    "highway": "run highway",
    "calibration": "calibrate",
    "live_migration": "migrate",
}
# With no site-packages, Python is as bare as a new machine's.
BARE_PYTHON = [sys.executable, "-S"]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("OLAIA_SETUP_AGREED", raising=False)
    copy = tmp_path / "my checkout"
    for folder in ("controller", "testbed", "vnf_images", "scenarios", "scripts"):
        shutil.copytree(CHECKOUT / folder, copy / folder, ignore=shutil.ignore_patterns("*.pyc"))
    for file in ("pyproject.toml", "setup.py", "README.md"):
        if (CHECKOUT / file).exists():
            shutil.copy(CHECKOUT / file, copy)
    return copy


def run_changing_nothing(checkout, command, **settings):
    before = set(checkout.rglob("*"))
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, **settings)
    assert set(checkout.rglob("*")) == before
    return result


@pytest.mark.parametrize("name", SCRIPTS)
def test_help_installs_nothing(checkout, name):
    script = checkout / "scenarios" / f"{name}.py"
    result = run_changing_nothing(checkout, [*BARE_PYTHON, script, "--help"])
    assert result.returncode == 0
    assert f"olaia {SCRIPTS[name]}" in result.stdout


@pytest.mark.parametrize("case", USE_CASES.values(), ids=USE_CASES)
def test_a_script_states_its_use_cases_real_parameters(case):
    def span(low, high):
        return f"{low:,g}-{high:,g}"

    text, traffic = (CHECKOUT / "scenarios" / f"{case.name}.py").read_text(), case.profiled_traffic
    for fact in (
        f"{case.latency_limit_ms:g} ms, {case.table_rate_mbps:,g} Mbit/s",
        f"{span(*case.rate_mbps)} Mbit/s; up to {case.most_vnfs} VNFs of {case.vnf_latency_ms} ms",
        f"up to {case.most_paths} paths",
        f" {', '.join(case.kinds)}\n",
        f"{span(*case.link_latency_ms)} ms, {span(*case.link_bandwidth_mbps)} Mbit/s",
        f"{case.slot_ms} ms, with eta = {case.eta:g}\n",
        f"{traffic.frame_bytes}-byte" if traffic.frame_bytes else "byte",
        f"{traffic.bursts_per_second} bursts a second, {traffic.flows} flows",
        f"1 in {traffic.reply_every} is answered",
        f" {traffic.rate_scale or 125_000 / traffic.frame_bytes:,g} a second for each Mbit/s",
    ):
        assert fact in text


@pytest.mark.parametrize("own_flags", [[], ["--workload", "emulation"]])
def test_a_script_simulates_without_root(checkout, tmp_path, own_flags):
    code = "import os, runpy, sys; os.geteuid = lambda: 1000; sys.argv.pop(0); "
    code += "runpy.run_path(sys.argv[0], run_name='__main__')"
    flags = ["--simulate", "--yes", "--calibration", "none", "--out", "a b", *own_flags]
    command = [sys.executable, "-c", code, checkout / "scenarios/office.py", *flags]
    result = run_changing_nothing(checkout, command, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    results = json.loads((tmp_path / "a b/results.json").read_text())
    assert (results["mode"], results["scenario"]) == ("simulated", "office")
    is_profiled = "table of costs" in (tmp_path / "a b/scenario.yaml").read_text()
    assert is_profiled == (not own_flags)


@pytest.mark.parametrize(
    ("name", "status", "words"), [("surgery", 1, "in .venv"), ("calibration", 2, "real packets")]
)
def test_what_cannot_be_simulated_says_why(checkout, name, status, words):
    command = [*BARE_PYTHON, checkout / f"scenarios/{name}.py", "--simulate", "--no-install"]
    result = run_changing_nothing(checkout, command)
    assert result.returncode == status and words in result.stderr


def test_without_root_there_is_one_line(checkout):
    code = "import os, runpy, sys; os.geteuid = lambda: 1000; "
    code += "runpy.run_path(sys.argv.pop(), run_name='__main__')"
    script = checkout / "scenarios/autonomous.py"
    result = run_changing_nothing(checkout, [*BARE_PYTHON, "-c", code, script])
    assert (result.returncode, result.stderr) == (
        1,
        "olaia: setting up needs root: run it with sudo\n",
    )


@pytest.mark.emulation
@pytest.mark.unmeasured
@pytest.mark.parametrize(
    "script", ["scenarios/autonomous.py", "scripts/setup.sh", "scripts/test.sh"]
)
def test_no_install_only_reports(checkout, script):
    result = run_changing_nothing(checkout, [checkout / script, "--no-install"])
    assert result.returncode == 1
    assert ".venv" in result.stderr


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_a_terminal_is_asked_and_may_refuse(checkout):
    keyboard, terminal = pty.openpty()
    try:
        os.write(keyboard, b"n\n")
        command = [*BARE_PYTHON, checkout / "scenarios/video.py"]
        result = run_changing_nothing(checkout, command, stdin=terminal)
    finally:
        os.close(keyboard)
        os.close(terminal)
    assert (result.returncode, result.stderr.count("[Y/n]")) == (1, 1)


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_the_venv_is_the_owners_and_gets_the_scripts_flags(checkout, monkeypatch):
    def install(venv, arguments):
        (venv / "bin/olaia").write_text("import sys; print(sys.argv[1:], bool(sys.pycache_prefix))")

    monkeypatch.setattr(environments, "pip_install", install)
    os.chown(checkout, 4321, 4321)
    environments.make_checkout_venv(checkout)
    assert {path.lstat().st_uid for path in (checkout / ".venv").rglob("*")} == {4321}
    assert (checkout / ".venv/bin/python").stat().st_uid != 4321  # the link's target is not ours

    command = [*BARE_PYTHON, checkout / "scenarios/autonomous.py", "--out", "a b"]
    result = run_changing_nothing(checkout, command)
    arguments = ["run", "autonomous", "--workload", "profiled", "--out", "a b"]
    assert (result.stdout, result.stderr) == (f"{arguments} True\n", "")

    assert not environments.checkout_venv_ready(checkout, dev=True)
    with (checkout / "pyproject.toml").open("a") as project:
        project.write("# a new dependency\n")
    assert not environments.checkout_venv_ready(checkout)


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_all_that_comes_before_the_verb_needs_no_library(checkout):
    code = """
import os
from testbed.install import bootstrap, environments
environments.create_venv = lambda venv: venv.mkdir()
environments.pip_install = bootstrap.ryu_python = lambda *_: None
os.execv = lambda _, words: print(*words[2:])
bootstrap.launch_setup()"""
    command = [*BARE_PYTHON, "-c", code, "--dev", "--yes"]
    printed = subprocess.check_output(command, cwd=checkout, text=True, timeout=120)
    assert printed == "setup --ryu --yes\n"
    assert environments.checkout_venv_ready(checkout, dev=True)


@pytest.fixture
def no_real_venv(tmp_path, monkeypatch):
    monkeypatch.setattr(environments, "create_venv", lambda venv: venv.mkdir(exist_ok=True))
    monkeypatch.setattr(environments, "STATE_DIR", tmp_path / "state")
    monkeypatch.setattr(environments, "_give_to_owner", lambda *_: None)
    (tmp_path / "pyproject.toml").touch()


@pytest.mark.usefixtures("no_real_venv")
def test_the_venv_fills_beside_other_work_and_its_failure_is_shown(tmp_path, monkeypatch):
    def fail(*_):
        raise OlaiaError("no index")

    monkeypatch.setattr(environments, "pip_install", fail)
    with (
        pytest.raises(OlaiaError, match="no index"),
        environments.filling_checkout_venv(tmp_path, dev=False),
    ):
        pass
    monkeypatch.setattr(environments, "pip_install", lambda *_: None)
    with environments.filling_checkout_venv(tmp_path, dev=False):
        wait_for(lambda: environments.checkout_venv_ready(tmp_path))


@pytest.mark.usefixtures("no_real_venv")
def test_pip_ends_when_the_work_beside_it_fails(tmp_path, monkeypatch):
    pid_file, script = tmp_path / "pid", 'echo $$ >"$0"; exec env --default-signal=INT sleep 60'
    monkeypatch.setattr(
        environments, "pip_install", lambda *_: system.run(["sh", "-c", script, pid_file])
    )
    with (
        pytest.raises(OlaiaError, match="apt"),
        system.endings_interrupt(),
        environments.filling_checkout_venv(tmp_path, dev=False),
    ):
        wait_for(lambda: pid_file.exists() and pid_file.read_text())
        raise OlaiaError("apt failed")
    assert not Path("/proc", pid_file.read_text().strip()).exists()
    assert not environments.checkout_venv_ready(tmp_path)


def test_a_wheel_carries_every_file_of_the_packages(checkout, tmp_path):
    wanted = {
        str(path.relative_to(checkout))
        for package in ("controller", "testbed", "vnf_images")
        for path in (checkout / package).rglob("*")
        if path.is_file()
    }
    build = "import setuptools.build_meta as backend, sys; backend.build_wheel(sys.argv[1])"
    subprocess.run([sys.executable, "-c", build, tmp_path], cwd=checkout, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert wanted - set(wheel.namelist()) == set()
