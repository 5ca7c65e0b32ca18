#!/bin/bash
# Installs olaia in a stock Debian VM under QEMU, and runs it there. See docs/platforms.md.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")

if [ $# != 0 ] || [ "$(id -u)" != 0 ]; then
    echo "Usage: sudo scripts/vm-test.sh"
    [[ ${1-} =~ ^(-h|--help)$ ]] && exit 0 || exit 2
fi
need() { echo "vm-test: this needs $1" >&2 && exit 1; }
[ "$(. /etc/os-release && echo "$ID") $(uname -m)" = "debian x86_64" ] || need "Debian on x86-64"
command -v qemu-system-x86_64 mmdebstrap mke2fs git | [ "$(wc -l)" = 4 ] ||
    need "the packages qemu-system-x86, mmdebstrap, e2fsprogs and git"
[ -x "${OLAIA_PYTHON:-$here/../.venv/bin/python}" ] && docker info >/dev/null 2>&1 ||
    need "a machine that is set up: run scripts/setup.sh"

work=$(mktemp -d "${TMPDIR:-/var/tmp}/olaia-vm.XXXXXX")
trap 'rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work" # apt downloads as an unprivileged user
"$here/vm/build.sh" "$work"
cp "$here/vm/vm-test.service" "$work/root/etc/systemd/system/"
mke2fs -q -t ext4 -d "$work/root" "$work/disk" 8G

read -ra extra <<<"${OLAIA_VM_QEMU_ARGUMENTS-}"
kernel="root=/dev/vda rw console=ttyS0 quiet panic=-1 mitigations=off systemd.show_status=no"
kernel+=" systemd.wants=vm-test.service systemd.mask=serial-getty@ttyS0.service"
boot() {
    qemu-system-x86_64 "$@" -cpu Nehalem -m 3G \
        -nodefaults -nic none -display none -serial stdio -no-reboot \
        -kernel "$work/root/vmlinuz" -initrd "$work/root/initrd.img" -append "$kernel" \
        -drive "file=$work/disk,format=raw,if=virtio,cache=unsafe" "${extra[@]}" </dev/null |
        sed -u 's/\r//g' | tee "$work/console"
    grep -qx "VM test passed" "$work/console"
}

# With -icount the guest's clock counts its instructions, so a slow or busy host trips no timeout.
echo "Booting with one CPU"
boot -accel tcg -icount shift=0,sleep=off -smp 1
# Several CPUs do not boot with that clock. On the real one they show what works, not how fast.
echo "Booting again with three CPUs"
boot -accel tcg,thread=multi -smp 3
