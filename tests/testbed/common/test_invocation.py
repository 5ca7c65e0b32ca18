import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from testbed.common import invocation
from testbed.common.invocation import olaia_command


@pytest.fixture
def program(tmp_path, monkeypatch):
    path = tmp_path / "my checkout/.venv/bin/olaia"
    path.parent.mkdir(parents=True)
    path.write_text('#!/bin/sh\nprintf "%s|" "$@"\n')
    path.chmod(0o755)
    monkeypatch.setattr(sys, "argv", [str(path)])
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    return path


@pytest.mark.parametrize("folder", ["/", ".", "my checkout", "my checkout/.venv/bin"])
def test_a_suggested_command_works_as_typed(program, tmp_path, monkeypatch, folder):
    monkeypatch.chdir(tmp_path / folder)
    typed = olaia_command("report", Path("it's $here"))
    assert subprocess.check_output(["sh", "-c", typed], text=True) == "report|it's $here|"


def test_the_bare_name_is_used_only_where_the_shell_finds_it(program, monkeypatch):
    monkeypatch.chdir(program.parents[2])
    monkeypatch.setenv("PATH", str(program.parent))
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    assert olaia_command("fit") == "olaia fit"
    assert olaia_command("clean", sudo=True) == "sudo .venv/bin/olaia clean"


def test_before_there_is_a_program_the_set_up_script_is_named(monkeypatch):
    monkeypatch.setattr(invocation, "_installed_program", lambda: None)
    script, flag = shlex.split(olaia_command("setup", "--ryu"))
    assert (Path(script).is_file(), Path(script).name, flag) == (True, "setup.sh", "--ryu")
