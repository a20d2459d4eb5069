#!/usr/bin/env bash
# Set up .venv, score three baselines and a shipped agent on WEC-Heave-v0, and write the report.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh
mkdir -p runs
.venv/bin/wecgym evaluate WEC-Heave-v0 --policy resistive reactive mpc apg \
    --out "$(mktemp -d runs/demo-XXXX)"
