"""Engines that cannot run our VNFs, played by a server on a socket of our own."""

import json
import os
import socketserver
import threading
from http.server import BaseHTTPRequestHandler

import pytest

from testbed.install import docker_engine, machine
from testbed.install.docker_engine import UnusableEngine, engine_fault
from testbed.run.readiness.doctor import run_checks

NATIVE = {
    "KernelVersion": os.uname().release,
    "OperatingSystem": "Ubuntu 24.04.1 LTS",
    "DockerRootDir": "/var/lib/docker",
    "SecurityOptions": ["name=apparmor"],
}


@pytest.fixture
def info(tmp_path_factory, monkeypatch):
    answer = dict(NATIVE)

    class Engine(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + json.dumps(answer).encode())

    path = tmp_path_factory.mktemp("engine") / "sock"
    monkeypatch.setenv("DOCKER_HOST", f"unix://{path}")
    with socketserver.UnixStreamServer(str(path), Engine) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield answer
        server.shutdown()


def test_a_native_engine_passes(info):
    docker_engine.require_usable_engine()
    assert "outside this system" in engine_fault(info, sees_its_processes=False)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("DockerRootDir", "/var/snap/docker/common/var-lib-docker", "from snap"),
        ("OperatingSystem", "Docker Desktop", "Docker Desktop"),  # WSL2's has our kernel
        ("KernelVersion", "5.4.0-another", "in a VM"),
        ("SecurityOptions", ["name=rootless"], "Rootless"),
    ],
)
def test_set_up_and_doctor_refuse_and_say_what_to_install(info, monkeypatch, key, value, cause):
    info[key] = value
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    with pytest.raises(UnusableEngine, match=f"{cause}.*apt-get install docker.io"):
        machine.ensure_machine(yes=False, no_install=True)
    *_, last = run_checks()
    assert last.subject == "Docker"
    assert cause in last.detail
    assert "apt-get install docker.io" in last.fix


def test_a_stopped_one_is_known_by_its_files(tmp_path):
    assert docker_engine._fault_of_stopped_engine(tmp_path) is None
    (tmp_path / "usr/bin").mkdir(parents=True)
    (tmp_path / "usr/bin/docker").symlink_to(tmp_path / "mnt/wsl/docker-desktop/cli-tools/docker")
    assert "Docker Desktop" in docker_engine._fault_of_stopped_engine(tmp_path)
    (tmp_path / "snap/docker/current").mkdir(parents=True)
    assert "snap" in docker_engine._fault_of_stopped_engine(tmp_path)
