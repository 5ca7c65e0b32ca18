import subprocess
import sys
from pathlib import Path

import pytest

from testbed.cli.main import main

CHECKOUT = Path(__file__).parents[3]


def test_the_manual_lists_the_parsers_flags():
    command = [sys.executable, CHECKOUT / "scripts/document_flags.py", "--check"]
    ending = subprocess.run(command, capture_output=True, text=True)
    assert ending.returncode == 0, ending.stdout + ending.stderr


def test_no_verbs_summary_is_cut_short(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    verbs = capsys.readouterr().out.partition("Commands:")[2]
    assert "..." not in verbs and "judge each of its claims" in " ".join(verbs.split())
