//! Where the processes run, and how they share each machine's cores and memory.
//!
//! Each process judges only its own machine, so the work grows with the number of processes and
//! not with its square.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;

use serde::{Deserialize, Serialize};

use super::collectives::Cluster;
use super::launcher::number;
use crate::error::setting::{ENGINE_MAPREDUCE, MEMORY, THREADS};
use crate::error::{Error, Result, counted};
use crate::runtime::memory::{Limit, limits, show_size};
use crate::runtime::{array, system};

/// The version that processes compare. It stands in the binary as these very bytes, where `strings`
/// shows it and a test can change it.
const VERSION: &str = concat!("mpirank ", env!("CARGO_PKG_VERSION"));

#[derive(Serialize, Deserialize)]
struct Placement {
    /// Identifies the running kernel. Containers on one machine have the same, even under different
    /// host names.
    machine: String,
    cores: Vec<usize>,
    control_group: String,
    memory: Vec<Limit>,
}

pub struct Machines {
    /// The host name of every process.
    names: Vec<String>,
    own: usize,
    /// The processes on this machine, this one included.
    neighbours: BTreeMap<usize, Placement>,
}

impl Machines {
    /// Collective. Also makes sure that all run the same version.
    pub fn survey(cluster: &Cluster) -> Result<Self> {
        let names = greet(cluster)?;
        let own = cluster.process();
        let machine = std::fs::read_to_string("/proc/sys/kernel/random/boot_id")
            .unwrap_or_else(|_| names[own].clone());
        let positions = cluster.all_gather(&Placement {
            machine: machine.clone(),
            cores: system::allowed_cores(),
            control_group: control_group(),
            memory: limits(),
        });
        let neighbours: BTreeMap<_, _> = positions
            .into_iter()
            .enumerate()
            .filter(|(_, position)| position.machine == machine)
            .collect();
        array::share_spare_bytes(neighbours.len());
        Ok(Self {
            names,
            own,
            neighbours,
        })
    }

    pub fn name(&self, process: usize) -> &str {
        &self.names[process]
    }

    /// The number of processes that have this one's host name.
    pub fn processes_here(&self) -> usize {
        let own = self.name(self.own);
        self.names.iter().filter(|name| *name == own).count()
    }

    fn own_placement(&self) -> &Placement {
        &self.neighbours[&self.own]
    }

    /// This process's fair share of the cores that it may use.
    pub fn fair_threads(&self) -> usize {
        // Unlike the affinity mask, this knows of a control group's quota.
        let quota = std::thread::available_parallelism().map_or(1, usize::from);
        // Slurm grants these, whether or not it binds the task to them.
        let granted = number("SLURM_CPUS_PER_TASK").unwrap_or(usize::MAX);
        self.fair_share(quota).min(granted).max(1)
    }

    /// Processes share each core with those that may use it, and a `quota` with their control
    /// group.
    fn fair_share(&self, mut quota: usize) -> usize {
        let own = self.own_placement();
        let count =
            |test: &dyn Fn(&&Placement) -> bool| self.neighbours.values().filter(test).count();
        let users = |core: &usize| count(&|other| other.cores.binary_search(core).is_ok());
        let cores: f64 = own.cores.iter().map(|core| 1.0 / users(core) as f64).sum();
        if quota < own.cores.len() {
            quota /= count(&|other| other.control_group == own.control_group);
        }
        ((cores + 1e-6) as usize).min(quota)
    }

    /// Collective. Says so if, with this many `threads` here, some thread anywhere has no core of
    /// its own.
    pub fn crowding(&self, cluster: &Cluster, threads: usize) -> Option<String> {
        let all_threads = cluster.all_gather(&threads);
        let cores: BTreeSet<_> = self
            .neighbours
            .values()
            .flat_map(|position| &position.cores)
            .collect();
        let wanted: usize = self
            .neighbours
            .keys()
            .map(|&process| all_threads[process])
            .sum();
        let host = self.name(self.own);
        let own_cores = self.own_placement().cores.len();
        cluster.first(if threads > own_cores {
            Some(format!(
                "{threads} threads are confined to {} on host {host}; start mpirun with \
                 --bind-to none, or lower {THREADS}",
                counted(own_cores as u64, "core")
            ))
        } else {
            (wanted > cores.len()).then(|| {
                format!(
                    "host {host} is oversubscribed: {wanted} threads in {} share {}, so timings \
                 will mislead; use fewer processes or threads",
                    counted(self.neighbours.len() as u64, "process"),
                    counted(cores.len() as u64, "core")
                )
            })
        })
    }

