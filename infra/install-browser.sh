#!/bin/sh
# Installs Chromium and Firefox with apt if they are missing. Only the dashboard's tests need them, and say so without.
set -eu
cd "$(dirname "$0")/.."
. infra/apt.sh

# The same names as in tests/system/gateway/dashboard/browser.py and firefox.py.
has chromium || has chromium-browser || has google-chrome ||
    apt_install chromium fonts-liberation ||
    warn "Chromium could not be installed, so the dashboard's tests cannot run here."
has firefox-esr || has firefox || apt_install firefox-esr ||
    warn "Firefox could not be installed, so the dashboard is tested in Chromium alone."
