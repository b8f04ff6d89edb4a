//! What a [`Cluster`] knows of its hosts, and the collectives that go by them.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Pod;

use super::Cluster;
use crate::cluster::host::{Barrier, Host};
use crate::cluster::transport::Transport;
use crate::runtime::memory_file::MemoryFile;
use crate::runtime::timeline::Activity;

impl Cluster {
    /// Collective. From now on the processes of each host share memory, or else all get the reason
    /// why they cannot.
    pub fn share_memory(&mut self, is_crowded: bool) -> Result<(), String> {
        if let Some(transport) = self.peers.transport.clone() {
            self.peers.host = Host::join(self, &*transport)?.map(Arc::new);
        }
        if let Some(barrier) = self.barrier() {
            barrier.is_crowded.store(is_crowded, Relaxed);
        }
        Ok(())
    }

    /// Whether the processes of any host do.
    pub fn shares_memory(&self) -> bool {
        self.peers.host.is_some()
    }

    pub fn host_count(&self) -> usize {
        let host = self.peers.host.as_ref();
        host.map_or(self.size(), |host| host.members.len())
    }

    /// The processes of every host, in order.
    pub fn hosts(&self) -> Vec<Vec<usize>> {
        match &self.peers.host {
            Some(host) => host.members.clone(),
            None => Vec::from_iter((0..self.size()).map(|process| vec![process])),
        }
    }

    /// For each process, the one of its host that has this process among its [`Self::partners`].
    /// On this host, that is this process itself.
    pub fn counterparts(&self) -> Vec<usize> {
        let own = self.process();
        let mut counterparts = vec![own; self.size()];
        for members in self.hosts() {
            if let Err(members_before) = members.binary_search(&own) {
                let counterpart = members[(own - members_before) % members.len()];
                for &member in &members {
                    counterparts[member] = counterpart;
                }
            }
        }
        counterparts
    }

    /// The processes of this host, in order.
    pub fn host_members(&self) -> Vec<usize> {
        match &self.peers.host {
            Some(host) => host.members[host.own].clone(),
            None => vec![self.process()],
        }
    }

    /// This process's position among those of its host. The leader has 0.
    pub fn host_position(&self) -> usize {
        let is_before = |&member: &usize| member < self.process();
        let host = self.peers.host.as_ref();
        host.map_or(0, |host| host.members[host.own].partition_point(is_before))
    }

    /// The processes of other hosts that this one deals with on behalf of its own. The processes
    /// of a host divide them.
    pub fn partners(&self) -> Vec<usize> {
        let members = self.host_members();
        let others = (0..self.size()).filter(|process| members.binary_search(process).is_err());
        others
            .skip(self.host_position())
            .step_by(members.len())
            .collect()
    }

    /// Collective on this host. Returns once all its processes have called it.
    #[track_caller]
    pub fn host_barrier(&self) {
        let place = std::panic::Location::caller();
        if let Some(barrier) = self.barrier() {
            self.timed(Activity::Wait, 0, |transport| {
                barrier.wait(place, || transport.make_progress())
            });
        }
    }

    /// MPI waits by spinning, which takes the cores from those that still work. So before a
    /// collective, crowded processes wait for the last of them asleep.
    pub(super) fn meet_if_crowded(&self) {
        let barrier = self.barrier();
        if barrier.is_some_and(|barrier| barrier.is_crowded.load(Relaxed)) {
            self.host_barrier();
        }
    }

    pub(in crate::cluster) fn memory_file(&self) -> Option<&Arc<MemoryFile>> {
        Some(&self.peers.host.as_ref()?.memory.as_ref()?.0)
    }

    fn barrier(&self) -> Option<&Barrier> {
        Some(&self.peers.host.as_ref()?.memory.as_ref()?.1)
    }

    /// The way among the hosts' leaders, of which this process must be one.
    pub(super) fn between_hosts(&self) -> &Arc<dyn Transport> {
        let transport = match &self.peers.host {
            Some(host) => &host.between_hosts,
            None => &self.peers.transport,
        };
        transport
            .as_ref()
            .expect("a leader of one of several hosts")
    }

    /// Collective among the leaders. Process `p` has filled `bounds[p]..bounds[p + 1]` on its host.
    ///
    /// `MPI_Allgatherv` takes one range from each, so a host whose processes do not follow each
    /// other needs a call for each run of them.
    pub(in crate::cluster) fn all_gather_between_hosts<T: Pod>(
        &self,
        items: &mut [T],
        bounds: &[usize],
    ) {
        let (hosts, leaders) = (self.hosts(), self.between_hosts());
        let bytes_of = |run: &[usize]| {
            bounds[run[0]] * size_of::<T>()..bounds[run[run.len() - 1] + 1] * size_of::<T>()
        };
        let mut runs = Vec::from_iter(
            (hosts.iter()).map(|members| members.chunk_by(|one, next| one + 1 == *next)),
        );
        loop {
            let parts = Vec::from_iter(runs.iter_mut().map(|runs| runs.next().map(bytes_of)));
            if parts.iter().all(Option::is_none) {
                return;
            }
            let parts: Vec<Range<usize>> =
                parts.into_iter().map(Option::unwrap_or_default).collect();
            let sent = parts[leaders.process()].len() * (parts.len() - 1);
            self.timed(Activity::Communicate, sent, |_| {
                leaders.all_gather(bytemuck::cast_slice_mut(items), &parts)
            });
        }
    }
}
