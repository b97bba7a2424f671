#!/usr/bin/env bash
# Prints the prefix that holds some packages of conda-forge, and installs them there first if it must.
# Usage: scripts/conda.sh PACKAGE=VERSION...
set -euo pipefail

# Not in the checkout, which the user that runs the test servers may not be allowed into.
root=${XCRL_CONDA_ROOT:-/var/tmp/xcache-rl-conda-$EUID}
prefix=$root/$(IFS=+ && echo "${*//=/-}")
umask 022
mkdir -p "$root"
if [[ ! -O $root || -L $root ]]; then
    echo "$root is not a folder of yours. Name another in XCRL_CONDA_ROOT." >&2
    exit 1
fi

exec 9<"$root"
flock 9
if [[ ! -e $prefix/.complete ]]; then
    if ! command -v micromamba >/dev/null; then
        echo "This needs micromamba (https://mamba.readthedocs.io), to install $* from conda-forge." >&2
        exit 1
    fi
    echo "Installing from conda-forge into $prefix: $*" >&2
    rm -rf "$prefix"
    micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge "$@" >&2
    touch "$prefix/.complete"
fi
echo "$prefix"
