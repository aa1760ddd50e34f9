#!/bin/sh
# Installs PostgreSQL with apt if it is missing. Only the tests of sinks need it, and they start a server of their own.
set -eu
cd "$(dirname "$0")/.."
. infra/apt.sh

# The same places as in tests/system/support/outside.py.
has initdb && exit
for program in /usr/lib/postgresql/*/bin/initdb; do [ -x "$program" ] && exit; done

without_a_server() {
    apt_install postgresql-common &&
        echo "create_main_cluster = false" | as_root tee -a /etc/postgresql-common/createcluster.conf >/dev/null &&
        apt_install postgresql
}

without_a_server || warn "PostgreSQL could not be installed, so the tests of sinks on it cannot run here."
