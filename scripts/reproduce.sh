#!/usr/bin/env bash
# Install if needed, then run the paper's rows. Usage: scripts/reproduce.sh [row ...] [overrides]
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
"$root/scripts/install.sh"
exec "$root/.venv/bin/python" "$root/scripts/reproduce.py" "$@"
