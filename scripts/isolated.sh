#!/usr/bin/env bash
# Runs a command in a network namespace with only a loopback, if one can be made.
# XRootD cannot be told to listen on loopback alone, and the test servers let anyone in.
set -euo pipefail

if ((EUID == 0)); then
    enter=(unshare --net)
    drop=()
else
    enter=(unshare --user --map-current-user --keep-caps --net)
    drop=(setpriv --inh-caps=-all --ambient-caps=-all)
fi
# shellcheck disable=SC2016 # The inner shell expands these.
enter+=(sh -c '(PATH=$PATH:/usr/sbin:/sbin; ip link set lo up) && exec "$@"' sh "${drop[@]}")

if "${enter[@]}" true 2>/dev/null; then
    exec "${enter[@]}" "$@"
fi
echo "No network namespace can be made here, so the servers listen on every interface while they run." >&2
exec "$@"
