#!/usr/bin/env bash
# Create .venv and install strsbp into it, unless that is done already.
# Usage: scripts/install.sh [extras, such as search,nir]
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
extras=${1:-}
venv=$root/.venv
stamp=$venv/.installed-${extras:-plain}
# A changed pyproject.toml or a moved checkout needs a new install.
wanted="$root $(cksum < "$root/pyproject.toml")"
[[ -f $stamp && $(< "$stamp") == "$wanted" ]] && exit 0

find_python() {
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2> /dev/null; then
            echo "$python"
            return
        fi
    done
    echo "Error: strsbp needs Python 3.11 to 3.13. Install one, or point PYTHON at it." >&2
    return 1
}

if ! "$venv/bin/python" -m pip --version &> /dev/null; then
    python=$(find_python)
    "$python" -m venv "$venv"
fi
echo "Installing strsbp into $venv. The first time takes a few minutes, mostly for torch." >&2
log=$venv/install.log
if ! (cd "$root" && "$venv/bin/python" -m pip install -e ".${extras:+[$extras]}") &> "$log"; then
    tail -n 15 "$log" >&2
    echo "Error: the install failed. $log has all of pip's output." >&2
    exit 1
fi
echo "$wanted" | tee "$stamp" > "$venv/.installed-plain"
