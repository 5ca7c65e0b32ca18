"""olaia clean"""

from testbed.common.privileges import require_root


def command() -> None:
    """Remove what killed runs left behind, and nothing else (root)."""
    require_root("`olaia clean`")

    from testbed.emulator.host.ownership import remove_dead_runs
    from testbed.install.scratch import remove_abandoned_scratch

    remove_abandoned_scratch()
    removed, live = remove_dead_runs()
    print(f"Removed what was left of: {', '.join(removed)}" if removed else "Nothing to remove.")
    if live:
        print(f"Still running, and left alone: {', '.join(live)}")
