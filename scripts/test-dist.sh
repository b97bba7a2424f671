#!/usr/bin/env bash
# Checks that the archive and the RPM of `make dist` ask for nothing that EL9 lacks, and runs a cache from the archive.
# Usage: scripts/test-dist.sh ARCHIVE RPM CLOSE_RACE_SO
set -euo pipefail

# The newest symbol versions of EL9's glibc, libstdc++ and libgcc.
declare -A newest=([GLIBC]=2.34 [GLIBCXX]=3.4.29 [CXXABI]=1.3.13 [GCC]=7.0.0)
allowed_libraries='^(ld-linux.*|lib(c|m|gcc_s|stdc\+\+|Xrd(Posix|Server|Utils|Cl)|xcache_rl)\.so.*)$'

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "$*" >&2
    exit 1
}

# check_versions NAME, with symbol versions such as GLIBC_2.17 on standard input
check_versions() {
    local symbol_version limit count=0
    while read -r symbol_version; do
        limit=${newest[${symbol_version%%_*}]:-}
        [[ -n $limit ]] || fail "$1 needs $symbol_version, of which nothing is known"
        printf '%s\n' "${symbol_version#*_}" "$limit" | sort --version-sort --check=quiet ||
            fail "$1 needs $symbol_version, and EL9 stops at $limit"
        count=$((count + 1))
    done
    ((count > 0)) || fail "found no symbol versions in $1"
}

check_binary() {
    local dynamic libraries run_path
    readelf --version-info --wide "$1" | sed -n 's/.*Name: \([^ ]*\) .*Version:.*/\1/p' | check_versions "$1"
    dynamic=$(readelf --dynamic --wide "$1")
    libraries=$(sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p' <<<"$dynamic" | grep -Ev "$allowed_libraries" || true)
    [[ -z $libraries ]] || fail "$1 needs $libraries"
    run_path=$(sed -n 's/.*(R.*PATH).*\[\(.*\)\]/\1/p' <<<"$dynamic")
    [[ -z $run_path || $run_path == "\$ORIGIN" ]] || fail "$1 looks for libraries in $run_path"
}

mkdir "$work"/{archive,rpm}
tar --extract --file "$1" --directory "$work/archive" --strip-components 1
rpm2archive - <"$2" | tar --extract --gzip --directory "$work/rpm"
for binary in "$work"/archive/{bin/xcache-rl,lib/libxcache_rl.so,lib/libXrdPfcRL-5.so} \
    "$work"/rpm/usr/{bin/xcache-rl,lib64/libxcache_rl.so,lib64/libXrdPfcRL-5.so}; do
    check_binary "$binary"
done
rpm --query --requires --package "$2" | sed -n 's/^lib[^(]*(\([A-Z][^)]*\)).*/\1/p' | check_versions "$2"
[[ $(rpm --query --provides --package "$2") == *libxcache_rl.so* ]] || fail "the RPM does not provide its own library"
echo "The archive and the RPM need no library or symbol version that EL9 lacks."

# One build serves the command line and the server, and the linker drops what the server's library does not reach.
# Destructors are left out: the compiler merges those with the same code, under the name of any one of them.
symbols=$(nm --demangle "$work/archive/lib/libxcache_rl.so" | grep -Fv 'core::ptr::drop_in_place<')
[[ $symbols == *xcache_rl::engine* ]] || fail "libxcache_rl.so has no symbols to check"
carried=$(grep -Eo -m 3 '\b(xcache_rl::cli|clap[a-z_]*|parquet|rayon[a-z_]*|indicatif)::|ZSTD_|\bmi_malloc' <<<"$symbols" || true)
[[ -z $carried ]] || fail "the server's library carries parts of the command line: $carried"

DEMO_SECONDS=3 scripts/isolated.sh scripts/demo.sh "$work/archive" "$3" >"$work/demo.log" ||
    fail "$(cat "$work/demo.log")"
echo "The files of the archive ran a real XCache."
