#!/usr/bin/env bash
# Create .venv and install wecgym into it, with any extras: scripts/setup.sh [rl,bem,...]
# It does nothing if that has been done since the dependencies last changed.
set -euo pipefail
cd "$(dirname "$0")/.."
extras=${1:-}
stamp=.venv/installed-${extras:-core}
wanted=$({ pwd; cat pyproject.toml constraints.txt; } | cksum)
if [[ -f $stamp && $(<"$stamp") == "$wanted" ]]; then
    exit 0
fi
if [[ ! -x .venv/bin/pip ]]; then
    python=${PYTHON:-python3}
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "wecgym needs Python 3.11 or later. Name one, as in: PYTHON=python3.12 scripts/demo.sh" >&2
        exit 1
    fi
    "$python" -m venv .venv
fi
echo "Installing wecgym${extras:+[$extras]} into .venv" >&2
.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable ".${extras:+[$extras]}" >&2
echo "$wanted" >"$stamp"
