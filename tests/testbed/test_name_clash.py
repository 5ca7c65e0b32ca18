"""A user's own controller.py never stands in for our package."""

import os
import subprocess
import sys

import pytest

from testbed.emulator.host.processes import python_module

USE = "import testbed.common.privileges, controller.model.errors; print('works')\n"


def run(folder, *command, **variables):
    environment = {**os.environ, **variables}
    words = [str(word) for word in command]
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("theirs", ["controller.py", "controller/__init__.py", "controller/a.py"])
def test_a_script_beside_one_works(tmp_path, theirs):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("raise SystemExit('theirs ran')")
    (tmp_path / "script.py").write_text(USE)
    assert run(tmp_path, sys.executable, "script.py").stdout == "works\n"


@pytest.mark.parametrize("script", ["import controller\n" + USE, USE + "controller.mine"])
def test_a_script_that_wants_both_is_told_of_the_clash(tmp_path, script):
    (tmp_path / "controller.py").write_text("mine = 1")
    (tmp_path / "script.py").write_text(script)
    error = run(tmp_path, sys.executable, "script.py").stderr.splitlines()[-1]
    assert str(tmp_path / "controller.py") in error
    assert "rename it" in error


def test_a_child_in_another_environment_does_not_import_one_from_pythonpath(tmp_path):
    (tmp_path / "controller.py").write_text("raise SystemExit('theirs ran')")
    command = python_module("controller.model.errors", os.path.realpath(sys.executable))
    done = run(tmp_path, *command, PYTHONPATH=str(tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
