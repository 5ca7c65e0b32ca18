"""Tries rules on the image's engine, in a container with no network.

`check.py FILE [--all]` takes one rule a line. It prints, as JSON, the rules that the engine
refuses, by line; and, if it then starts, its memory and the time that it took. Without --all it
ends at the first refusal.
"""

import json
import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from vnf_images.snort.configuration import RULES_FILE
from vnf_images.snort.engine import EngineError, start_engine
from vnf_images.snort.wire import veth_end

_FILE = re.escape(RULES_FILE)
_SNORT_ERROR = re.compile(rf"^(?:ERROR|FATAL).*?{_FILE}[ (:]+(?:[Ll]ine )?(\d+)[):=> ]*(.*)", re.M)
_SURICATA_ERROR = re.compile(r"^(?:E(?:rror)?: [\w-]+: |.*<Error> - \[.*?\] - )(.*)", re.M)
_SURICATA_PLACE = re.compile(rf"from file \S*{_FILE} at line (\d+)")
# Snort 2 ends at its first error. These two let us find all the rules that share it.
_UNKNOWN_OPTION = re.compile(r"Unknown rule option: '([\w.-]+)'")
_UNKNOWN_PROTOCOL = re.compile(r"Bad protocol: ([\w-]+)")
_QUOTED = re.compile(r'"(?:\\.|[^"\\])*"')


def refusals(log: str) -> dict[int, str]:
    """The engine's first complaint about each line."""
    found: dict[int, str] = {}
    for line, cause in _SNORT_ERROR.findall(log):
        found.setdefault(int(line), cause)
    causes: list[str] = []
    for message in _SURICATA_ERROR.findall(log):
        if place := _SURICATA_PLACE.search(message):
            found[int(place[1])] = causes[0] if causes else "it cannot parse the rule"
            causes = []
        else:
            causes.append(message)
    return found


def check(rules: dict[int, str], find_all: bool) -> dict[str, Any]:
    refused: dict[int, str] = {}
    start = 0  # the lines before it are known to parse, and Snort 2 need not read them again
    while True:
        trying = {n: rule for n, rule in rules.items() if n >= start and n not in refused}
        try:
            cost = _load(trying)
        except EngineError as error:
            found = {n: cause for n, cause in refusals(error.log).items() if n in trying}
            found = found or _by_halving(trying, error)
            refused |= _with_the_like(found, trying)
            if not find_all:
                return {"refused": refused}
            start = max(found) if error.engine.startswith("Snort 2") else 0
        else:
            if not start:
                return {"refused": refused, **cost}
            start = 0


def _load(rules: dict[int, str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "tried.rules")
        lines = (rules.get(number, "") for number in range(1, max(rules, default=0) + 1))
        file.write_text("\n".join(lines), "utf-8")
        began = time.monotonic()
        engine = start_engine("inner", "outer", file, Path(folder))
        seconds = time.monotonic() - began
        status = Path(f"/proc/{engine.process.pid}/status").read_text()
        engine.stop()
    return {"seconds": seconds, "peak_bytes": int(status.split("VmHWM:")[1].split()[0]) * 1024}


def _by_halving(rules: dict[int, str], error: EngineError) -> dict[int, str]:
    """For an error that names no line: the last rule of the shortest run of them that fails."""
    if not error.log or error.killed:
        raise error
    _load({})
    numbers, passing, failing = list(rules), 0, len(rules)
    while failing - passing > 1:
        middle = (passing + failing) // 2
        try:
            _load({number: rules[number] for number in numbers[:middle]})
            passing = middle
        except EngineError as shorter:
            failing, error = middle, shorter
    return {numbers[failing - 1]: " ".join(str(error).splitlines()[:2])}


def _with_the_like(found: dict[int, str], rules: dict[int, str]) -> dict[int, str]:
    cause = next(iter(found.values()))
    if option := _UNKNOWN_OPTION.search(cause):
        word, like = option[1], re.compile(rf"[;(]\s*{re.escape(option[1])}\s*[:;]")
    elif protocol := _UNKNOWN_PROTOCOL.search(cause):
        word, like = protocol[1], re.compile(rf"^\w+ {protocol[1]} ")
    else:
        return found
    alike = (n for n, rule in rules.items() if word in rule and like.search(_QUOTED.sub("", rule)))
    return dict.fromkeys(alike, cause) | found


def main() -> None:
    lines = Path(sys.argv[1]).read_text("utf-8").split("\n")
    with veth_end("client", "inner"), veth_end("server", "outer"):
        try:
            verdict = check(
                {n: rule for n, rule in enumerate(lines, 1) if rule}, "--all" in sys.argv
            )
        except EngineError as error:
            verdict = {"failure": str(error), "killed": error.killed}
    print(json.dumps(verdict))


if __name__ == "__main__":
    main()
