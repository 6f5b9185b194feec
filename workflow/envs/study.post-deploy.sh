#!/usr/bin/env bash
# Snakemake runs a copy of this inside the new environment. The Snakefile sets TRILOGIT_CLONE.
set -euo pipefail
cd "$TRILOGIT_CLONE"
python -m pip install -q -c constraints.txt -e '.[workflow]'