    /// Collective. Fails if some machine or control group plainly cannot hold `bytes` for each of
    /// its processes.
    pub fn check_memory(&self, cluster: &Cluster, bytes: u64) -> Result<()> {
        let needs = cluster.all_gather(&bytes);
        let check = |limit: &Limit| {
            let under_it = self
                .neighbours
                .iter()
                .filter(|(_, position)| position.memory.contains(limit));
            let needed: u64 = under_it.map(|(&process, _)| needs[process]).sum();
            if needed <= limit.bytes {
                return Ok(());
            }
            Err(Error::system(format!(
                "host {} has {} of memory, and this graph needs about {} there; use more hosts, \
                 or {ENGINE_MAPREDUCE} {MEMORY} SIZE",
                self.name(self.own),
                show_size(limit.bytes),
                show_size(needed)
            )))
        };
        cluster.agree(self.own_placement().memory.iter().try_for_each(check))
    }
}

/// What tells this process's control group from the others on its machine. The path alone does
/// not, since every container sees its own group as the root.
fn control_group() -> String {
    let memberships = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let roots = ["/sys/fs/cgroup", "/sys/fs/cgroup/cpu"];
    let inodes = roots.map(|root| std::fs::metadata(root).map_or(0, |root| root.ino()));
    format!("{inodes:?} {memberships}")
}

/// Collective. Each process's host, unless the versions differ. This is the first message of a
/// job, and must keep its form in every version.
pub fn greet(cluster: &Cluster) -> Result<Vec<String>> {
    let host = rustix::system::uname()
        .nodename()
        .to_string_lossy()
        .into_owned();
    let greetings = cluster.all_gather(&(host, std::hint::black_box(VERSION).to_owned()));
    let (root, expected) = &greetings[0];
    if let Some((other, version)) = greetings.iter().find(|(_, version)| version != expected) {
        return Err(Error::usage(format!(
            "host {other} runs {version}, but host {root} runs {expected}; copy one binary to \
             all hosts"
        )));
    }
    Ok(greetings.into_iter().map(|(host, _)| host).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cluster::threads::on_processes;

    #[test]
    fn processes_share_the_quota_of_their_control_group() {
        let position = |group: &str| Placement {
            machine: String::new(),
            cores: (0..64).collect(),
            control_group: group.into(),
            memory: Vec::new(),
        };
        let hosts = |groups: [&str; 2]| Machines {
            names: Vec::new(),
            own: 0,
            neighbours: groups.map(position).into_iter().enumerate().collect(),
        };
        assert_eq!(hosts(["a", "a"]).fair_share(64), 32);
        assert_eq!(hosts(["a", "a"]).fair_share(8), 4);
        assert_eq!(hosts(["a", "b"]).fair_share(8), 8);
    }

    #[test]
    fn containers_on_one_machine_have_a_limit_each_and_share_the_machines() {
        let fits = |machine_bytes: u64, need: u64| {
            let outcomes = on_processes(2, |team| {
                let position = |group| {
                    let memory = vec![
                        Limit {
                            group: 0,
                            bytes: machine_bytes,
                        },
                        Limit { group, bytes: 100 },
                    ];
                    Placement {
                        machine: String::new(),
                        cores: vec![0],
                        control_group: String::new(),
                        memory,
                    }
                };
                let neighbours = BTreeMap::from([(0, position(1)), (1, position(2))]);
                Machines {
                    names: vec![String::new(); 2],
                    own: team.cluster.process(),
                    neighbours,
                }
                .check_memory(&team.cluster, need)
            });
            outcomes.iter().all(Result::is_ok)
        };
        assert_eq!(
            [fits(1000, 80), fits(1000, 101), fits(150, 80)],
            [true, false, false]
        );
    }
}
