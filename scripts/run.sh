#!/usr/bin/env bash
# Install if needed, then train. Usage: scripts/run.sh [overrides, such as dataset=fsdd]
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
"$root/scripts/install.sh"
exec "$root/.venv/bin/python" "$root/train.py" "$@"
