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
    status=0
    # The extra worker mostly waits for its emulations.
    .venv/bin/python -m pytest -n $(($(nproc) + 1)) --dist loadgroup \
        -m "not emulation or unmeasured" || status=$?
    # Those that measure get the cores to themselves.
    .venv/bin/python -m pytest -m "emulation and not unmeasured" || status=$?
    exit $status
fi
