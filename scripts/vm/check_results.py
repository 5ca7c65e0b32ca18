"""check_results.py run|migrate|calibrate FOLDER: did that verb take a stock VM's path, and work?"""

import json
import sys
from pathlib import Path

_PLATFORM = {"datapath": "kernel", "cgroup": "v2, systemd"}


def main(verb: str, folder: str) -> None:
    name = "calibration.json" if verb == "calibrate" else "results.json"
    results = json.loads(Path(folder, name).read_text())
    platform = {key: results["platform"][key] for key in _PLATFORM}
    print(platform)
    assert platform == _PLATFORM
    if verb == "calibrate":
        return
    assert results["complete"] and not results["failed_migrations"]
    if verb == "migrate":  # the verb itself fails if a live move harms a packet
        assert results["demo"]["cold"]["lost"] > 0, "the cold move shows that loss is seen"
        for way in ("forward", "replies"):
            print(f"before any move, {way}:", counts := results["demo"]["before_moves"][way])
            assert counts["packets"] and not counts["duplicated"] + counts["reordered"]
        return
    assert results["summary"]["accepted"] == results["summary"]["requests"]
    assert results["request_slots"]
    for row in results["request_slots"]:
        assert row["delivered"] > row["sent"] / 2, row
        assert row["measured_latency_ms"] >= 0.99 * row["latency_ms"], row


if __name__ == "__main__":
    main(*sys.argv[1:])
