"""Boots Debian's kernel on two emulated NUMA nodes, without a network, and runs init.sh there."""

import re
import shutil
import subprocess
from pathlib import Path

PACKAGES = "qemu-system-x86 busybox-static cpio e2fsprogs numactl strace"


def run(*command: str | Path, cwd: Path | None = None) -> str:
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True, timeout=600).stdout


def tool(name: str) -> Path:
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    if found is None:
        raise SystemExit(f"{name} is missing: apt-get install --no-install-recommends {PACKAGES}")
    return Path(found)


def debian_kernel(cache: Path) -> Path:
    """The cloud kernel, which has NVMe and ext4 built in. It is unpacked, not installed."""
    if not any(cache.glob("boot/vmlinuz-*")):
        cache.mkdir(parents=True, exist_ok=True)
        package = re.findall(r"Depends: (\S+)", run("apt-cache", "depends", "linux-image-cloud-amd64"))[0]
        run("apt-get", "-qq", "download", package, cwd=cache)
        archive = max(cache.glob("*.deb"))
        run("sh", "-c", 'dpkg --fsys-tarfile "$0" | tar -x ./boot', archive.name, cwd=cache)
    return max(cache.glob("boot/vmlinuz-*"))


def initramfs(program: Path, folder: Path) -> Path:
    root = folder / "root"
    for name in ("bin", "dev", "proc", "store", "sys"):
        (root / name).mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("init.sh"), root / "init")
    (root / "init").chmod(0o755)
    run(tool("strip"), "-o", root / "bin/wavemoth", program)
    for name in ("busybox", "numactl", "strace"):
        shutil.copy(tool(name), root / "bin")
    for library in set(re.findall(r"(/\S+) \(0x", run("ldd", program, tool("numactl"), tool("strace")))):
        copy = root / library.lstrip("/")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, copy)
    run("sh", "-c", 'find . | "$0" --quiet -o -H newc >../initramfs', tool("cpio"), cwd=root)
    return folder / "initramfs"


def boot(
    kernel: Path, program: Path, store: Path, folder: Path, accel: str, timeout: float
) -> dict[str, str]:
    """What the guest wrote under each `@ heading`."""
    disk, console, results = folder / "disk", folder / "console", folder / "results"
    # A disk, since only files on one go through the page cache as a store's do.
    run(tool("mke2fs"), "-q", "-t", "ext4", "-b", "4096", "-d", store, disk, "64M")
    options = [
        *("-nodefaults", "-no-reboot", "-display", "none", "-nic", "none", "-accel", accel),
        *("-m", "1G", "-smp", "4,sockets=2,cores=2"),
        *("-kernel", str(kernel), "-initrd", str(initramfs(program, folder))),
        # The kernel's own balancing is off, so that only the program moves pages.
        *("-append", "console=ttyS0 quiet panic=-1 numa_balancing=disable"),
        *("-drive", f"file={disk},format=raw,if=none,id=store", "-device", "nvme,drive=store,serial=store"),
        *("-serial", f"file:{console}", "-serial", f"file:{results}"),
    ]
    for node, cpus in enumerate(("0-1", "2-3")):
        options += ["-object", f"memory-backend-ram,id=memory{node},size=512M"]
        options += ["-numa", f"node,nodeid={node},cpus={cpus},memdev=memory{node}"]
    try:
        subprocess.run([tool("qemu-system-x86_64"), *options], check=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        print(f"the guest was stopped after {timeout:.0f} s")
    parts = re.split(r"^@ (.*)\n", results.read_text(), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    if "end" not in sections:
        raise SystemExit(f"the guest did not finish:\n{console.read_text()}\n{results.read_text()}")
    return sections
