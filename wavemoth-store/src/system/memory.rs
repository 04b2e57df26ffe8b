//! How much memory the machine allows.

use std::fs::read_to_string;
use std::path::Path;

/// The bytes of memory that this process can still take, or `None` where the system does not say.
///
/// On Linux it is the least of the machine's available memory, the room under the hard and the throttling
/// limit of each enclosing control group (containers, systemd and Slurm set these), and the room under
/// `ulimit -v`. Cached file pages count as available. On macOS and Windows it is the machine's
/// available memory.
pub fn available_memory() -> Option<u64> {
    #[cfg(target_os = "macos")]
    return super::macos::available_memory();
    #[cfg(windows)]
    return super::windows::available_memory();
    #[allow(unreachable_code, reason = "the reading of Linux's files is compiled and tested everywhere")]
    available_under(Path::new("/"))
}

fn available_under(root: &Path) -> Option<u64> {
    let read = |path: &str| read_to_string(root.join(path)).unwrap_or_default();
    let machine = field(&read("proc/meminfo"), "MemAvailable:").map(|kib| kib * 1024);
    let address_space = field(&read("proc/self/limits"), "Max address space")
        .map(|limit| limit.saturating_sub(field(&read("proc/self/status"), "VmSize:").unwrap_or(0) * 1024));
    let groups = read("proc/self/cgroup");
    let groups = groups.lines().filter_map(|line| room_in_groups(&root.join("sys/fs/cgroup"), line));
    groups.chain(machine).chain(address_space).min()
}

/// The least room in the control group of one line of `/proc/self/cgroup`, and in its ancestors.
fn room_in_groups(mount: &Path, line: &str) -> Option<u64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let (mount, limits, usage, prefix) = if controllers.is_empty() {
        // Above `memory.high` nothing is killed, but the kernel slows the group to a crawl.
        (mount.to_owned(), &["memory.max", "memory.high"][..], "memory.current", "")
    } else if controllers.split(',').any(|controller| controller == "memory") {
        (mount.join("memory"), &["memory.limit_in_bytes"][..], "memory.usage_in_bytes", "total_")
    } else {
        return None;
    };
    let room = |group: &Path| {
        let read = |file: &str| read_to_string(mount.join(group).join(file)).unwrap_or_default();
        let statistics = read("memory.stat");
        let cached = ["active_file ", "inactive_file "]
            .map(|key| field(&statistics, &format!("{prefix}{key}")).unwrap_or(0));
        let used = field(&read(usage), "").unwrap_or(0).saturating_sub(cached[0] + cached[1]);
        Some(limits.iter().filter_map(|limit| field(&read(limit), "")).min()?.saturating_sub(used))
    };
    Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
}

/// The number after `key` on the line that starts with it.
fn field(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn this_system_says_how_much_is_available() {
        assert!((1 << 20..1 << 50).contains(&available_memory().unwrap()));
    }

    #[test]
    fn the_tightest_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
            available_under(root.path())
        };
        assert_eq!(write("proc/self/cgroup", "4:cpu,memory:/slurm\n0::/job/step\n"), None);
        assert_eq!(write("proc/meminfo", "MemTotal: 99 kB\nMemAvailable:  50 kB\n"), Some(51_200));
        assert_eq!(write("sys/fs/cgroup/job/step/memory.max", "max\n"), Some(51_200));
        assert_eq!(write("sys/fs/cgroup/job/memory.max", "9000\n"), Some(9000));
        assert_eq!(write("sys/fs/cgroup/job/memory.current", "4000\n"), Some(5000));
        assert_eq!(write("sys/fs/cgroup/job/memory.stat", "anon 1\ninactive_file 500\n"), Some(5500));
        assert_eq!(write("sys/fs/cgroup/job/memory.high", "max\n"), Some(5500));
        assert_eq!(write("sys/fs/cgroup/job/memory.high", "20000\n"), Some(5500));
        assert_eq!(write("sys/fs/cgroup/job/memory.high", "3000\n"), Some(0));
        assert_eq!(write("sys/fs/cgroup/job/memory.high", "8000\n"), Some(4500));
        assert_eq!(write("sys/fs/cgroup/job/step/memory.high", "4000\n"), Some(4000));
        assert_eq!(write("sys/fs/cgroup/memory/slurm/memory.limit_in_bytes", "3000\n"), Some(3000));
        assert_eq!(write("proc/self/limits", "Max address space  2000  unlimited  bytes\n"), Some(2000));
    }
}
