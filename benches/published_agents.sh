#!/usr/bin/env bash
# Repeats the runs behind docs/policies.md. It fails if an agent is well below its figures there, or a run is very slow.
# Usage: published_agents.sh XCACHE_RL WORK_DIR
set -euo pipefail

cli=$1
work=$2
failed=0

# Arguments: the limit in seconds, then replay's own.
replay() {
    timeout "$1" "$cli" replay "${@:2}" --watermarks 0.75,0.95 --whole-file || {
        echo "FAILED: below the floor for hits or Score, or over $1 seconds" >&2
        failed=1
    }
}

"$cli" generate cms-like --datasets 60000 >"$work/full.csv"
replay 600 "$work/full.csv" --capacity 100TiB --policy scdl --min-hits 0.85 --min-score 1.15
replay 600 "$work/full.csv" --capacity 100TiB --policy scdl2 --min-hits 0.80 --min-score 1.15
replay 600 "$work/full.csv" --capacity 100TiB --policy dqn --min-hits 0.75 --min-score 1.5

"$cli" generate cms-like >"$work/tenth.csv"
for policy in lfu size-{big,small} 2-lru s3-fifo weight-{additive,exponential,multiplicative,xcache} scdl scdl2 \
    scdl2-on-{free,day-end,k} dataset-evict-{lru,mru} forest-{classifier,regressor}; do
    replay 60 "$work/tenth.csv" --capacity 10TiB --policy "$policy"
done
exit "$failed"
