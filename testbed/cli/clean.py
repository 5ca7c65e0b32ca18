"""olaia clean"""

from testbed.cli import options


def command() -> None:
    """Remove what killed runs left behind, and nothing else (root)."""
    options.require_root("clean")

    from testbed.emulator.ownership import remove_dead_runs
    from testbed.install.scratch import remove_abandoned_scratch

    remove_abandoned_scratch()
    removed, live = remove_dead_runs()
    print(f"Removed what was left of: {', '.join(removed)}" if removed else "Nothing to remove.")
    if live:
        print(f"Still running, and left alone: {', '.join(live)}")
