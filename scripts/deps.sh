#!/usr/bin/env bash
# Installs the system packages that a group of make targets needs and lacks, through apt or dnf.
# Usage: scripts/deps.sh build|rust|server|test|lint|bench|deb|rpm
set -euo pipefail

xrootd=${XROOTD_PREFIX:-/usr}
apt_packages=()
dnf_packages=()

# need COMMAND|/FILE-GLOB "APT PACKAGES" "DNF PACKAGES"
need() {
    case $1 in
    /*) compgen -G "$1" >/dev/null && return ;;
    *) command -v "$1" >/dev/null && return ;;
    esac
    read -ra names <<<"$2" && apt_packages+=("${names[@]}")
    read -ra names <<<"$3" && dnf_packages+=("${names[@]}")
}

# An XRootD in a prefix of its own is not the package manager's to complete.
need_xrootd() {
    if [[ -z ${XROOTD_PREFIX:-} ]]; then
        need "$@"
    elif ! compgen -G "$1" >/dev/null; then
        echo "XROOTD_PREFIX=$XROOTD_PREFIX has no $1" >&2
        exit 1
    fi
}

need_xrootd_library() {
    compgen -G "$xrootd/lib/*/$1" >/dev/null || need_xrootd "$xrootd/lib*/$1" "$2" "$3"
}

case ${1:-} in
build)
    need cc "gcc libc6-dev" gcc
    need g++ g++ gcc-c++
    need_xrootd "$xrootd/include/xrootd/XrdVersion.hh" libxrootd-dev xrootd-devel
    need_xrootd "$xrootd/include/xrootd/XrdPfc/XrdPfcDecision.hh" libxrootd-server-dev xrootd-server-devel
    need_xrootd "$xrootd/include/xrootd/XrdPosix/XrdPosixCache.hh" libxrootd-client-dev xrootd-client-devel
    ;;
rust)
    if ! command -v cargo >/dev/null && ! command -v dnf >/dev/null; then
        echo "There is no cargo here, and apt's is usually too old. Install Rust from https://rustup.rs." >&2
        echo "If you have it, and this is sudo: run make as yourself first." >&2
        exit 1
    fi
    need cargo cargo cargo
    ;;
server)
    need_xrootd "$xrootd/bin/xrootd" xrootd-server xrootd-server
    need_xrootd "$xrootd/bin/xrdcp" xrootd-client xrootd-client
    need_xrootd_library "libXrdPfc-*.so" xrootd-server-plugins xrootd-server-libs
    PATH=$PATH:/usr/sbin need ip iproute2 iproute
    ;;
test)
    need curl curl curl
    need git git git
    need valgrind valgrind valgrind
    command -v chromium-browser >/dev/null || need chromium chromium chromium
    # Debian gave promtool a package of its own in release 13.
    if apt-cache show promtool >/dev/null 2>&1; then promtool=promtool; else promtool=prometheus; fi
    need promtool "$promtool" golang-github-prometheus
    ;;
lint)
    need shellcheck shellcheck ShellCheck
    python3 -c 'import ensurepip' 2>/dev/null || need /nonexistent python3-venv python3
    ;;
bench)
    python3 -c 'import ensurepip' 2>/dev/null || need /nonexistent python3-venv python3
    need "/usr/lib*/python3*/*-packages/torch" python3-torch python3-torch
    ;;
deb) need dpkg-shlibdeps dpkg-dev dpkg-dev ;;
rpm)
    need rpmbuild rpm rpm-build
    need rpm2archive rpm2cpio rpm
    ;;
*)
    echo "usage: $0 build|rust|server|test|lint|bench|deb|rpm" >&2
    exit 2
    ;;
esac
((${#apt_packages[@]})) || exit 0

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        echo "There is no sudo here. Ask root to run: $*" >&2
        exit 1
    fi
}

# Under `make -j` two groups may get here at once, and a package manager does not wait for another.
exec 9<"$0"
flock 9

if command -v apt-get >/dev/null; then
    echo "Installing with apt: ${apt_packages[*]}"
    install=(env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${apt_packages[@]}")
    # One broken third-party source should not stop an install from the others.
    ((EUID != 0)) && ! command -v sudo >/dev/null || as_root apt-get update -qq || true
    as_root "${install[@]}"
elif command -v dnf >/dev/null; then
    if ! dnf -q list xrootd-server >/dev/null 2>&1; then
        echo "Installing with dnf: epel-release, the repository that has XRootD"
        as_root dnf install -y epel-release
    fi
    echo "Installing with dnf: ${dnf_packages[*]}"
    as_root dnf install -y "${dnf_packages[@]}"
else
    echo "Found neither apt nor dnf. Install your system's equivalents of: ${apt_packages[*]}" >&2
    exit 1
fi
