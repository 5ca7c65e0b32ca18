#!/bin/sh
# Installs what emulation needs; with --dev, also what the tests need. Takes `olaia setup`'s flags.
set -eu
checkout=$(dirname "$(dirname "$(readlink -f "$0")")")
exec python3 -I -B -c '
import sys
sys.path.insert(0, sys.argv.pop(1))
from testbed.install.bootstrap import launch_setup
launch_setup()' "$checkout" "$@"
