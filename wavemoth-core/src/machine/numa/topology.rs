//! The nodes that this process may use, from sysfs.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use super::JobCpus;

const NODES: &str = "/sys/devices/system/node";

/// A node with memory, and the CPUs to which no other is nearer.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Node {
    pub id: usize,
    pub cpus: Vec<usize>,
}

/// The nodes within the job's CPUs. A machine without NUMA has none.
pub(crate) fn usable_nodes() -> io::Result<Vec<Node>> {
    let online = match read_list(&Path::new(NODES).join("online")) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        online => online?,
    };
    if online.len() < 2 {
        return Ok(Vec::new());
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let memories = status.lines().find_map(|line| parse_list(line.strip_prefix("Mems_allowed_list:")?));
    read(Path::new(NODES), &online, &JobCpus::find().list()?, memories.as_deref().unwrap_or(&online))
}

fn read(folder: &Path, online: &[usize], cpus: &[usize], memories: &[usize]) -> io::Result<Vec<Node>> {
    let mut with_memory = read_list(&folder.join("has_memory"))?;
    with_memory.retain(|id| memories.contains(id));
    let mut nodes = BTreeMap::<usize, Vec<usize>>::new();
    for &id in online {
        let folder = folder.join(format!("node{id}"));
        let mut own = read_list(&folder.join("cpulist"))?;
        own.retain(|cpu| cpus.contains(cpu));
        if own.is_empty() {
            continue;
        }
        let distances = read_list(&folder.join("distance"))?;
        let candidates = online.iter().zip(distances).filter(|(other, _)| with_memory.contains(other));
        if let Some((&nearest, _)) = candidates.min_by_key(|&(&other, distance)| (other != id, distance)) {
            nodes.entry(nearest).or_default().extend(own);
        }
    }
    Ok(nodes.into_iter().map(|(id, cpus)| Node { id, cpus }).collect())
}

fn read_list(path: &Path) -> io::Result<Vec<usize>> {
    let list = std::fs::read_to_string(path)
        .and_then(|text| parse_list(&text).ok_or_else(|| io::Error::other("not a list of numbers")));
    list.map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", path.display())))
}

/// Reads `0-3,8` or `10 21`.
fn parse_list(text: &str) -> Option<Vec<usize>> {
    let mut numbers = Vec::new();
    for item in text.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty()) {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        numbers.extend((first.parse::<u16>().ok()?..=last.parse().ok()?).map(usize::from));
    }
    Some(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two sockets with a second thread on each core. Node 1 has no memory, and node 8 no CPUs.
    fn machine(cpus: &str, memories: &str) -> Vec<(usize, Vec<usize>)> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("has_memory"), "0,2,8\n").unwrap();
        for (id, cpus, distances) in [
            (0, "0-1,6-7", "10 32 32 80"),
            (1, "2,8", "32 10 12 80"),
            (2, "3-5", "32 12 10 80"),
            (8, "", "80 80 80 10"),
        ] {
            let node = folder.path().join(format!("node{id}"));
            std::fs::create_dir(&node).unwrap();
            std::fs::write(node.join("cpulist"), format!("{cpus}\n")).unwrap();
            std::fs::write(node.join("distance"), format!("{distances}\n")).unwrap();
        }
        let (cpus, memories) = (parse_list(cpus).unwrap(), parse_list(memories).unwrap());
        let nodes = read(folder.path(), &[0, 1, 2, 8], &cpus, &memories).unwrap();
        nodes.into_iter().map(|node| (node.id, node.cpus)).collect()
    }

    #[test]
    fn cpus_without_memory_join_the_nearest_node() {
        assert_eq!(machine("0-8", "0-8"), [(0, vec![0, 1, 6, 7]), (2, vec![2, 8, 3, 4, 5])]);
    }

    #[test]
    fn only_allowed_cpus_and_memory_count() {
        assert_eq!(machine("1,4-5", "0-8"), [(0, vec![1]), (2, vec![4, 5])]);
        assert_eq!(machine("6-7", "0-8"), [(0, vec![6, 7])]);
        assert_eq!(machine("1,4", "\t2"), [(2, vec![1, 4])]);
    }

    #[test]
    fn other_text_is_no_list() {
        for text in ["all", "1-", "-3", "0-99999999999"] {
            assert_eq!(parse_list(text), None, "{text}");
        }
    }
}
