"""Short digests, by which runs are known to belong together."""

import functools
import hashlib
import stat
from collections.abc import Iterable
from pathlib import Path

from testbed.common.named_files import list_named, open_named

PACKAGES_ROOT = Path(__file__).parents[3]
# What draws a workload, decides on it, scores it and sums it up.
_DECIDING = (
    "controller/*.py",
    "controller/model/**/*.py",
    "controller/routing/**/*.py",
    "controller/engine/**/*.py",
    "controller/algorithms/**/*.py",
    "testbed/catalog/*.py",
    "testbed/catalog/*.json",
    "testbed/scenario/**/*.py",
    "testbed/run/*.py",
    "testbed/run/results/*.py",
    "testbed/studies/reproduce/job.py",
)
# What carries packets and counts them. An image's tag stands for the code inside it.
_MEASURING = (
    "controller/openflow/**/*.py",
    "testbed/catalog/*.py",
    "testbed/common/pcap.py",
    "testbed/emulator/**/*.py",
    "testbed/studies/calibration/measure/*.py",
    "vnf_images/runtime/*.py",
    "vnf_images/snort/rule_sets.py",
)


def digest(parts: Iterable[bytes]) -> str:
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(part).digest())
    return whole.hexdigest()[:16]


def content_digest(path: Path) -> str:
    """Of a file, or of the names and files in a folder."""
    whole = hashlib.sha256()
    for file, status in list_named(path).items():
        if stat.S_ISREG(status.st_mode):
            whole.update(b"%b\0%d\0" % (bytes(file.relative_to(path)), status.st_size))
            with open_named(file) as stream:
                while block := stream.read(1 << 20):
                    whole.update(block)
    return whole.hexdigest()[:16]


def deciding_code() -> dict[str, str]:
    """A setting of every sweep that places requests."""
    return {"olaia's deciding code": _code_digest(_DECIDING)}


def measuring_code() -> dict[str, str]:
    """A setting of every sweep that sends packets."""
    return {"olaia's measuring code": _code_digest(_MEASURING)}


@functools.cache
def _code_digest(patterns: tuple[str, ...]) -> str:
    """A version number would miss the edits in a researcher's checkout."""
    files = (path for pattern in patterns for path in sorted(PACKAGES_ROOT.glob(pattern)))
    return digest(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
