#!/usr/bin/env bash
# Packs a finished build: as a deb or an RPM for this system, or, from packaging/el9.sh, as an archive and an RPM for EL9.
# Usage: packaging/build.sh deb|rpm|dist STAGE SHIM VERSION OUTPUT_DIR
set -euo pipefail

format=$1 stage=$2 shim=$3 version=$4
mkdir -p "$5"
output=$(realpath "$5")
xrootd_major=${shim//[^0-9]/}
umask 022
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/tree

# lay_out LIBDIR
lay_out() {
    scripts/install.sh install "$stage" "$shim" "$tree" /usr "$1"
    strip --strip-debug "$tree/usr/bin/xcache-rl" "$tree$1"/*.so
    gzip -9n "$tree"/usr/share/man/man1/*
    install -D -m 644 xrootd-config/default.json "$tree/etc/xrootd/xcache-rl.json"
    install -d -m 700 "$tree/var/lib/xcache-rl"
}

build_deb() {
    local libdir architecture libraries
    libdir=/usr/lib/$(dpkg-architecture -qDEB_HOST_MULTIARCH)
    architecture=$(dpkg --print-architecture)
    lay_out "$libdir"
    mv "$tree/usr/share/zsh/"{site-functions,vendor-completions}
    mv "$tree/usr/share/doc/xcache-rl/"{LICENSE,copyright}
    install -D -m 755 -t "$tree/DEBIAN" packaging/deb/{postinst,postrm}
    echo /etc/xrootd/xcache-rl.json >"$tree/DEBIAN/conffiles"
    # dpkg-shlibdeps wants to stand in a source package.
    install -D /dev/null "$work/debian/control"
    libraries=$(cd "$work" && dpkg-shlibdeps -O --warnings=0 tree/usr/bin/xcache-rl "tree$libdir"/*.so)
    sed -e "s/@VERSION@/$version/; s/@ARCHITECTURE@/$architecture/; s/@SIZE@/$(du -sk "$tree" | cut -f1)/" \
        -e "s/@LIBRARIES@/${libraries#*=}/; s/@XROOTD@/$xrootd_major/; s/@NEXT_XROOTD@/$((xrootd_major + 1))/" \
        packaging/deb/control >"$tree/DEBIAN/control"
    dpkg-deb --root-owner-group --build "$tree" "$output/xcache-rl_$version-1_$architecture.deb" >/dev/null
    echo "$output/xcache-rl_$version-1_$architecture.deb"
}

# build_rpm [--define MACRO...]
build_rpm() {
    lay_out "$(rpm "$@" --eval '%{_libdir}')"
    rpmbuild "$@" --quiet -bb packaging/xcache-rl.spec --define "_topdir $work/rpm" --define "tree $tree" \
        --define "package_version $version" --define "xrootd_major $xrootd_major"
    for package in "$work"/rpm/RPMS/*/*.rpm; do
        cp "$package" "$output/"
        echo "$output/${package##*/}"
    done
}

# The archive is a prefix, which works wherever it is unpacked.
build_archive() {
    local name
    name=xcache-rl-$version-el9-$(uname -m)
    scripts/install.sh install "$stage" "$shim" "$work" "/$name" "/$name/lib"
    strip --strip-debug "$work/$name"/{bin/xcache-rl,lib/*.so}
    tar --create --gzip --owner=0 --group=0 --sort=name --file "$output/$name.tar.gz" --directory "$work" "$name"
    echo "$output/$name.tar.gz"
}

case $format in
deb) build_deb ;;
rpm) build_rpm ;;
dist)
    build_archive
    build_rpm --define "_libdir /usr/lib64" --define "dist .el9"
    ;;
esac
