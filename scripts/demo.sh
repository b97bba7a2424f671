#!/usr/bin/env bash
# Plays the same jobs through a stock XCache and through one with the plugin, compares them, and cleans up.
# Usage: scripts/demo.sh PREFIX CLOSE_RACE_SO [PLAY_JOBS]
set -euo pipefail

cli=$(realpath "$1")/bin/xcache-rl
player=$(realpath "${3:-$(dirname "$2")/play_jobs}")
disk=$((12 << 20))
capacity=$((disk * 95 / 100))
# Real files are this many times larger.
shrink=8192
# How long the jobs may run for, so that a slow disk makes the demo smaller and not longer.
playing_seconds=${DEMO_SECONDS:-60}
# Each cache has an origin of its own, on the next port, which counts what it sends.
declare -A ports=([stock]=21094 [ours]=21096) pids

work=$(mktemp -d /tmp/xcache-rl-demo.XXXXXX)
clean_up() {
    kill "${pids[@]}" 2>/dev/null || true
    wait 2>/dev/null
    rm -rf "$work"
}
trap clean_up EXIT

heading() { printf '\n== %s\n' "$*"; }

# wait_for WHAT COMMAND...
wait_for() {
    for _ in {1..300}; do
        "${@:2}" && return
        sleep 0.1
    done
    echo "Gave up waiting for $1." >&2
    tail -n 20 "$work"/*.log >&2
    exit 1
}

# start_server NAME PORT FOLDER, with the rest of its config on standard input
start_server() {
    local as_user=()
    # XRootD refuses to run as root.
    ((EUID != 0)) || as_user=(setpriv --reuid=65534 --regid=65534 --clear-groups)
    printf '%s\n' "xrd.port $2" "xrd.network nodnr" "all.export /" "all.adminpath $work" "all.pidpath $work" \
        "oss.localroot $work/$3" "$(cat)" >"$work/$1.cfg"
    # The preloaded library keeps an old XRootD from a crash of its own: see tests/support/close_race.cc.
    "${as_user[@]}" env -C "$work" HOME="$work" LD_PRELOAD="$work/lib/close_race.so" \
        xrootd -n "$1" -c "$work/$1.cfg" >"$work/$1.log" 2>&1 &
    pids[$1]=$!
    wait_for "$1 to start" grep -qs "xrootd $1@.* initialization completed" "$work/$1.log"
}

# start_cache NAME, with more of its config on standard input
start_cache() {
    local port=${ports[$1]} more
    more=$(cat)
    start_server "origin-$1" $((port + 1)) origin-files </dev/null
    start_server "$1" "$port" "$1-files" <<END
ofs.osslib libXrdPss.so
pss.cachelib libXrdPfc.so
pss.origin 127.0.0.1:$((port + 1))
pfc.ram 1g
pfc.diskusage 0.98 0.99
$more
END
}

# number KEY, of the JSON on standard input
number() { grep -o "\"$1\": *[0-9]\+" | sed -n '1s/.*: *//p'; }
has_started() { "$cli" status --config "$work/xcache-rl.json" --json 2>/dev/null | grep '"last_scan_seconds": [0-9]' >/dev/null; }
sent_by_origin() { xrdfs "127.0.0.1:$((ports[$1] + 1))" query stats l | sed 's/.*<out>\([0-9]*\)<.*/\1/'; }
has_sent() { grep -q ' disc ' "$work/origin-$1.log"; }

# compare TITLE STOCK OURS
compare() { awk -v title="$1" -v stock="$2" -v ours="$3" 'BEGIN {
    printf "%-24s %9.1f MiB %11.1f MiB %+9.1f%%\n", title, stock / 2^20, ours / 2^20, stock ? 100 * (ours / stock - 1) : 0 }'; }

umask 022
mkdir "$work"/{lib,state,origin-files,stock-files,ours-files}
find "$1"/lib* \( -name libxcache_rl.so -o -name 'libXrdPfcRL-*.so' \) -exec cp -t "$work/lib" "$2" {} +

heading "Generating synthetic jobs, with files $shrink times smaller than real ones"
"$cli" generate jobs --datasets 200 --dataset-files 3 --http-share 0 --shrink $shrink >"$work/jobs.csv"
(
    cd "$work/origin-files"
    awk -F, 'NR > 1 { sub("/[^/]*$", "", $2); print "." $2 }' ../jobs.csv | sort -u | xargs mkdir -p
    awk -F, 'NR > 1 && !seen[$2]++ { print $3, "." $2 }' ../jobs.csv | xargs -n 2 truncate -s
)
echo "$(($(wc -l <"$work/jobs.csv") - 1)) opens that last and overlap, and read a fifth of their file on average."

heading "Starting two XCaches of $((disk >> 20)) MiB: a stock one, and one with the plugin and its default policy"
echo "{ \"capacity\": $capacity, \"state_dir\": \"$work/state\" }" | tee "$work/xcache-rl.json"
((EUID != 0)) || chown -R 65534:65534 "$work"
start_cache stock </dev/null
start_cache ours <<END
if exec xrootd
pfc.decisionlib $work/lib/libXrdPfcRL.so $work/xcache-rl.json
ofs.osslib ++ $work/lib/libXrdPfcRL.so
fi
END
wait_for "the plugin to start" has_started

heading "Playing the jobs through both, for at most $playing_seconds seconds"
echo "XCache purges once a minute at most, so the player purges the stock cache for it, by XCache's own rule."
"$player" seconds="$playing_seconds" patience=0.2 \
    port="${ports[stock]}" pid="${pids[stock]}" dir="$work/stock-files" high=$capacity low=$((disk * 90 / 100)) purge=1 \
    port="${ports[ours]}" pid="${pids[ours]}" dir="$work/ours-files" high=$capacity low=$capacity \
    <"$work/jobs.csv" >"$work/counts.jsonl"
{ read -r stock && read -r ours; } <"$work/counts.jsonl"
echo "Each cache served $(number jobs <<<"$ours") opens."

heading "What the plugin says: xcache-rl status"
"$cli" status --config "$work/xcache-rl.json"

heading "What was counted outside the plugin, at the origins and on the disks"
# An origin adds up what a connection has carried when that ends.
kill "${pids[stock]}" "${pids[ours]}"
wait "${pids[stock]}" "${pids[ours]}" 2>/dev/null || true
unset 'pids[stock]' 'pids[ours]'
for cache in stock ours; do
    wait_for "the origin to count" has_sent $cache
done
printf '%-24s %13s %15s %10s\n' "" "stock XCache" "with xcache-rl" change
compare "fetched from the origin" "$(sent_by_origin stock)" "$(sent_by_origin ours)"
compare "written to disk" "$(number written_bytes <<<"$stock")" "$(number written_bytes <<<"$ours")"
compare "served from disk" "$(number hit_bytes <<<"$stock")" "$(number hit_bytes <<<"$ours")"
echo "The jobs are a model. To learn what your own cache would gain, replay its logs: see docs/decide.md."
