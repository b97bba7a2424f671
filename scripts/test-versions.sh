#!/usr/bin/env bash
# Runs the live tests on XRootD 5.9, and the tests of serving on 5.6 and 5.8. The servers come from conda-forge.
# Usage: scripts/test-versions.sh PREFIX [TEST...], where PREFIX holds the build to test. SKIP names tests to leave out on 5.9.
set -euo pipefail

build=$(realpath "$1")
shift
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"

# on_xrootd VERSION PREFIX TEST...
on_xrootd() {
    local xrootd programs=$work/xrootd-$1
    xrootd=$(scripts/conda.sh "xrootd=$1")
    # Only XRootD's programs, since the prefix also has a Python and an OpenSSL of its own.
    install -d "$programs"
    ln -s "$xrootd"/bin/{xrootd,cmsd,xrdcp,xrdfs,xrdpfc_print} "$programs/"
    printf '\n== XRootD %s\n' "$("$programs/xrootd" -v 2>&1)"
    PATH=$programs:$PATH XCRL_TEST_PREFIX=$2 scripts/isolated.sh cargo test --frozen --test xcache -- "${@:3}"
}

cargo test --locked --test xcache --no-run

# The tests that are left out start no server, run it under valgrind, or inject faults, which a release build refuses.
read -ra also <<<"${SKIP:-}"
skips=()
for name in header:: abi:: memcheck:: a_policy_that_panics turn_to_nan "${also[@]}"; do
    skips+=(--skip "$name")
done
on_xrootd 5.9 "$build" "${skips[@]}" "$@"

# XRootD refuses a plugin that declares a newer minor version, so the older servers get a shim from the newest headers.
newest=$work/built-on-5.9
install -D -t "$newest/bin" "$build/bin/xcache-rl"
install -D -t "$newest/lib" "$build/lib/libxcache_rl.so"
make -s -j2 shim TOOLS="$newest/lib" NATIVE="$work/objects" XROOTD_INCLUDE="$(scripts/conda.sh xrootd=5.9)/include/xrootd"
(($#)) || set -- serving:: protocols:: the_default_capacity
for version in 5.6 5.8; do
    on_xrootd $version "$newest" "$@"
done
