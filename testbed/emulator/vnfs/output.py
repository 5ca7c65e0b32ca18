"""What VNFs print, kept under logs/ and quoted in messages."""

import re
from pathlib import Path

from testbed.common.files import open_log
from testbed.emulator.vnfs.instance import Instance

# Docker keeps the last two of these files, which bounds what a VNF can make us store.
DOCKER_LOG = {"type": "json-file", "config": {"max-size": "1m", "max-file": "2"}}
_QUOTED_LINES, _QUOTED_CHARACTERS, _NAME_CHARACTERS = 20, 300, 50


def log_name(instance: Instance) -> str:
    """The file that all instances of a request's VNF share."""
    names = (instance.request, instance.vnf.name)
    words = (re.sub(r"[^A-Za-z0-9_.]+", "-", name)[:_NAME_CHARACTERS] for name in names)
    return f"vnf-{'-'.join(words)}.log"


def save_output(logs: Path, instance: Instance, output: bytes) -> None:
    heading = f"== {instance.label}, kind {instance.vnf.kind}, on {instance.budget.server.name}\n"
    with open_log(logs / log_name(instance)) as log:
        log.write(heading.encode() + output + b"\n" * (output[-1:] not in (b"", b"\n")))


def last_lines(output: bytes) -> str:
    """Fit for a terminal, whose controls a stranger's image must not reach."""
    lines = output.decode(errors="replace").strip().expandtabs().splitlines()[-_QUOTED_LINES:]
    return "\n".join(
        "".join(c if c.isprintable() else "?" for c in line[:_QUOTED_CHARACTERS]) for line in lines
    )
