"""Short digests, by which runs are known to belong together."""

import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path

_ROOT = Path(__file__).parents[3]
# What draws a workload, decides on it and scores it.
_DECIDING = (
    "controller/model/*.py",
    "controller/routing/*.py",
    "controller/engine/**/*.py",
    "controller/algorithms/**/*.py",
    "testbed/catalog/*.py",
    "testbed/catalog/vnf_costs.json",
    "testbed/scenario/**/*.py",
    "testbed/studies/reproduce/scoring.py",
    "testbed/studies/reproduce/trial.py",
)


def digest(parts: Iterable[bytes]) -> str:
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(part).digest())
    return whole.hexdigest()[:16]


@functools.cache
def code_fingerprint() -> str:
    """A version number would miss the edits in a researcher's checkout."""
    files = (path for pattern in _DECIDING for path in sorted(_ROOT.glob(pattern)))
    return digest(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
