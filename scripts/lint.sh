#!/usr/bin/env bash
# Every static check. Run it as: python3 scripts/run.py bash scripts/lint.sh
set -euo pipefail
cd "$(dirname "$0")/.."

ruff check .
ruff format --check .
sqlfluff lint sql

# mypy and import-linter must see the top-level folders where they install, inside the one package.
layout=$(mktemp -d)
trap 'rm -rf "$layout"' EXIT
cp -r psu_overlap pyproject.toml benchmarks scripts data/generate_example.py "$layout"
cp -r cli expectations flows sql tasks "$layout/psu_overlap"
cd "$layout"
mypy psu_overlap benchmarks scripts generate_example.py
lint-imports --no-cache
