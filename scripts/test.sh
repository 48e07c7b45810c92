#!/usr/bin/env bash
# Install if needed, then test. Usage: scripts/test.sh [pytest arguments]
set -euo pipefail

cd "$(dirname "$0")/.."
scripts/install.sh dev
exec .venv/bin/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder "$@"
