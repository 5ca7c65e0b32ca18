import io
import os
from pathlib import Path

import pytest

from controller.model.errors import OlaiaError
from testbed.install import docker_engine, machine, packages, scratch, system
from testbed.run.readiness import doctor as checks


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def done(monkeypatch):
    """A bare machine, and the list of what is done to it."""
    steps = []
    bare = machine.Missing(packages=("mininet",), engine=True, images=True, ryu=True)
    monkeypatch.delenv(machine.AGREED_VARIABLE, raising=False)
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(machine, "find_missing", lambda **_: bare)
    monkeypatch.setattr(machine, "remove_abandoned_scratch", lambda: None)
    monkeypatch.setattr(machine, "locked", lambda _: io.StringIO())
    for name in ("install_packages", "start_engine", "ensure_images", "ryu_python"):
        monkeypatch.setattr(machine, name, lambda *_, name=name: steps.append(name))
    return steps


@pytest.mark.parametrize(
    ("stdin", "yes", "questions"),
    [
        (Terminal("\n"), False, 1),
        (Terminal("Y\n"), False, 1),
        (Terminal(), True, 0),
        (None, False, 0),
    ],
)
def test_one_question_covers_everything(done, monkeypatch, capsys, stdin, yes, questions):
    monkeypatch.setattr("sys.stdin", stdin)
    machine.ensure_machine(yes=yes, no_install=False)
    assert done == ["install_packages", "start_engine", "ensure_images", "ryu_python"]
    assert capsys.readouterr().err.count("[Y/n]") == questions


@pytest.mark.parametrize(("typed", "no_install"), [("n\n", False), ("", False), ("y\n", True)])
def test_a_refusal_or_no_install_only_reports(done, monkeypatch, capsys, typed, no_install):
    monkeypatch.setattr("sys.stdin", Terminal(typed))
    with pytest.raises(OlaiaError, match="nothing was installed"):
        machine.ensure_machine(yes=no_install, no_install=no_install)
    assert done == []
    assert "packages: mininet" in capsys.readouterr().err


def test_without_root_nothing_is_done(done, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(OlaiaError, match="sudo"):
        machine.ensure_machine(yes=True, no_install=False)
    assert done == []


@pytest.mark.parametrize("apparmor", [False, True])
def test_packages_follow_from_the_programs_that_are_absent(monkeypatch, apparmor):
    absent = {"mnexec", "dockerd", "mmdebstrap", "apparmor_parser", "python"}
    monkeypatch.setattr("shutil.which", lambda name, path=None: None if name in absent else name)
    monkeypatch.setattr(packages, "_apparmor_is_on", lambda: apparmor)
    always = {"mininet", "python-is-python3"} | ({"apparmor"} if apparmor else set())
    assert set(packages.missing_packages()) == always
    assert set(packages.missing_packages(engine=True)) == always | {"docker.io"}


@pytest.mark.parametrize(
    ("release", "apart"),
    [
        ({"ID": "debian", "VERSION_CODENAME": "bookworm"}, False),
        ({"ID": "debian", "VERSION_CODENAME": "trixie"}, True),
        ({"UBUNTU_CODENAME": "noble"}, False),
        ({"ID": "fedora"}, False),
    ],
)
def test_the_docker_command_is_installed_where_it_is_a_package_apart(monkeypatch, release, apart):
    monkeypatch.setattr("shutil.which", lambda name, path=None: None if name == "docker" else name)
    monkeypatch.setattr("platform.freedesktop_os_release", lambda: release)
    assert packages.missing_packages() == (["docker-cli"] if apart else [])


def test_an_interrupted_dpkg_is_finished_first(monkeypatch):
    commands = []

    def run(command, env):
        commands.append(command[0])
        if "dpkg" not in commands:
            raise OlaiaError("E: dpkg was interrupted, you must manually run 'dpkg --configure -a'")

    monkeypatch.setattr(packages, "run", run)
    packages._apt(["apt-get", "install", "mininet"])
    assert commands == ["apt-get", "dpkg", "apt-get"]


def test_systemd_starts_the_engine_where_it_has_a_unit(monkeypatch):
    commands = []
    monkeypatch.delenv("DOCKER_HOST", raising=False)
    monkeypatch.setattr(docker_engine, "_has_systemd_unit", lambda: True)
    monkeypatch.setattr(docker_engine, "run", lambda command, **_: commands.append(command))
    monkeypatch.setattr(docker_engine, "engine_version", lambda: "20.10")
    docker_engine.start_engine()
    assert commands == [["systemctl", "start", "docker.service"]]


def test_the_engines_own_settings_win_over_our_flags():
    assert docker_engine.daemon_flags({"iptables": True, "bip": "192.0.2.1/24"}) == [
        "--ip-forward=false",
        "--ip-masq=false",
    ]


def test_a_failed_command_raises_with_its_output():
    with pytest.raises(OlaiaError, match="sh failed with status 3:\nbroken"):
        system.run(["sh", "-c", "echo broken >&2; exit 3"])


def test_a_command_that_overruns_is_ended(tmp_path):
    pid_file = tmp_path / "pid"
    with pytest.raises(OlaiaError, match="did not finish"):
        script = 'echo $$ >"$0"; exec env --default-signal=INT sleep 60'
        system.run(["sh", "-c", script, pid_file], timeout_s=1)
    assert not Path("/proc", pid_file.read_text().strip()).exists()


def test_abandoned_scratch_goes_but_not_while_a_set_up_is_at_work(monkeypatch, tmp_path):
    monkeypatch.setattr(scratch, "_SCRATCH", tmp_path)
    (tmp_path / "abandoned").mkdir()
    with scratch.scratch_folder() as folder:
        scratch.remove_abandoned_scratch()
        assert folder.exists()
    scratch.remove_abandoned_scratch()
    assert list(tmp_path.iterdir()) == []


def test_doctor_names_the_fix_when_no_engine_answers(monkeypatch, tmp_path):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/absent.sock")
    last = list(checks.run_checks())[-1]
    assert last.subject == "Docker"
    assert "olaia setup" in last.fix


def test_doctor_knows_the_cure_for_a_missing_apparmor_parser():
    error = "AppArmor enabled on system but the docker-default profile could not be loaded"
    assert "apt-get install apparmor" in checks.cure_for(error)


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_doctor_passes_a_machine_that_is_set_up():
    findings = list(checks.run_checks())
    assert [finding for finding in findings if finding.fix] == []
    assert findings[-1].subject == "trial"
