#!/bin/bash
# Sets up, then runs the tests. Arguments other than --yes and --no-install go to pytest.
set -eu
cd "$(dirname "$(readlink -f "$0")")/.."

for_setup=() for_pytest=()
for argument in "$@"; do
    case $argument in
    -h | --help)
        echo "Usage: sudo scripts/test.sh [--yes] [--no-install] [PYTEST ARGUMENTS]"
        exit 0
        ;;
    -y | --yes | --no-install) for_setup+=("$argument") ;;
    *) for_pytest+=("$argument") ;;
    esac
done
scripts/setup.sh --dev "${for_setup[@]}"

trap 'scripts/return-caches.sh' EXIT
if ((${#for_pytest[@]})); then
    .venv/bin/python -m pytest "${for_pytest[@]}"
else
    # Emulations measure, so they get the cores to themselves.
    status=0
    scripts/quick-test.sh || status=$?
    .venv/bin/python -m pytest -m emulation || status=$?
    exit $status
fi
