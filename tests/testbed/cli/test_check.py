import pytest

from testbed.cli.main import main

CARELESS = """
from controller.api import Place
class On:
    def __init__(self, host):
        self.host = host
    def decide(self, view):
        return [Place(r.name, {v.name: self.host for v in r.vnfs}) for r in view.waiting]
"""


@pytest.mark.parametrize(
    ("algorithm", "status", "words"),
    [
        ("follow", 0, "ok      a moving user"),
        ("mine.py:On(host=e1)", 1, "placing huge breaks the cpu limit"),
        ("mine.py:On", 2, "missing a required argument: 'host'"),
    ],
)
def test_the_status_tells_a_failed_check_from_bad_input(
    algorithm, status, words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(CARELESS)
    with pytest.raises(SystemExit) as ended:
        main(["check", algorithm])
    assert ended.value.code == status
    assert words in "".join(capsys.readouterr())
