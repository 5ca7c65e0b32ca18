import os
import select
import subprocess

import pytest

from testbed.emulator.host.processes import open_pidfd


def test_it_tells_when_a_process_ends_without_pythons_own_call(monkeypatch):
    monkeypatch.delattr(os, "pidfd_open", raising=False)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        descriptor = open_pidfd(process.pid)
        assert not select.select([descriptor], [], [], 0)[0]
    assert select.select([descriptor], [], [], 0)[0]
    os.close(descriptor)
    with pytest.raises(ProcessLookupError):
        open_pidfd(process.pid)
