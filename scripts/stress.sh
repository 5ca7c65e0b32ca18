#!/bin/bash
# 50 signals at seeded random moments, and a soak of 500 requests. It takes about 15 minutes.
set -eu
cd "$(dirname "$(readlink -f "$0")")/.."
OLAIA_STRESS=full exec scripts/test.sh tests/testbed/emulator/test_stress.py -rP "$@"
