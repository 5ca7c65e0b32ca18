"""Measures the chosen IDS engine's start, idle CPU and memory, in its container. Needs root.

The baseline is the engine with no rules.
"""

import json
import sys
import time
from pathlib import Path

_IDLE_S = 5


def _cpu_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def _measure(rules: Path) -> dict[str, float]:
    from vnf_images.snort.wire import Wire

    started = time.monotonic()
    pid = Wire(Path("/tmp/ids"), rules).engine.process.pid
    start_s = time.monotonic() - started
    time.sleep(1)
    before_s = _cpu_seconds(pid)
    time.sleep(_IDLE_S)
    status = Path(f"/proc/{pid}/status").read_text()
    return {
        "start, s": start_s,
        "idle CPU, % of a core": 100 * (_cpu_seconds(pid) - before_s) / _IDLE_S,
        "memory, MiB": int(status.split("RssAnon:")[1].split()[0]) / 1024,
    }


def main() -> int:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    from targets import between, judge

    from testbed.emulator.host.docker_client import connect
    from testbed.install.ids import run_with_engine
    from testbed.install.images import ensure_images
    from vnf_images.snort.rule_sets import generated_rules

    images, client = ensure_images(), connect()

    def measure(rules: str) -> dict[str, float]:
        command = ["python3", "-m", "vnf_images.snort.bench", "--inside"]
        files = {"bench.py": Path(__file__).read_text(), "bench.rules": rules}
        return json.loads(run_with_engine(client, images.tag("snort"), command, files))

    print(f"{images.ids_engine}, with the `full` rules")
    baseline, full = measure(""), measure(generated_rules())
    most = {"start, s": 10, "idle CPU, % of a core": 1, "memory, MiB": 256}
    return judge(
        between(f"{what} (with no rules {baseline[what]:.3g})", value, None, most[what])
        for what, value in full.items()
    )


if __name__ == "__main__":
    if "--inside" in sys.argv:
        print(json.dumps(_measure(Path(__file__).with_name("bench.rules"))))
    else:
        sys.exit(main())
