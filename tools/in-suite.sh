#!/usr/bin/env bash
# Run make targets on the last commit inside a bare debootstrap of a Debian release.
# Usage, as root: tools/in-suite.sh SUITE TARGET...
set -euo pipefail

suite=$1
shift
project=$(cd "$(dirname "$0")/.." && pwd)
root=${OROMETRY_ROOTS:-/var/tmp/orometry-roots}/$suite
data=${OROMETRY_DATA:-$project/../shared/data}

if [ "$(id -u)" != 0 ]; then
    echo "debootstrap and chroot need root: run this with sudo." >&2
    exit 1
fi
if [ ! -e "$root/.bootstrapped" ]; then
    "$project/tools/install.sh" debootstrap
    mkdir -p "$root"
    # Every release uses the sid script, and an older debootstrap has no link to it for a newer one.
    debootstrap --variant=minbase --include=make,ca-certificates "$suite" "$root" "" sid >/dev/null
    touch "$root/.bootstrapped"
fi

# The guest reaches the network as the host does, and trusts the same certificates.
cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/host-certificates.crt"

rm -rf "$root/checkout"
git clone --quiet --no-hardlinks "$project" "$root/checkout"
mkdir -p "$root/data"

# The mounts live in a namespace of their own, so they end with the run.
# shellcheck disable=SC2016
unshare --mount --propagation private bash -ec '
    root=$1 data=$2
    shift 2
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    [ ! -d "$data" ] || mount --bind -o ro "$data" "$root/data"
    exec chroot "$root" env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
        PIP_CERT=/etc/ssl/host-certificates.crt OROMETRY_DATA=/data \
        $(env | grep -iE "^(OPENBLAS_|https?_proxy=)" || true) \
        make -C /checkout VENV=/var/tmp/venv "$@"
' in-suite "$root" "$data" "$@"
