"""Measures the chosen IDS engine's start, idle CPU and memory, in its container. Needs root."""

import sys
import time
from pathlib import Path

_IDLE_S = 5


def _cpu_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def _measure() -> None:
    from vnf_images.snort.wire import Wire

    started = time.monotonic()
    engine = Wire(Path("/tmp/ids")).engine
    start_s = time.monotonic() - started
    time.sleep(1)
    before_s = _cpu_seconds(engine.process.pid)
    time.sleep(_IDLE_S)
    idle = (_cpu_seconds(engine.process.pid) - before_s) / _IDLE_S
    status = Path(f"/proc/{engine.process.pid}/status").read_text()
    memory_mib = int(status.split("RssAnon:")[1].split()[0]) / 1024
    print(f"{engine.name}: idle {idle:.2%} of a core, {memory_mib:.0f} MiB, start {start_s:.1f} s")


def _measure_in_container() -> None:
    import docker

    from testbed.install.images import ensure_images
    from testbed.install.recipes import VNF_IMAGES_DIR

    output = docker.from_env(version="auto").containers.run(
        ensure_images().tag("snort"),
        ["python3", "-c", Path(__file__).read_text(), "--inside"],
        network_mode="none",
        cap_add=["NET_ADMIN"],
        mounts=[docker.types.Mount("/opt/olaia/vnf_images", str(VNF_IMAGES_DIR), "bind", True)],
        remove=True,
    )
    print(output.decode(), end="")


if __name__ == "__main__":
    _measure() if "--inside" in sys.argv else _measure_in_container()
