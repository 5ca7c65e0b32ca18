import os
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from controller.model.errors import InputError, OlaiaError
from testbed.common import files
from testbed.common.named_files import list_named, open_named
from testbed.common.privileges import as_user
from testbed.common.text import read_named_text, read_text
from testbed.install.system import load_state

SECRET = Path("../closed/secret")
needs_root = pytest.mark.emulation


def test_only_regular_files_are_read_and_links_count_as_their_targets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plain").write_bytes(b"\xef\xbb\xbfa\r\n")
    Path("conf").mkdir()
    Path("conf/link").symlink_to("../plain")
    assert read_named_text("conf/link") == "a\n"
    assert list(list_named("conf")) == [Path("conf"), Path("conf/link")]
    os.mkfifo("pipe")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
    for target, cause in (
        ("../pipe", "a pipe"),
        ("../socket", "a socket"),
        (os.devnull, "a device"),
        (".", "a folder"),
        ("gone", "No such file"),
    ):
        Path("conf/odd").symlink_to(target)
        with pytest.raises(InputError, match=f"^as/written: .*{cause}"):
            open_named("conf/odd", "as/written")
        with pytest.raises(InputError, match=f"^./conf/odd: .*{cause}"):
            list_named(tmp_path / "conf", "./conf")
        Path("conf/odd").unlink()


@needs_root
def test_only_this_thread_loses_root_and_it_comes_back(sudo_home):
    before = os.getresuid(), os.getresgid(), os.getgroups()
    with ThreadPoolExecutor(1) as other:
        other.submit(int).result()
        with pytest.raises(PermissionError), as_user(), as_user():
            assert other.submit(SECRET.read_text).result() == "secret words"
            SECRET.read_text()
    assert (os.getresuid(), os.getresgid(), os.getgroups()) == before


@needs_root
def test_what_the_user_cannot_read_is_not_read(sudo_home):
    Path("link").symlink_to(SECRET)
    for path in ("link", SECRET, "../closed", "."):
        with pytest.raises(InputError, match=r"Permission denied .*typed sudo"):
            list_named(path)
    assert read_text(SECRET) == "secret words"  # typed in full, it is the user's own choice
    with pytest.raises(InputError, match="Permission denied"):
        read_text("link")


@needs_root
def test_our_own_state_is_roots(sudo_home):
    files.write_atomic(SECRET, '{"a": 1}', as_root=True)
    SECRET.chmod(0o600)
    assert (files.read_saved(SECRET), load_state(SECRET)) == (None, {"a": 1})


@needs_root
def test_what_is_made_is_the_users(sudo_home):
    with files.claim_folder(Path("a/b"), "x") as folder, files.temporary_folder() as scratch:
        files.make_folder(folder / "logs")
        files.write_atomic(folder / "table", "x")
        files.write_atomic(scratch / "table", "x")
        files.open_log(folder / "logs/log").close()
    made = list(sudo_home.rglob("*"))
    assert len(made) == 5 and not scratch.exists()
    assert {(path.stat().st_uid, path.stat().st_gid) for path in made} == {(4321, 4322)}


@needs_root
def test_no_link_leads_a_write_where_the_user_cannot_go(sudo_home):
    Path("results").symlink_to("../closed")
    with pytest.raises(InputError, match="not writable"), files.claim_folder(None, "x"):
        pass
    for act in (files.open_log, files.remove, lambda path: files.write_atomic(path, "x")):
        with pytest.raises(OlaiaError, match="Permission denied"):
            act(Path("results/secret"))
        Path("link").unlink(missing_ok=True)
        Path("link").symlink_to(SECRET)
        act(Path("link"))
    assert list(SECRET.parent.iterdir()) == [SECRET] and SECRET.read_text() == "secret words"


@needs_root
def test_another_users_folder_is_not_resumed(sudo_home):
    Path("theirs/runs").mkdir(parents=True)
    Path("theirs").chmod(0o777)
    os.chown("theirs", 4400, 4400)
    with pytest.raises(InputError, match="another user"):
        files.check_folder(Path("theirs"), resume=True)
