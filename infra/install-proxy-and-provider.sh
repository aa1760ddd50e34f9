#!/bin/sh
# Gets nginx and an OpenID Connect provider, into mric's cache. Only the dashboard's tests need them, and those tests
# say so when they lack one. Nothing is installed as a service.
set -eu
cd "$(dirname "$0")/.."
. infra/apt.sh

# The same folder as in tests/system/gateway/dashboard/peers.py.
peers=${MRIC_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/mric}/peers
mkdir -p "$peers"

# Unpacked, since installing Debian's package would start a server.
from_debian() (
    has apt-get || return 1
    echo "Unpacking nginx into $peers" >&2
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch"
    apt_download nginx || return 1
    dpkg-deb --extract nginx_*.deb . && mv usr/sbin/nginx "$peers/"
)

from_npm() {
    has npm || apt_install npm || return 1
    echo "Installing oidc-provider into $peers" >&2
    npm install --silent --prefix "$peers" --ignore-scripts --no-audit --no-fund --no-update-notifier oidc-provider@8.8.1
}

[ -x "$peers/nginx" ] || from_debian || warn "nginx could not be had, so the dashboard cannot be tried behind a proxy."
[ -d "$peers/node_modules/oidc-provider" ] || from_npm || warn "oidc-provider could not be had, so sign-in cannot be tried."
