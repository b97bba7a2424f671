#!/usr/bin/env bash
# Holds the published agents to their targets on the full synthetic year, and every policy to its time limit.
# Usage: published_agents.sh XCACHE_RL WORK_DIR
set -euo pipefail

cli=$1
work=$2
failed=0

# Arguments: the limit in seconds, then replay's own.
replay() {
    timeout "$1" "$cli" replay "${@:2}" --watermarks 0.75,0.95 --whole-file || {
        echo "MISSED a target, or the limit of $1 seconds" >&2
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
