# Packs the tree that packaging/build.sh has laid out. Run `make rpm` or `make dist`.
%global debug_package %{nil}
# The tree is stripped and compressed already.
%global __os_install_post %{nil}
%global _build_id_links none
%global __provides_exclude ^libXrdPfcRL

Name:           xcache-rl
Version:        %{package_version}
Release:        1%{?dist}
Summary:        XCache plugin that learns which files to store and which to evict
License:        Apache-2.0
# XRootD's packages have epoch 1. xrootd-server makes the user that owns the state folder.
Requires(pre):  xrootd-server
Requires:       xrootd-server >= 1:%{xrootd_major}
Conflicts:      xrootd-server >= 1:%(expr %{xrootd_major} + 1)

%description
A decision plugin for XRootD's caching proxy, and a command that replays a
site's logs through the same engine. The plugin does nothing until XRootD's
config names it.

%install
mkdir -p %{buildroot}
cp -a %{tree}/. %{buildroot}/

%files
%{_bindir}/xcache-rl
%{_includedir}/xcache_rl.h
%{_libdir}/libxcache_rl.so
%{_libdir}/libXrdPfcRL-%{xrootd_major}.so
%{_datadir}/xcache-rl
%{_datadir}/bash-completion/completions/xcache-rl
%{_datadir}/fish/vendor_completions.d/xcache-rl.fish
%{_datadir}/zsh/site-functions/_xcache-rl
%{_mandir}/man1/xcache-rl*.1*
%doc %{_datadir}/doc/xcache-rl
%config(noreplace) /etc/xrootd/xcache-rl.json
%dir %attr(0700, xrootd, xrootd) /var/lib/xcache-rl
