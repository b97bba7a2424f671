#!/usr/bin/env bash
# Measures each target beside its peer. `make bench` builds first and runs this. Nothing else should be running.
# Usage: XCRL_TEST_PREFIX=BUILD benches/run.sh [replay|dqn|agents|scale|xcache|latency|scan|hints]...
set -euo pipefail
cd "$(dirname "$0")/.."

build=${XCRL_TEST_PREFIX:?run this through make bench}
cli=$build/bin/xcache-rl
peers=${CARGO_TARGET_DIR:-target}/bench-peers
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PYTHONDONTWRITEBYTECODE=1

bench_replay() {
    if [[ ! -e $peers/installed ]]; then
        echo "Installing libcachesim 0.3.5 with pip, into $peers"
        python3 -m venv "$peers" && "$peers/bin/pip" install -q libcachesim==0.3.5 || return
        touch "$peers/installed"
    fi
    "$peers/bin/python" benches/replay_speed.py "$cli" "$work"
}

bench_scale() {
    "${CXX:-g++}" -std=c++17 -O2 -pthread -Wall -Wextra -Werror -Iinclude -o "$work/abi_driver" benches/abi_driver.cc \
        -L"$build/lib" -Wl,-rpath,"$build/lib" -lxcache_rl || return
    python3 benches/scale.py "$cli" "$work/abi_driver" "$work"
}

sed -n 's/^model name[[:space:]]*: //p' /proc/cpuinfo | uniq -c
(($#)) || set -- replay dqn scale xcache latency scan
failed=0
for part; do
    printf '\n== %s\n' "$part"
    case $part in
    replay) bench_replay ;;
    scale) bench_scale ;;
    dqn) /usr/bin/python3 benches/dqn_step.py "$cli" ;;
    hints) python3 benches/hints.py "$cli" "$work" ;;
    agents) benches/published_agents.sh "$cli" "$work" ;;
    xcache | latency | scan) make -s "bench-$part" ;;
    *) echo "there is no benchmark called $part" >&2 && false ;;
    esac || failed=1
    rm -rf "${work:?}"/*
done
exit "$failed"
