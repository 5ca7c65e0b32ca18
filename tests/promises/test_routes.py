"""The live view keeps its routes.

Users reach it by `olaia run --live`, which needs root. So the fixture `view` starts the server
through a private module, and may follow that module when it moves.
"""

import http.client
import json
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from testbed import api
from tests.promises import observe

VIEW_KEYS = {
    "title",
    "subtitle",
    "emulated",
    "running",
    "stopped_by",
    "planned_slots",
    "path_loss",
    "layout",
    "links",
    "series",
    "stride",
    "loads",
    "all_requests",
    "requests",
    "moves",
    "faults",
    "log",
}


@pytest.fixture(scope="module")
def view():
    from testbed.run.page.live import serve_live

    with serve_live() as view:
        view.publish(api.load_run(observe.FIRST.stored / "emulated").results)
        yield view


def ask(view, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(view.url).netloc, timeout=10)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers.get_content_type(), response.read()


@pytest.mark.parametrize(("path", "kind"), [("/", "text/html"), ("/view.json", "application/json")])
def test_a_route_answers_get_and_head(view, path, kind):
    status, given, body = ask(view, path)
    assert (status, given, bool(body)) == (200, kind, True)
    assert ask(view, path, "HEAD")[:2] == (200, kind)


@pytest.mark.parametrize("host", ["127.0.0.1:8000", "localhost:8000", "[::1]:8000"])
def test_it_answers_through_a_tunnel(view, host):
    assert ask(view, "/", Host=host)[0] == 200


def test_news_hold_the_view_unless_the_client_has_it(view):
    first = json.loads(ask(view, "/view.json")[2])
    assert set(first["view"]) >= VIEW_KEYS
    view.show_status("copying")
    second = json.loads(ask(view, f"/view.json?after={first['version']}")[2])
    assert second["version"] > first["version"]
    assert (second["status"], second["view"]) == ("copying", None)
