#!/usr/bin/env bash
# mypy on a copy in installed shape: in the checkout it would skip baselines/ and agents/.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -pr "$root/wecgym" "$root/scripts" "$copy"
cp -pr "$root/baselines" "$root/agents" "$copy/wecgym"
cd "$copy"
"$root/.venv/bin/mypy" --config-file "$root/pyproject.toml" --cache-dir "$root/.mypy_cache" \
    --explicit-package-bases wecgym scripts
