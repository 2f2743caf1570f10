#!/bin/sh
# Installs or upgrades stillbeam as a service, or undoes an upgrade. docs/install.md says what goes where.
set -eu

usage="usage: $0 station STATION.toml [PACKAGE]   install the station
       $0 collector [PACKAGE]              install the shore's collector
       $0 upgrade [PACKAGE]                put a new release in its place
       $0 undo                             go back to the release before
PACKAGE is anything that pip installs, such as a wheel; by default this checkout."

root=${DESTDIR:-} # the root of a disk image, for example; its services are left alone
systemctl=${SYSTEMCTL:-$([ -n "$root" ] && echo true || echo systemctl)}
here=$(cd "$(dirname "$0")" && pwd)
opt=$root/opt/stillbeam etc=$root/etc/stillbeam units=$root/etc/systemd/system
umask 022

fail() {
    echo "$1" >&2
    exit 1
}

# Each release has an environment of its own, so nothing that is running changes before the switch.
build() {
    python=${PYTHON:-python3}
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)' ||
        fail "stillbeam needs a 64-bit Python 3.11 or later; set PYTHON to one."
    mkdir -p "$opt/releases"
    release=releases/$(basename "$(mktemp -d "$opt/releases/$(date -u +%Y%m%d)-XXXX")")
    trap 'rm -rf "$opt/$release"' EXIT
    chmod 755 "$opt/$release"
    "$python" -m venv "$opt/$release" || fail "Python cannot make an environment; on Debian, install python3-venv."
    "$opt/$release/bin/python" -m pip install --quiet --disable-pip-version-check "$1"
    cp "$here"/*.service "$opt/$release/"
    if [ -f "$station" ]; then
        "$opt/$release/bin/stillbeam" check "$station" || fail "Nothing was changed."
    fi
    trap - EXIT
}

point() {
    ln -sfn "$2" "$opt/$1.new"
    mv -T "$opt/$1.new" "$opt/$1"
}

# `restart` returns once the service has said that it is ready, and fails if it does not.
switch_to() {
    before=$(readlink "$opt/current" || true)
    sync -f "$opt"
    [ -z "$before" ] || point previous "$before"
    point current "$1"
    services=
    for unit in stillbeam.service stillbeam-collector.service; do
        if [ -f "$units/$unit" ]; then
            cp "$opt/$1/$unit" "$units/$unit"
            services="$services $unit"
        fi
    done
    sync -f "$opt"
    # shellcheck disable=SC2086
    "$systemctl" daemon-reload && "$systemctl" enable --quiet $services && "$systemctl" restart $services
}

activate() {
    earlier=$(readlink "$opt/previous" || true)
    if ! switch_to "$release"; then
        [ -n "$before" ] || fail "It is installed but did not start; \`journalctl -u 'stillbeam*'\` says why."
        switch_to "$before" || echo "The release before it did not start either." >&2
        if [ -n "$earlier" ]; then point previous "$earlier"; else rm "$opt/previous"; fi
        rm -rf "${opt:?}/$release"
        fail "The new release did not start, so the one before it is back; \`journalctl -u 'stillbeam*'\` says why."
    fi
    for old in "$opt"/releases/*; do
        [ "$old" = "$opt/$release" ] || [ "$old" = "$opt/$before" ] || rm -rf "$old"
    done
    echo "Installed $("$opt/current/bin/stillbeam" --version)."
}

# The second and third arguments: a file for /etc/stillbeam, and its name there. An earlier one is kept beside it.
set_up() {
    mkdir -p "$etc" "$units" "$root/etc/sysusers.d" "$root/usr/local/bin"
    cp "$here/stillbeam.sysusers" "$root/etc/sysusers.d/stillbeam.conf"
    systemd-sysusers ${root:+"--root=$root"} stillbeam.conf
    group=$(awk -F: '$1 == "stillbeam" { print $3 }' "$root/etc/group")
    if ! cmp -s "$2" "$etc/$3"; then
        install -m 640 --backup=numbered "$2" "$etc/$3"
    fi
    [ "$(id -u)" != 0 ] || chgrp "$group" "$etc/$3"
    cp "$here/$1" "$units/$1"
    ln -sfn /opt/stillbeam/current/bin/stillbeam "$root/usr/local/bin/stillbeam"
}

case ${1:-} in station | collector | upgrade | undo) ;; *) fail "$usage" ;; esac
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "Run this as root: sudo $0 $*"
checkout=$(dirname "$here") station=$etc/station.toml

case $1 in
station)
    station=${2:-}
    [ -f "$station" ] || fail "Name a station file; config/ has examples."
    build "${3:-${checkout}[netcdf]}"
    set_up stillbeam.service "$station" station.toml
    activate
    ;;
collector)
    build "${2:-${checkout}[all]}"
    settings=$etc/collector.env
    [ -f "$settings" ] || settings=$here/collector.env
    set_up stillbeam-collector.service "$settings" collector.env
    activate
    ;;
upgrade)
    [ -L "$opt/current" ] || fail "stillbeam is not installed here yet."
    extras=netcdf
    [ ! -f "$units/stillbeam-collector.service" ] || extras=all
    build "${2:-${checkout}[$extras]}"
    activate
    ;;
undo)
    [ -L "$opt/previous" ] || fail "There is no earlier release to go back to."
    switch_to "$(readlink "$opt/previous")" || fail "It did not start; \`journalctl -u 'stillbeam*'\` says why."
    echo "Back on $("$opt/current/bin/stillbeam" --version)."
    ;;
esac
