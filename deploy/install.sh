#!/usr/bin/env bash
# Installs or upgrades the service. It can be run again: configuration, udev names and state are never touched.
#   deploy/install.sh [WHEEL or pip requirement]    default: this checkout
# With DESTDIR set, the files go under that folder, and no user or service is changed.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
source=${1:-$here/..}
root=${DESTDIR:-}
home=$root/opt/trackside
config=$root/etc/trackside/station.toml
umask 022

if [ -z "$root" ] && [ "$(id -u)" != 0 ]; then
    echo "install.sh: run this as root" >&2
    exit 2
fi

# Each release has its own environment, so one that fails to build or refuses the configuration changes nothing.
mkdir -p "$home"
release=$(mktemp -d "$home/release-XXXXXX")
trap 'rm -rf "$release"' EXIT
chmod 755 "$release"
"${PYTHON:-/usr/bin/python3}" -m venv "$release"
"$release/bin/pip" install --quiet "$source"

upgrade=$([ -e "$config" ] && echo yes || true)
if [ -n "$upgrade" ]; then
    CREDENTIALS_DIRECTORY=$root/etc/trackside/secrets "$release/bin/trackside" check --config "$config" >/dev/null
fi

previous=$(readlink "$home/current" || true)
ln -sfn "$(basename "$release")" "$home/next"
mv -T "$home/next" "$home/current"
trap - EXIT
for old in "$home"/release-*; do
    [ "$old" = "$release" ] || [ "$(basename "$old")" = "$previous" ] || rm -rf "$old"
done

keep() { [ -e "$2" ] || install -D -m 644 "$here/$1" "$2"; }
keep station.toml "$config"
keep screen.toml "$root/etc/trackside/screen.toml"
keep 70-trackside.rules "$root/etc/udev/rules.d/70-trackside.rules"
install -d -m 700 "$root/etc/trackside/secrets"
install -D -m 644 -t "$root/usr/local/lib/systemd/system" "$here"/trackside{,-screen}.service
install -D -m 644 "$here/trackside-modules.conf" "$root/etc/modules-load.d/trackside.conf"
mkdir -p "$root/usr/local/bin"
ln -sfn "$home/current/bin/trackside" "$root/usr/local/bin/trackside"

if [ -z "$root" ]; then
    id trackside >/dev/null 2>&1 || useradd --system --user-group --home-dir /var/lib/trackside --shell /usr/sbin/nologin trackside
    if [ -d /run/systemd/system ]; then
        modprobe -a usbserial cdc-acm || true
        udevadm control --reload || true
        systemctl daemon-reload
        systemctl try-restart trackside trackside-screen
    fi
fi

if [ -n "$upgrade" ]; then
    echo "Upgraded to $("$release/bin/trackside" --version)."
else
    echo "Installed. Edit $config, then: systemctl enable --now trackside"
fi
