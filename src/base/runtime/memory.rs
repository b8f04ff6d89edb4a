//! How much memory the operating system allows, and sizes as people write them.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// A limit on the memory of all the processes in one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Limit {
    /// 0 for the whole machine, and otherwise a control group's inode, which its path does not
    /// give: every container sees its own group as the root.
    pub group: u64,
    pub bytes: u64,
}

/// The tightest of the [`limits`].
pub fn least_limit() -> Option<u64> {
    limits().iter().map(|limit| limit.bytes).min()
}

/// The limits on this process: the machine's memory with its swap, and those of its control groups.
pub fn limits() -> Vec<Limit> {
    #[cfg(any(feature = "test-hooks", fuzzing))]
    if let Some(bytes) = std::env::var("MPIRANK_HOST_MEMORY")
        .ok()
        .and_then(|size| parse_size(&size).ok())
    {
        return vec![Limit { group: 0, bytes }];
    }
    let swap = kilobyte_fields("/proc/meminfo", &["SwapTotal:"]).unwrap_or(0);
    let machine = kilobyte_fields("/proc/meminfo", &["MemTotal:"]).map(|physical| Limit {
        group: 0,
        bytes: physical + swap,
    });
    let memberships = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    machine
        .into_iter()
        .chain(control_group_limits(
            Path::new("/sys/fs/cgroup"),
            &memberships,
        ))
        .collect()
}

/// `memberships` has a line `NUMBER:CONTROLLERS:PATH` for each hierarchy. Version 2's has no
/// controllers.
fn control_group_limits(mounts: &Path, memberships: &str) -> Vec<Limit> {
    let mut limits = Vec::new();
    for (controllers, group) in memberships
        .lines()
        .filter_map(|line| line.split_once(':')?.1.split_once(":/"))
    {
        let (mount, file) = match controllers {
            "" => (mounts.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (mounts.join("memory"), "memory.limit_in_bytes")
            }
            _ => continue,
        };
        let limit = |group: &Path| {
            let folder = mount.join(group);
            let bytes = fs::read_to_string(folder.join(file))
                .ok()?
                .trim()
                .parse()
                .ok()?;
            Some(Limit {
                group: folder.metadata().ok()?.ino(),
                bytes,
            })
        };
        limits.extend(Path::new(group).ancestors().filter_map(limit));
    }
    limits
}

/// The sum of some fields of a file in `/proc`, in bytes.
pub(super) fn kilobyte_fields(path: &str, names: &[&str]) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let bytes = |name: &&str| {
        let value = text.lines().find_map(|line| line.strip_prefix(name))?;
        Some(value.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
    };
    names.iter().map(bytes).sum()
}

/// Reads `128M`, `1.5G` or `4096`. A bare letter is a power of 1024, as it is to `sort` and Slurm.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let bare = text.ends_with(|last: char| "kmgt".contains(last.to_ascii_lowercase()));
    let size = if bare {
        format!("{text}iB").parse()
    } else {
        text.parse()
    };
    size.map(|bytesize::ByteSize(bytes)| bytes)
        .map_err(|_| "give a size such as 512M or 4G".into())
}

pub fn show_size(bytes: u64) -> String {
    bytesize::ByteSize(bytes).display().iec().to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_groups_of_both_versions_limit_memory() {
        let mounts = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("job/memory.max", "700\n"),
            ("job/step/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "500\n"),
        ] {
            let path = mounts.path().join(file);
            fs::create_dir_all(path.parent().unwrap())
                .and_then(|()| fs::write(path, text))
                .unwrap();
        }
        let bytes = |memberships| {
            Vec::from_iter(
                control_group_limits(mounts.path(), memberships)
                    .iter()
                    .map(|limit| limit.bytes),
            )
        };
        assert_eq!(bytes("0::/job/step\n"), [700]);
        assert_eq!(
            bytes("5:cpu,cpuacct:/job\n4:memory:/docker/outside\n"),
            [500]
        );
    }
}
