#!/usr/bin/env bash
# Tries `make install` and the packages outside the checkout. It changes nothing in the system.
# Usage: scripts/test-install.sh CLOSE_RACE_SO
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export DEMO_SECONDS=3

fail() {
    echo "$*" >&2
    exit 1
}

# runs_a_cache PREFIX
runs_a_cache() {
    scripts/isolated.sh scripts/demo.sh "$1" "$close_race" >"$work/demo.log" || fail "$(cat "$work/demo.log")"
    echo "The files in $1 ran a real XCache."
}
close_race=$1

prefix="$work/a prefix"
make -s install PREFIX="$prefix" >/dev/null
"$prefix/bin/xcache-rl" check "$prefix/share/xcache-rl/examples/default.json"
cc -std=c99 -I"$prefix/include" -o "$work/feed_log" tests/xcache/c/feed_log.c -L"$prefix/lib" -lxcache_rl
runs_a_cache "$prefix"
make -s uninstall PREFIX="$prefix"
left=$(find "$prefix" -type f)
[[ -z $left ]] || fail "make uninstall left $left"

if command -v dpkg-deb >/dev/null; then
    dpkg-deb --extract "$(make -s deb | tail -n 1)" "$work/deb"
    runs_a_cache "$work/deb/usr"
fi

listing=$(rpm --query --list --package "$(make -s rpm | tail -n 1)")
for file in /usr/bin/xcache-rl /libXrdPfcRL- /man1/xcache-rl.1.gz /examples/xcache.cfg /var/lib/xcache-rl; do
    [[ $listing == *"$file"* ]] || fail "the RPM lacks $file"
done
echo "The RPM holds the plugin, the command, the man page, the examples and the state folder."
