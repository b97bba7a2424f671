#!/usr/bin/env bash
# Starts an origin and an XCache with the plugin, reads a generated workload through them, and cleans up.
# Usage: scripts/demo.sh PREFIX CLOSE_RACE_SO
set -euo pipefail

cli=$(realpath "$1")/bin/xcache-rl
capacity=8MiB
# Real files are this many times larger.
shrink=32768
origin_port=21094 cache_port=21095
# How long the client may read for, so that a slow disk makes the demo smaller and not longer.
reading_seconds=${DEMO_SECONDS:-20}

work=$(mktemp -d /tmp/xcache-rl-demo.XXXXXX)
servers=()
clean_up() {
    ((${#servers[@]} == 0)) || kill "${servers[@]}" 2>/dev/null || true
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

# start_server NAME PORT, with the rest of its config on standard input
start_server() {
    local as_user=()
    # XRootD refuses to run as root.
    ((EUID != 0)) || as_user=(setpriv --reuid=65534 --regid=65534 --clear-groups)
    printf '%s\n' "xrd.port $2" "xrd.network nodnr" "all.export /" "all.adminpath $work" "all.pidpath $work" \
        "oss.localroot $work/$1-files" "$(cat)" >"$work/$1.cfg"
    # The preloaded library keeps an old XRootD from a crash of its own: see tests/support/close_race.cc.
    "${as_user[@]}" env -C "$work" HOME="$work" LD_PRELOAD="$work/lib/close_race.so" \
        xrootd -n "$1" -c "$work/$1.cfg" >"$work/$1.log" 2>&1 &
    servers+=($!)
    wait_for "the $1 to start" grep -qs "xrootd $1@.* initialization completed" "$work/$1.log"
}

# status_of KEY
status_of() {
    "$cli" status --config "$work/xcache-rl.json" --json 2>/dev/null | grep -o "\"$1\": *[0-9]\+" | grep -o -m1 '[0-9]\+$'
}
counted() { [[ $(status_of requests) == "$1" ]]; }
within_capacity() { (($(status_of used_bytes) <= $(numfmt --from=iec-i "${capacity%B}"))); }

umask 022
mkdir "$work"/{lib,state,copies,batches,origin-files,cache-files}
find "$1"/lib* \( -name libxcache_rl.so -o -name 'libXrdPfcRL-*.so' \) -exec cp -t "$work/lib" "$2" {} +

heading "Generating a synthetic CMS-like workload, with files $shrink times smaller than real ones"
"$cli" generate cms-like --datasets 60 |
    awk -F, -v OFS=, -v shrink=$shrink 'NR > 1 { $3 = int($3 / shrink) + 1 } NR <= 2001' >"$work/workload.csv"
(
    cd "$work/origin-files"
    awk -F, 'NR > 1 { sub("/[^/]*$", "", $2); print "." $2 }' ../workload.csv | sort -u | xargs mkdir -p
    awk -F, 'NR > 1 && !seen[$2]++ { print $3, "." $2 }' ../workload.csv | while read -r size path; do
        printf '%*s' "$size" "$path" >"$path"
    done
)

heading "Starting an origin and an XCache of $capacity with the plugin"
echo "It runs scdl, which decides from the first request. The default, forecast, is LRU until it has proved itself."
echo "{ \"policy\": \"scdl\", \"capacity\": \"$capacity\", \"state_dir\": \"$work/state\" }" | tee "$work/xcache-rl.json"
((EUID != 0)) || chown -R 65534:65534 "$work"
start_server origin $origin_port </dev/null
start_server cache $cache_port <<END
ofs.osslib libXrdPss.so
pss.cachelib libXrdPfc.so
pss.origin 127.0.0.1:$origin_port
pfc.ram 1g
pfc.diskusage 0.98 0.99
if exec xrootd
pfc.decisionlib $work/lib/libXrdPfcRL.so $work/xcache-rl.json
ofs.osslib ++ $work/lib/libXrdPfcRL.so
fi
END
wait_for "the plugin to start" counted 0

heading "Reading through it with xrdcp"
# Each request logs in as a job of its own, as on a farm.
awk -F, -v port=$cache_port 'NR > 1 { print "root://job" NR "@127.0.0.1:" port "/" $2 }' "$work/workload.csv" |
    split -l 100 - "$work/batches/"
requests=0
end=$((SECONDS + reading_seconds))
for batch in "$work"/batches/*; do
    ((SECONDS < end)) || break
    xrdcp --force --nopbar --infiles "$batch" "$work/copies/"
    requests=$((requests + $(wc -l <"$batch")))
    [[ ! -t 1 ]] || printf '\r%d requests' $requests
done
[[ ! -t 1 ]] || printf '\r'
echo "$requests requests were served."
wait_for "the status to catch up" counted $requests
wait_for "the evictor" within_capacity

heading "What the plugin did: xcache-rl status"
"$cli" status --config "$work/xcache-rl.json"
echo "On the cache's disk: $(find "$work/cache-files" -name '*.cinfo' | wc -l) files."

heading "A longer workload of real-sized files, replayed beside LRU: xcache-rl replay"
"$cli" generate cms-like --datasets "${DEMO_DATASETS:-6000}" >"$work/year.csv"
"$cli" replay "$work/year.csv" --capacity 10TiB --policy lru,scdl,forecast
