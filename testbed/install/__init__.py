import sys

# The scenario scripts come here first, with whatever python3 the system has.
if sys.version_info < (3, 10):  # noqa: UP036
    sys.exit("olaia: this needs Python 3.10 or later (Debian 12 or Ubuntu 22.04 onwards)")
