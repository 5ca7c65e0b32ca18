"""Living with others on the machine, and with its failures."""

import json
import os
import shutil
import socket
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from testbed.install.images import current_images
from tests.testbed.emulator.helpers import output, traces
from tests.testbed.emulator.runs import (
    OLAIA,
    QUICK,
    arguments,
    finish,
    long_run,
    results,
)

pytestmark = [pytest.mark.emulation, pytest.mark.unmeasured]


def test_others_things_and_a_second_run_are_unharmed(tmp_path):
    name = f"olaia-like-{os.getpid()}"
    with ExitStack() as stack:
        with suppress(OSError):  # if it is taken already, so much the better
            stack.enter_context(socket.create_server(("127.0.0.1", 6653)))
        image = current_images().tag("nat")
        output("docker", "run", "-d", "--name", name, "--network=none", image, "sleep", "300")
        stack.callback(output, "docker", "rm", "-f", name)
        first, _ = stack.enter_context(long_run(tmp_path))
        second = tmp_path / "second"
        second.mkdir()
        assert "share this machine's CPUs" in finish(arguments("run", second, 1, *QUICK))
        assert results(second)["platform"]["shared_cpus"]
        assert results(second)["request_slots"][0]["delivered"] > 0
        finish([*OLAIA, "clean"])
        assert first.poll() is None
        assert output("docker", "inspect", "-f", "{{.State.Running}}", name) == "true\n"
        first.terminate()
        first.wait(60)


class DockerProxy:
    """Passes the engine's socket on, until it is cut."""

    def __init__(self, path):
        self._sockets = [listener := socket.socket(socket.AF_UNIX)]
        listener.bind(str(path))
        listener.listen()
        self._start(self._accept, listener)

    @staticmethod
    def _start(work, *args):
        def quietly():
            with suppress(OSError):
                work(*args)

        threading.Thread(target=quietly, daemon=True).start()

    def _accept(self, listener):
        while True:
            ends = listener.accept()[0], socket.socket(socket.AF_UNIX)
            ends[1].connect("/var/run/docker.sock")
            self._sockets += ends
            self._start(self._copy, *ends)
            self._start(self._copy, *ends[::-1])

    @staticmethod
    def _copy(source, target):
        while data := source.recv(1 << 16):
            target.sendall(data)
        target.shutdown(socket.SHUT_WR)

    def cut(self):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()


def test_dockers_death_is_a_clear_error_and_clean_finishes_the_job(tmp_path):
    with tempfile.TemporaryDirectory() as short:
        proxy = DockerProxy(Path(short, "docker.sock"))
        environment = os.environ | {"DOCKER_HOST": f"unix://{short}/docker.sock"}
        with long_run(tmp_path, env=environment) as (process, run_id):
            proxy.cut()
            assert process.wait(30) == 1
            assert "Docker does not answer" in process.stderr.read()
            finish([*OLAIA, "clean"])
            assert traces(run_id) == []


def test_a_full_disk_is_a_clear_error_and_leaves_whole_files(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    output("mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk)
    try:
        with long_run(disk) as (process, _):
            deadline = time.monotonic() + 30
            while process.poll() is None and time.monotonic() < deadline:
                with suppress(OSError), (disk / "ballast").open("ab", buffering=0) as ballast:
                    ballast.write(bytes(shutil.disk_usage(disk).free))
                time.sleep(0.05)
            assert process.wait(30) == 1
            errors = process.stderr.read()
        assert "No space left" in errors
        assert "Traceback" not in errors
        assert json.loads((disk / "run out/results.json").read_text())["slots"]
    finally:
        output("umount", disk)
