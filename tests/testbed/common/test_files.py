import csv
import os
from pathlib import Path

import pytest

from controller.model.errors import InputError, OlaiaError
from testbed.common.files import claim_folder, open_atomic, write_atomic, write_csv


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path):
    path = tmp_path / "a.txt"
    write_atomic(path, "old")
    with pytest.raises(OlaiaError, match=r"a\.txt: No space"), open_atomic(path) as stream:
        stream.write("half" * 10_000)
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_only_a_regular_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        write_atomic(tmp_path / "pipe", "x")
    assert (tmp_path / "pipe").is_fifo()


def test_formulas_become_text_and_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", "+a", "-a", "@a", " =a", "\t=a", -0.5, 'a,"b"\nc', "é", None]
    write_csv(tmp_path / "t.csv", ["=h"], [cells])
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as stream:
        assert list(csv.reader(stream)) == [
            ["'=h"],
            ["'=1+1", "'+a", "'-a", "'@a", "' =a", "'\t=a", "-0.5", 'a,"b"\nc', "é", ""],
        ]


def test_default_folders_stay_apart_and_under_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with claim_folder(None, "../<b>x</b>") as first, claim_folder(None, "../<b>x</b>") as second:
        assert first != second
        assert first.parent == second.parent == Path("results")
    assert not list(tmp_path.iterdir())


def test_a_folder_that_is_used_or_in_use_is_refused(tmp_path):
    with claim_folder(tmp_path, "x"):
        with pytest.raises(InputError, match="another run"), claim_folder(tmp_path, "x"):
            pass
        (tmp_path / "kept").touch()
    for path, cause in ((tmp_path, "not empty"), (tmp_path / "kept" / "a", "not a folder")):
        with pytest.raises(InputError, match=cause), claim_folder(path, "x"):
            pass
    with claim_folder(tmp_path, "x", resume=True) as folder:
        assert (folder / "kept").exists()
