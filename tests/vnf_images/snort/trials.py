"""Trials that test_engine.py runs inside the IDS image. Each prints what it saw, as JSON."""

import ctypes
import json
import random
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from vnf_images.snort.engine import start_engine
from vnf_images.snort.wire import CLIENT, SERVER, Wire, tcp_frame, udp_frame

WORKDIR = Path("/tmp/a folder")
CLONE_NEWNET = 0x40000000


def many_flows():
    wire, draw = Wire(WORKDIR), random.Random(1)
    opening = [tcp_frame(b"hello", CLIENT, 7, 1000, 1)]
    intact = wire.cross(opening) == opening
    frames = [udp_frame(draw.randbytes(draw.randrange(200)), flow=n) for n in range(100_000)]
    intact &= wire.cross(frames) == frames
    replies = [udp_frame(draw.randbytes(1400), SERVER, flow=n) for n in range(2000)]
    intact &= wire.cross(replies, SERVER) == replies
    alerts = wire.engine.alerts()
    status = Path(f"/proc/{wire.engine.process.pid}/status").read_text()
    return {
        "intact": intact,
        "alerts": alerts,
        "passed_afterwards": len(wire.cross([tcp_frame(b"OLAIA-DROP-TEST", CLIENT, 7, 1005, 1)])),
        "peak_mib": int(status.split("VmHWM:")[1].split()[0]) / 1024,
    }


def one_bad_packet():
    wire = Wire(WORKDIR)
    payloads = [b"before", b"OLAIA-DROP-TEST", b"OLAIA-ALERT-TEST", b"after"]
    arrived = wire.cross([udp_frame(payload) for payload in payloads])
    wire.cross([])
    return {"arrived": [frame[42:].decode() for frame in arrived], "alerts": wire.engine.alerts()}


def own_rules():
    rules = Path("/tmp/own.rules")
    rules.write_text(
        'drop udp $EXTERNAL_NET any -> $HOME_NET any (msg:"mine"; flow:to_server; '
        'content:"parsnip"; classtype:misc-attack; reference:url,example.org; sid:7; rev:1;)'
    )
    wire = Wire(WORKDIR, rules)
    arrived = wire.cross([udp_frame(b"OLAIA-DROP-TEST"), udp_frame(b"parsnip", flow=1)])
    return {"arrived": [frame[42:].decode() for frame in arrived], "alerts": wire.engine.alerts()}


def rejected_request():
    """A rule with an HTTP keyword, as stock sets have them, on the kernel's own TCP."""
    rules = Path("/tmp/own.rules")
    rules.write_text('reject tcp any any -> any 8080 (urilen:8; content:"parsnip"; sid:7;)')
    if subprocess.run("snort -V 2>&1 | grep -q 'Version 3'", shell=True).returncode == 0:
        rules.write_text(rules.read_text().replace("urilen:8", "http_uri"))
    listener, client = _host("outer", "192.0.2.2"), _host("inner", "192.0.2.1")
    engine = start_engine("inner", "outer", rules, WORKDIR)
    listener.bind(("192.0.2.2", 8080))
    listener.listen()
    client.connect(("192.0.2.2", 8080))
    client.sendall(b"GET /parsnip HTTP/1.1\r\nHost: example.org\r\n\r\n")
    client.settimeout(3)
    try:
        client.recv(100)
    except OSError as error:
        return type(error).__name__
    finally:
        engine.stop()


def tcp_across_a_restart():
    """The kernel's own TCP, with a new engine taking over in mid-download."""
    listener, client = _host("outer", "192.0.2.2"), _host("inner", "192.0.2.1")
    engine = start_engine("inner", "outer", None, WORKDIR)
    listener.bind(("192.0.2.2", 8000))
    listener.listen()
    client.connect(("192.0.2.2", 8000))
    server = listener.accept()[0]
    half = random.Random(1).randbytes(4_000_000)
    intact = _transfer(server, client, half)
    engine.stop()
    engine = start_engine("inner", "outer", None, WORKDIR)
    before = _frames()
    intact &= _transfer(server, client, half)
    lost = max(abs(now - then) for now, then in zip(_frames(), before, strict=True))

    server.sendall(b"OLAIA-DROP-TEST")
    client.settimeout(0.5)
    try:
        leaked = client.recv(100).decode()
    except TimeoutError:
        leaked = ""
    sids = sorted({alert["sid"] for alert in engine.alerts()})
    return {"intact": intact, "lost": lost, "leaked": leaked, "sids": sids}


def _host(interface, address):
    """A socket in a network namespace of its own, wired to `interface` here."""

    def enter():
        assert ctypes.CDLL(None).unshare(CLONE_NEWNET) == 0
        _run(f"ip link add eth0 type veth peer name {interface} netns 1")
        _run(f"ip address add {address}/24 dev eth0")
        _run("ethtool -K eth0 tx off tso off gso off")
        _run("ip link set eth0 addrgenmode none up")
        return socket.socket()

    with ThreadPoolExecutor(1) as thread:
        end = thread.submit(enter).result()
    _run(f"ip link set {interface} addrgenmode none up")
    end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 100_000)  # less than the engine's queue
    end.settimeout(20)
    return end


def _run(command):
    subprocess.run(command.split(), check=True, stdout=subprocess.DEVNULL)


def _frames():
    """For each direction: frames that entered, less those that left."""

    def count(interface, way):
        return int(Path(f"/sys/class/net/{interface}/statistics/{way}_packets").read_text())

    time.sleep(0.3)  # for delayed acknowledgements
    return count("inner", "rx") - count("outer", "tx"), count("outer", "rx") - count("inner", "tx")


def _transfer(sender, receiver, data):
    threading.Thread(target=sender.sendall, args=(data,), daemon=True).start()
    return receiver.makefile("rb").read(len(data)) == data


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]]()))
