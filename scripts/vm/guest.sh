#!/bin/bash
# The test itself, as root inside the VM. Arguments name the steps to run; by default, on one
# CPU all of them, and on several a run and moves, with what the first boot installed.
set -uo pipefail
cd "$(dirname "$(readlink -f "$0")")/../.."
out="/home/user/my results/$(nproc) CPUs"

as_user() { runuser -u user -- "$@"; }
olaia() { as_user sudo .venv/bin/olaia "$@"; }
check() { .venv/bin/python scripts/vm/check_results.py "$@"; }

# All that a run could harm or leave behind.
state() {
    systemctl show --property=Id,MainPID,ActiveState docker ovs-vswitchd ovsdb-server theirs
    ovs-vsctl show
    ovs-ofctl --no-stats dump-flows theirs
    ovs-dpctl show | grep -E '@|port'
    docker ps --all --quiet | xargs docker inspect --format '{{.Name}} {{.State.Pid}}'
    ip -brief link
    tc qdisc
    iptables --list-rules
    sysctl net.ipv4.ip_forward net.core.rmem_max net.core.wmem_max fs.file-max
    lsns --type net --noheadings --output NS,PID
    systemctl list-units --all --no-legend 'olaia*'
    find /run /sys/fs/cgroup /etc/systemd /tmp -name 'olaia[-_]*'
    grep -ls OLAIA_RUN= /proc/[0-9]*/environ || true
}

ping_through_their_mininet() {
    nsenter --net --target "$(pgrep --full 'mininet:h1$')" ping -q -c 3 -i 0.2 10.0.0.2
}

step_neighbours() {
    uname -sr
    systemctl --version | sed -n 1p
    docker info --format 'Docker {{.ServerVersion}}, cgroup v{{.CgroupVersion}}, {{.CgroupDriver}}'
    docker info --format '{{.SecurityOptions}}' | grep apparmor
    docker load --quiet --input /srv/images.tar
    docker run --detach --name theirs "$(docker images --quiet localhost/olaia-base)" sleep infinity
    # Their container hangs on their bridge, which has the name of one of ours beside it.
    local pid
    pid=$(docker inspect --format '{{.State.Pid}}' theirs)
    ip link add outer type veth peer name inner netns "$pid"
    nsenter --net --target "$pid" sh -c 'ip addr add 10.0.0.1/24 dev inner && ip link set inner up'
    ovs-vsctl add-br theirs -- add-port theirs outer -- add-br s1
    ip addr add 10.0.0.2/24 dev theirs
    ip link set outer up
    ip link set theirs up
    iptables --policy FORWARD DROP
    systemd-run --unit theirs python3 -m http.server --bind 127.0.0.1 --directory /srv 6653
    sleep 2
    state >/srv/before
}

step_install() { as_user sudo scripts/setup.sh --yes; }

# Only now, since the install is what brings Mininet.
step_mininet() {
    state | diff /srv/before -
    systemd-run --unit their-mininet --property StandardOutput=file:/srv/mininet.log \
        python3 "$PWD/scripts/vm/their_mininet.py"
    timeout 60 sh -c 'until grep -qs ready /srv/mininet.log; do sleep 1; done'
    ping_through_their_mininet
    state >/srv/before
}

step_doctor() { olaia doctor; }

step_limits() {
    .venv/bin/python scripts/vm/check_limits.py
    .venv/bin/python scripts/vm/check_fast_link.py
}

step_scenario() {
    olaia run scripts/vm/slice.yaml --out "$out/run" --rate-scale 2 --cpu-scale 0.02 \
        --latency-scale 50 --slot-seconds 1
    check run "$out/run"
}

step_migration() {
    olaia migrate --out "$out/migrate" --rate 200 --flows 200
    check migrate "$out/migrate"
}

step_calibration() {
    olaia calibrate --out "$out/calibrate" --kinds firewall --configurations 4 --seconds 1 \
        --chain-runs 0 --no-latest --busy-machine
    check calibrate "$out/calibrate"
}

# A run's idle loops would keep every emulated CPU busy, and the host may have fewer than the VM.
step_no_idle_loops() {
    printf '#!/bin/sh\nexec sleep infinity\n' >/usr/local/bin/chrt
    chmod +x /usr/local/bin/chrt
}

step_unharmed() {
    state | diff /srv/before -
    ping -q -c 3 -i 0.2 10.0.0.1
    ping_through_their_mininet
    find /home/user ! -user user | diff /dev/null -
}

steps=(neighbours install mininet doctor limits scenario migration calibration unharmed)
[ "$(nproc)" = 1 ] || steps=(no_idle_loops scenario migration)
[ $# = 0 ] || steps=("$@")
failed=()
for name in "${steps[@]}"; do
    echo "== $name"
    # Not in an `if`, where bash would ignore -e.
    (set -e && "step_$name")
    [ $? = 0 ] || failed+=("$name")
    [[ ${failed[*]} =~ neighbours|install ]] && break
done
if [ ${#failed[@]} = 0 ]; then echo "VM test passed"; else echo "VM test failed: ${failed[*]}"; fi
[ ${#failed[@]} = 0 ]
