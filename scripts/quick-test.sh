#!/bin/sh
# The tests that need no root, on every core, after `sudo scripts/setup.sh --dev`. Takes pytest's flags.
set -eu
cd "$(dirname "$(readlink -f "$0")")/.."
unset PYTHONDONTWRITEBYTECODE # or each program that a test starts compiles the libraries again
exec .venv/bin/python -m pytest -n auto --dist worksteal -m "not emulation" "$@"
