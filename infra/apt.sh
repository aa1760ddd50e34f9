# shellcheck shell=sh
# What the install scripts share.

has() { command -v "$1" >/dev/null 2>&1; }

warn() { echo "warning: $*" >&2; }

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else has sudo && sudo "$@"; fi
}

apt_update() {
    # One broken source fails the update, though the others may serve all that we need.
    [ -n "${apt_updated:-}" ] || as_root apt-get update -qq >&2 || true
    apt_updated=yes
}

apt_install() {
    has apt-get || return 1
    echo "Installing $*" >&2
    apt_update
    # A new machine often runs its own updates at first boot, and holds the lock meanwhile.
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=120 "$@" >/dev/null
}

# Downloads a package into the present folder, and installs nothing.
apt_download() {
    apt-get download -qq "$1" 2>/dev/null || { apt_update && apt-get download -qq "$1"; }
}
