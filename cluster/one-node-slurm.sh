#!/usr/bin/env bash
# A real SLURM of one node, on loopback, for trying profiles and for the tests. It needs root and Debian's
# slurmctld, slurmd, slurm-client and munge, but neither systemd nor cgroups. All its files stay in DIR.
#
#     cluster/one-node-slurm.sh start DIR
#     export SLURM_CONF=DIR/slurm.conf
#     fera run campaign.toml --cluster cluster/one-node.toml
#     cluster/one-node-slurm.sh stop DIR
set -euo pipefail

if [[ $# != 2 || ! $1 =~ ^(start|stop)$ ]]; then
    echo "usage: $0 start|stop DIR" >&2
    exit 2
fi
mkdir -p "$2"
dir=$(cd "$2" && pwd)
export SLURM_CONF=$dir/slurm.conf PATH=$PATH:/usr/sbin

start() {
    local host controller_port node_port
    host=$(hostname -s)
    read -r controller_port node_port < <(python3 -c '
import socket
sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(s.getsockname()[1] for s in sockets))')
    chmod 755 "$dir"
    mkdir -p "$dir/state" "$dir/spool"
    (umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
    munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munged.pid" \
        --log-file="$dir/munged.log" --seed-file="$dir/munge.seed"

    # The node claims eight cores whatever it has, so that several small jobs run at once.
    cat >"$SLURM_CONF" <<CONF
ClusterName=fera
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$dir/munge.socket
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=$host NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes=$host Default=YES MaxTime=1-00:00:00 State=UP
CONF
    slurmctld
    slurmd
    for _ in $(seq 150); do
        [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]] && return
        sleep 0.2
    done
    echo "SLURM did not come up:" >&2
    tail "$dir"/slurm*.log >&2
    return 1
}

stop() {
    [[ -f $dir/slurmctld.pid ]] && { timeout 10 scancel --partition=main || true; }
    for daemon in slurmd slurmctld munged; do
        [[ -f $dir/$daemon.pid ]] || continue
        pid=$(<"$dir/$daemon.pid")
        [[ $(ps -o comm= -p "$pid") == "$daemon" ]] || continue
        kill "$pid"
        for _ in $(seq 50); do
            [[ $(ps -o stat= -p "$pid") =~ ^[^Z] ]] || break
            sleep 0.1
        done
    done
}

"$1"
