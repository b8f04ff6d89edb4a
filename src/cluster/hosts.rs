//! Where the processes run, and how they share each machine's cores and memory.

use std::collections::BTreeSet;

use rustix::thread::{CpuSet, sched_getaffinity};
use serde::{Deserialize, Serialize};

use super::Cluster;
use crate::error::{Error, Result, counted};
use crate::runtime::memory::{self, show_size};

/// It stands in the binary as these bytes, where `strings` shows it and a test can change it.
const VERSION: &str = concat!("mpirank ", env!("CARGO_PKG_VERSION"));

#[derive(Serialize, Deserialize)]
struct Place {
    host: String,
    /// The same for all that share a kernel, as containers with different host names do.
    machine: String,
    cores: Vec<usize>,
    memory: Option<u64>,
}

/// The place of every process.
pub struct Hosts {
    places: Vec<Place>,
    own: usize,
}

impl Hosts {
    /// Collective. Also makes sure that all run the same version.
    pub fn survey(cluster: &Cluster) -> Result<Self> {
        let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
        // This first message must keep its form in every version.
        let greetings = cluster.all_gather(&(host.clone(), std::hint::black_box(VERSION).to_owned()));
        let (root, expected) = &greetings[0];
        if let Some((other, version)) = greetings.iter().find(|(_, version)| version != expected) {
            return Err(Error::Usage(format!(
                "host {other} runs {version}, but host {root} runs {expected}; copy one binary to all hosts"
            )));
        }
        let machine = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_else(|_| host.clone());
        let mask = sched_getaffinity(None);
        let cores = (0..CpuSet::MAX_CPU).filter(|&core| mask.map_or(core == 0, |mask| mask.is_set(core))).collect();
        let place = Place { host, machine, cores, memory: memory::machine_bytes() };
        Ok(Self { places: cluster.all_gather(&place), own: cluster.process() })
    }

    pub fn name(&self, process: usize) -> &str {
        &self.places[process].host
    }

    /// This process's fair share of the cores that it may use.
    pub fn fair_threads(&self) -> usize {
        let own = &self.places[self.own];
        let users =
            |core: &usize| self.beside(own).filter(|(_, other)| other.cores.binary_search(core).is_ok()).count();
        let share: f64 = own.cores.iter().map(|core| 1.0 / users(core) as f64).sum();
        // Unlike the affinity mask, this knows of a control group's quota.
        let quota = std::thread::available_parallelism().map_or(1, usize::from);
        ((share + 1e-6) as usize).min(quota).max(1)
    }

    /// Says so if the processes, with `threads[p]` threads each, do not get a core for each thread.
    pub fn crowding(&self, threads: &[usize]) -> Option<String> {
        self.places.iter().zip(threads).find_map(|(place, &own_threads)| {
            let cores: BTreeSet<_> = self.beside(place).flat_map(|(_, other)| &other.cores).collect();
            let wanted: usize = self.beside(place).map(|(process, _)| threads[process]).sum();
            let host = &place.host;
            if own_threads > place.cores.len() {
                Some(format!(
                    "{own_threads} threads are confined to {} on host {host}; start mpirun with --bind-to none, or lower --threads",
                    counted(place.cores.len() as u64, "core")
                ))
            } else {
                (wanted > cores.len()).then(|| format!(
                    "host {host} is oversubscribed: {wanted} threads in {} share {}, so timings will mislead; use fewer processes or threads",
                    counted(self.beside(place).count() as u64, "process"),
                    counted(cores.len() as u64, "core")
                ))
            }
        })
    }

    /// Collective. Fails if some machine plainly cannot hold `bytes` for each of its processes.
    pub fn check_memory(&self, cluster: &Cluster, bytes: u64) -> Result<()> {
        let needs = cluster.all_gather(&bytes);
        for place in &self.places {
            let needed: u64 = self.beside(place).map(|(process, _)| needs[process]).sum();
            if let Some(present) = place.memory.filter(|&present| needed > present) {
                return Err(Error::System(format!(
                    "host {} has {} of memory, and this graph needs about {} there; use more hosts, or --engine mapreduce --memory SIZE",
                    place.host,
                    show_size(present),
                    show_size(needed)
                )));
            }
        }
        Ok(())
    }

    /// The processes on the same machine as `place`, that one included.
    fn beside<'a>(&'a self, place: &'a Place) -> impl Iterator<Item = (usize, &'a Place)> {
        self.places.iter().enumerate().filter(move |(_, other)| other.machine == place.machine)
    }
}
