#!/usr/bin/env bash
# The whole test suite, with the cases that are too slow for CI. Run it after any change to a sampler.
set -euo pipefail
cd "$(dirname "$0")/.."
.venv/bin/pytest -q -n auto --long "$@"
