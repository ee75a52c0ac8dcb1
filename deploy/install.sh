#!/usr/bin/env bash
# Installs or upgrades the service. It can be run again: configuration and udev names are never touched.
#   deploy/install.sh [WHEEL or pip requirement]    default: this bundle, or this checkout
#   deploy/install.sh --rollback                    also installed as trackside-rollback
# With DESTDIR set, the files go under that folder, and no user or service is changed.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
start='import sys; sys.path.insert(0, sys.argv.pop(1)); from installer.main import main; main()'
exec "${PYTHON:-/usr/bin/python3}" -I -B -c "$start" "$here" "$@"
