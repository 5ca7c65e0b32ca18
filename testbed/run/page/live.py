"""The live view: one read-only page on loopback.

A browser's request for news waits here until there is some, so watching costs nothing between
slots.
"""

import json
import re
import socketserver
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qs

from controller.model.errors import InputError
from testbed.run.page.report import live_page
from testbed.run.page.view import build_view
from testbed.run.results.schema import Results

# Any port, so that an SSH tunnel works. DNS rebinding needs a name of the attacker's own.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; frame-ancestors 'none'"
)
_WAIT_SECONDS = 25
_MOST_TIME = 0.02  # of a run's, for views that take longer than _QUICK_SECONDS to build
_QUICK_SECONDS = 0.02
_PAUSE_SECONDS = 10  # without a slot, after which the run is taken to wait at its prompt


class LiveView:
    """What the page shows. A RunFolder given this view offers it each slot."""

    def __init__(self) -> None:
        self.url = ""
        self._changed = threading.Condition()
        self._version = 0
        self._view_version = 0
        self._view = "null"
        self._status = "starting"
        self._delivered: int | None = None
        self._next_build = 0.0
        self._put_off: tuple[float, Callable[[], Results]] | None = None  # and since when

    def offer(self, results: Callable[[], Results]) -> None:
        """Publish a running run's results, unless the last view took too long to build.

        This builds in the run's own thread, where it cannot stretch a decision or a move.
        """
        with self._changed:
            self._put_off = time.monotonic(), results
            if time.monotonic() >= self._next_build:
                self._build(results)

    def _build(self, results: Callable[[], Results]) -> None:
        started = time.monotonic()
        self.publish(results())
        if (spent := time.monotonic() - started) > _QUICK_SECONDS:
            self._next_build = started + spent / _MOST_TIME

    def publish(self, results: Results, *, running: bool = True) -> None:
        view = json.dumps(build_view(results, running=running), separators=(",", ":"))
        with self._changed:
            self._version += 1
            self._view, self._view_version, self._status = view, self._version, ""
            self._put_off = None
            self._changed.notify_all()

    def show_status(self, message: str) -> None:
        """A line about what happens right now, shown until the next slot."""
        with self._changed:
            self._version += 1
            self._status = message
            self._changed.notify_all()

    def _news(self, after: int) -> tuple[int, bytes]:
        with self._changed:
            self._changed.wait_for(lambda: self._version != after, _WAIT_SECONDS)
            if self._put_off and time.monotonic() > self._put_off[0] + _PAUSE_SECONDS:
                self._build(self._put_off[1])
            view = "null" if self._view_version <= after <= self._version else self._view
            status = json.dumps(self._status)
            body = f'{{"version":{self._version},"status":{status},"view":{view}}}'
            return self._version, body.encode()

    def _mark_delivered(self, version: int) -> None:
        with self._changed:
            self._delivered = version
            self._changed.notify_all()

    def _await_delivery(self) -> None:
        """Give a watching browser a moment to fetch the ending."""
        with self._changed:
            self._changed.wait_for(lambda: self._delivered in (None, self._version), 1.0)


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = True
    view: LiveView
    page: bytes

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that goes away must not write into the run's terminal."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        hosts = self.headers.get_all("Host") or []
        path, _, query = self.path.partition("?")
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0].strip()):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost")
        elif path == "/":
            self._send(self.server.page, "text/html; charset=utf-8")
        elif path == "/view.json":
            after = parse_qs(query).get("after", [""])[0]
            version, body = self.server.view._news(
                int(after) if re.fullmatch(r"[0-9]{1,12}", after) else -1
            )
            self._send(body, "application/json")
            self.server.view._mark_delivered(version)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _refuse(self) -> None:
        self.send_error(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only")

    do_HEAD = do_GET
    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def _send(self, body: bytes, content_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def serve_live(port: int = 0) -> Iterator[LiveView]:
    """Listen on 127.0.0.1. Open it before the emulator enters its network namespace."""
    try:
        server = _Server(("127.0.0.1", port), _Handler)
    except OSError as error:
        raise InputError(
            f"cannot serve the live view on port {port}: {error.strerror}; change --live-port"
        ) from None
    with server:
        server.view = LiveView()
        server.view.url = f"http://127.0.0.1:{server.server_address[1]}/"
        server.page = live_page().encode()
        threading.Thread(target=server.serve_forever, name="live view", daemon=True).start()
        try:
            yield server.view
        finally:
            server.view._await_delivery()
            server.shutdown()
