#!/usr/bin/env bash
# Copies a build into place, or removes it. It writes nothing outside PREFIX and LIBDIR.
# Usage: scripts/install.sh install|uninstall STAGE SHIM DESTDIR PREFIX LIBDIR
set -euo pipefail

action=$1 stage=$2 shim=$3 destdir=$4 prefix=$5 libdir=$6
root=$destdir$prefix
completions=(bash:bash-completion/completions/xcache-rl zsh:zsh/site-functions/_xcache-rl
    fish:fish/vendor_completions.d/xcache-rl.fish)
umask 022

# install(1) unlinks the old file first, so a running server keeps the library that it has loaded.
install_files() {
    install -D -m 755 -t "$root/bin" "$stage/bin/xcache-rl"
    install -D -m 755 -t "$destdir$libdir" "$stage/lib/libxcache_rl.so" "$stage/lib/$shim"
    install -D -m 644 -t "$root/include" include/xcache_rl.h
    install -D -m 644 -t "$root/share/xcache-rl/examples" xrootd-config/*
    install -D -m 644 -t "$root/share/xcache-rl/monitoring" monitoring/*
    install -D -m 644 -t "$root/share/xcache-rl" ./*.schema.json
    install -D -m 644 -t "$root/share/doc/xcache-rl" README.md LICENSE
    cp -R docs "$root/share/doc/xcache-rl/"
    mkdir -p "$root/share/man/man1"
    "$stage/bin/xcache-rl" man "$root/share/man/man1" >/dev/null
    for entry in "${completions[@]}"; do
        "$stage/bin/xcache-rl" completions "${entry%%:*}" | install -D -m 644 /dev/stdin "$root/share/${entry#*:}"
    done
}

remove_files() {
    rm -f "$root/bin/xcache-rl" "$destdir$libdir/"{libxcache_rl.so,"$shim"} "$root/include/xcache_rl.h" \
        "$root"/share/man/man1/xcache-rl*.1
    rm -rf "$root/share/xcache-rl" "$root/share/doc/xcache-rl"
    for entry in "${completions[@]}"; do
        rm -f "$root/share/${entry#*:}"
    done
}

if [[ $action == install ]]; then install_files; else remove_files; fi
[[ -z $destdir ]] || exit 0

PATH=$PATH:/usr/sbin:/sbin
plugin=$(realpath -ms "$libdir")/libXrdPfcRL.so
# Where the loader searches LIBDIR, the plugin's bare name does.
if ((EUID == 0)) && ldconfig -NXv 2>/dev/null | grep "^${plugin%/*}:" >/dev/null; then
    ldconfig
    plugin=${plugin##*/}
fi

[[ $action == uninstall ]] || cat <<END
Installed under $prefix. To switch it on, as root:

  install -d -o xrootd -g xrootd -m 700 /var/lib/xcache-rl
  cp -n $prefix/share/xcache-rl/examples/default.json /etc/xrootd/xcache-rl.json

Then add these lines to the cache's XRootD config, above its \`continue\` if it has one, and restart it:

  if exec xrootd
  pfc.decisionlib $plugin /etc/xrootd/xcache-rl.json
  ofs.osslib ++ $plugin
  fi

To check both configs first:

  $prefix/bin/xcache-rl check --xrootd-config /etc/xrootd/xrootd-NAME.cfg
END
