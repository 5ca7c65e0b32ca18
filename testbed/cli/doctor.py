"""olaia doctor"""

from controller.model.errors import OlaiaError
from testbed.common.privileges import require_root


def command() -> None:
    """Check this machine by starting a real switch and container (root). Installs nothing."""
    from testbed.run.readiness.doctor import run_checks

    require_root("`olaia doctor`")
    failed = 0
    for diagnosis in run_checks():
        print(f"{'FAIL' if diagnosis.fix else 'ok':<5} {diagnosis.subject:<12} {diagnosis.detail}")
        if diagnosis.fix:
            print(f"{'':<5} {'fix:':<12} {diagnosis.fix}")
            failed += 1
    if failed:
        raise OlaiaError(f"this machine cannot emulate yet: {failed} of the checks failed")
    print("This machine can emulate.")
