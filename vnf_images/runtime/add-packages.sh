#!/bin/sh
# Installs packages during an image build, with the host's apt settings from $APT_SETTINGS.
set -eu
export DEBIAN_FRONTEND=noninteractive APT_CONFIG=/tmp/apt.conf
printf '%s\nAcquire::Languages "none";\n' "${APT_SETTINGS:-}" >"$APT_CONFIG"
# Packages must not start their daemons.
printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
chmod +x /usr/sbin/policy-rc.d

apt-get update
. /etc/os-release
if [ "$ID" = debian ] && ! apt-get install --simulate "$@" >/dev/null 2>&1; then
    # Debian 12 has Suricata among its backports only.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' "Codename: $VERSION_CODENAME" | head -n 1)
    echo "deb $mirror $VERSION_CODENAME-backports main" >/etc/apt/sources.list.d/backports.list
    apt-get update
    set -- --target-release "$VERSION_CODENAME-backports" "$@"
fi
apt-get install --yes --no-install-recommends "$@"
apt-get clean
rm "$APT_CONFIG"
