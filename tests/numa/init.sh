#!/bin/busybox sh
# The guest's only process: runs each case, and writes what it sees to the second serial port.
# CPUs 0 and 1 are on node 0, and CPUs 2 and 3 on node 1. placement.py judges the output.
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
until [ -e /dev/nvme0n1 ]; do sleep 0.2; done
mount -t ext4 -o ro /dev/nvme0n1 /store
exec >/dev/ttyS1 2>/dev/console

export WAVEMOTH_STORE=/store HOME=/
bench="/bin/wavemoth bench --nside 256 --lmax 512 --operators require --json"

cold() { echo 3 >/proc/sys/vm/drop_caches; }
cached_on_node_0() { cold && taskset -c 0 cat /store/*/shards/*.shard >/dev/null; }
migrated() { sed -n 's/^pgmigrate_success //p' /proc/vmstat; }

# measure NAME COMMAND...
measure() {
    name=$1 before=$(migrated)
    shift
    echo "@ $name"
    "$@" --repeat 1 2>/stderr
    echo "@ $name migrated"
    echo $(($(migrated) - before))
    echo "@ $name stderr"
    cat /stderr
}

# Starts a long run, and freezes it once it has mapped every page of the shards.
hold() {
    "$@" --repeat 1000000 >/dev/null &
    held=$!
    wanted=$(du -kc /store/*/shards/*.shard | awk 'END { print $1 / 4 - 2 * NR }')
    mapped() { sed -n 's/.*\.shard.* mapped=\([0-9]*\).*/\1/p' /proc/$held/numa_maps | awk '{ n += $1 } END { print n + 0 }'; }
    while kill -0 $held && [ "$(mapped)" -lt "$wanted" ]; do sleep 0.5; done
    sleep 3
    kill -STOP $held
}
release() { kill -KILL $held; wait $held; }

cold && measure cold $bench
cached_on_node_0 && measure off $bench --no-numa
cached_on_node_0 && measure cached $bench
cached_on_node_0 && measure one-node taskset -c 2,3 $bench
cached_on_node_0 && measure uneven taskset -c 1-3 $bench
cached_on_node_0 && measure policy /bin/numactl --interleave=all $bench
calls=sched_setaffinity,mbind,move_pages
measure refused /bin/strace -f -o /dev/null -e trace=$calls -e inject=$calls:error=EPERM $bench

cached_on_node_0 && hold taskset -c 0 $bench
measure shared $bench
measure shared-copy $bench --shard-access copy
release

cached_on_node_0 && hold $bench
echo "@ threads"
for task in /proc/$held/task/*; do
    echo "$(cat "$task/comm") $(sed -n 's/^Cpus_allowed_list:\s*//p' "$task/status")"
done
echo "@ numa_maps"
grep '\.shard' /proc/$held/numa_maps
release

echo "@ end"
sleep 1
poweroff -f
