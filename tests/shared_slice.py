"""One real slice, shared by all the tests that ask for `running`."""

from contextlib import ExitStack
from functools import cache

import pytest

_closing = ExitStack()


@cache
def _shared_slice():
    from testbed.emulator.running_slice import open_slice
    from tests.testbed.emulator.helpers import SLICE

    _closing.callback(_shared_slice.cache_clear)
    return _closing.enter_context(open_slice(SLICE))


def _shares_it(item):
    return "running" in getattr(item, "fixturenames", ())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items.sort(key=_shares_it)
    for item in items:
        if item.get_closest_marker("emulation"):  # one at a time, or they would clean up each other
            item.add_marker(pytest.mark.xdist_group("emulation"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(nextitem):
    """While it is open, this thread is in its network namespace, where other tests must not be."""
    try:
        return (yield)
    finally:
        if not _shares_it(nextitem):
            _closing.close()


@pytest.fixture
def running():
    """The shared slice, empty. What a test deploys is withdrawn, and must leave no rule."""
    from tests.testbed.emulator.helpers import rule_count

    running = _shared_slice()
    rules, sizing = rule_count(running), running.sizing
    yield running
    try:
        running.withdraw()
        running.kinds, running.sizing = {}, sizing
        assert rule_count(running) == rules
    except BaseException:
        _closing.close()  # so that the next test gets a sound one
        raise
