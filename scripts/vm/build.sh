#!/bin/bash
# Makes FOLDER/root, the files of a stock Debian VM, with all that our installer will ask it for.
set -euo pipefail
root=$1/root
checkout=$(readlink -f "$(dirname "$0")/../..")
python=${OLAIA_PYTHON:-$checkout/.venv/bin/python}
# The guest has the host's release, so the host's VNF images and wheels are the ones that it wants.
release=$(. /etc/os-release && echo "$VERSION_CODENAME")
stock=linux-image-cloud-amd64,systemd-sysv,udev,kmod,dbus,apparmor,sudo,procps,iproute2,python3
neighbours=docker.io,openvswitch-switch
not_installed="mininet ethtool iputils-ping mmdebstrap python-is-python3 python3-venv"

echo "Making a Debian $release system"
unshare --mount mmdebstrap --quiet --variant=apt --include="$stock,$neighbours,apt-utils" \
    --dpkgopt=force-unsafe-io \
    --essential-hook='mkdir -p "$1/etc/initramfs-tools/conf.d" "$1/srv/debs/partial"' \
    --essential-hook='echo MODULES=list >"$1/etc/initramfs-tools/conf.d/small"' \
    --essential-hook='printf "virtio_pci\nvirtio_blk\next4\n" >"$1/etc/initramfs-tools/modules"' \
    --customize-hook="chroot \"\$1\" apt-get install -qq --download-only --no-install-recommends \
        -o Dir::Cache::Archives=/srv/debs $not_installed" \
    --customize-hook='chroot "$1" sh -c "cd /srv/debs && apt-ftparchive packages . >Packages"' \
    "$release" "$root"
rm -f "$root"/etc/apt/sources.list.d/*
echo "deb [trusted=yes] file:/srv/debs ./" >"$root/etc/apt/sources.list"
echo stock >"$root/etc/hostname"
echo "127.0.0.1 localhost stock" >"$root/etc/hosts"
chroot "$root" useradd --create-home --uid 1000 user
echo "user ALL=(ALL) NOPASSWD: ALL" >"$root/etc/sudoers.d/user"

echo "Adding the checkout, its wheels and the VNF images"
copy="$root/home/user/my checkout"
mkdir "$copy"
git -C "$checkout" -c safe.directory="$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --null --files-from=- --ignore-failed-read -c | tar -C "$copy" -x
chown -R 1000:1000 "$copy"
cp -r "$copy" "$1/source" # pip builds in place
/usr/bin/python3 -m venv "$1/pip"
"$1/pip/bin/pip" wheel --quiet --prefer-binary --wheel-dir "$root/srv/wheels" \
    "$1/source" setuptools wheel
printf '[global]\nno-index = true\nfind-links = /srv/wheels\n' >"$root/etc/pip.conf"
PYTHONPATH=$checkout "$python" -B "$checkout/scripts/vm/save_images.py" "$root/srv/images.tar"
