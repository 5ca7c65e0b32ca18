import http.client
import json
import threading
from urllib.parse import urlsplit

import pytest

from controller.model.errors import InputError
from testbed.run.page.live import serve_live


@pytest.fixture(scope="module")
def view():
    with serve_live() as view:
        yield view


def _ask(view, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(view.url).netloc, timeout=10)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read()


def test_it_answers_to_loopback_names_only(view):
    assert urlsplit(view.url).hostname == "127.0.0.1"
    assert _ask(view, Host="localhost:8000")[0] == 200
    for host in ("other.test", "localhost.other.test", "127.0.0.1.other.test:80", ""):
        assert _ask(view, Host=host)[0] == _ask(view, "/view.json", Host=host)[0] == 403


def test_it_is_read_only_and_serves_no_files(view):
    assert {_ask(view, method=method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
    assert _ask(view, "/pyproject.toml")[0] == 404


def test_a_request_for_news_waits_for_them(view):
    version = json.loads(_ask(view, "/view.json?after=x")[1])["version"]
    threading.Timer(0.1, view.show_status, ["copying"]).start()
    news = json.loads(_ask(view, f"/view.json?after={version}")[1])
    assert news == {"version": version + 1, "status": "copying", "view": None}


def test_a_port_in_use_is_bad_input(view):
    with pytest.raises(InputError, match="--live-port"), serve_live(urlsplit(view.url).port):
        pass
