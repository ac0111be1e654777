//! The memory that this process may use. Sizes that a file promises are checked against it before
//! anything is allocated.

use std::path::Path;
use std::sync::OnceLock;

use crate::{Result, refuse};

/// Assumed where the system does not say.
const FALLBACK: f64 = 64e9;
/// A fuzzer takes any large allocation for a fault.
const WHEN_FUZZING: f64 = 1e8;

/// The tightest limit on memory.
#[derive(Clone, Copy)]
pub struct Limit {
    /// The bytes that were left under it when the first file was opened.
    pub bytes: f64,
    /// Who set it.
    source: &'static str,
    /// The field of `/proc/self/status` that counts against it, and its value at that time.
    usage: (&'static str, f64),
}

impl std::fmt::Display for Limit {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "there are {:.1} GB of memory {}",
            self.bytes / 1e9,
            self.source
        )
    }
}

/// The first number after `label` in a file of the system.
fn number_in(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(label))?;
    line.split_whitespace().next()?.parse().ok()
}

fn in_use(field: &str) -> f64 {
    1024.0 * number_in("/proc/self/status", field).unwrap_or(0.0)
}

/// The least limit of the process's control groups and of all those above them, in either version.
/// `groups` is the text of `/proc/self/cgroup`.
fn cgroup_limit(groups: &str, mount: &Path) -> Option<f64> {
    let limits_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let above = Path::new(group.trim_start_matches('/')).ancestors();
        above
            .filter_map(|group| number_in(root.join(group).join(file), ""))
            .reduce(f64::min)
    };
    groups.lines().filter_map(limits_of).reduce(f64::min)
}

/// The tightest limit, as it stood when first asked for.
pub fn memory_limit() -> Limit {
    static LIMIT: OnceLock<Limit> = OnceLock::new();
    *LIMIT.get_or_init(|| {
        let installed = number_in("/proc/meminfo", "MemTotal:")
            .map_or(FALLBACK, |kilobytes| 1024.0 * kilobytes);
        let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let limit = |bytes: f64, source, field| {
            let used = in_use(field);
            Limit {
                bytes: (bytes - used).max(0.0),
                source,
                usage: (field, used),
            }
        };
        let others = [
            (
                cgroup_limit(&groups, Path::new("/sys/fs/cgroup")),
                "under the cgroup's limit",
                "RssAnon:",
            ),
            (
                number_in("/proc/self/limits", "Max address space"),
                "under the limit on address space (ulimit -v)",
                "VmSize:",
            ),
            (
                number_in("/proc/self/limits", "Max data size"),
                "under the limit on data (ulimit -d)",
                "VmData:",
            ),
        ];
        let machine = limit(installed, "in this machine", "RssAnon:");
        let others = others
            .into_iter()
            .filter_map(|(bytes, source, field)| Some(limit(bytes?, source, field)));
        let tightest = others.fold(machine, |least, other| {
            if other.bytes < least.bytes {
                other
            } else {
                least
            }
        });
        if cfg!(fuzzing) {
            Limit {
                bytes: WHEN_FUZZING,
                ..tightest
            }
        } else {
            tightest
        }
    })
}

/// Refuses `what` if it would take more bytes than there are.
pub fn check_memory(bytes: f64, what: impl FnOnce() -> String) -> Result<()> {
    let limit = memory_limit();
    if bytes > limit.bytes {
        refuse!("{} would take {:.1} GB, but {limit}", what(), bytes / 1e9);
    }
    Ok(())
}

/// Refuses to read on once the process has all but filled its memory.
pub(crate) fn check_growth() -> Result<()> {
    /// The rest is for the next stretch of the file, and for the error.
    const NEARLY_FULL: f64 = 0.9;
    let limit = memory_limit();
    let (field, before) = limit.usage;
    if !cfg!(fuzzing) && in_use(field) - before > NEARLY_FULL * limit.bytes {
        refuse!("the data does not fit: {limit}");
    }
    Ok(())
}

/// Refuses a matrix that could not be held and solved with. The solver keeps several numbers for
/// each row and column.
pub(crate) fn check_shape(rows: f64, columns: f64, bytes_of_entries: f64) -> Result<()> {
    check_memory(bytes_of_entries + 96.0 * rows + 192.0 * columns, || {
        format!("a matrix of {rows} x {columns}")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_cgroup_above_the_process_counts_in_either_version() {
        let mount = tempfile::tempdir().unwrap();
        let files = [
            ("a/memory.max", "3000\n"),
            ("a/b/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/c/memory.limit_in_bytes", "2000\n"),
        ];
        for (name, text) in files {
            let path = mount.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let limit = |groups| cgroup_limit(groups, mount.path());
        assert_eq!(limit("0::/a/b\n"), Some(3000.0));
        assert_eq!(limit("5:cpu:/a\n4:blkio,memory:/c/d\n0::/\n"), Some(2000.0));
        assert_eq!(limit("0::/elsewhere\n"), None);
    }
}
