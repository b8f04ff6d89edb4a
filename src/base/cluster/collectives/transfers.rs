//! Collectives that return at once, so that a process computes while its bytes travel.

use std::ops::Range;
use std::sync::Arc;

use super::Cluster;
use crate::cluster::transport::Transport;
use crate::cluster::watchdog::watched;
use crate::runtime::timeline::Activity;

/// The transfers that this process has begun. Dropping it waits for them, so a struct that holds
/// it in front of their buffers never frees one that MPI still uses.
#[derive(Default)]
pub struct Transfers(Option<Arc<dyn Transport>>);

impl Transfers {
    /// Collective among the hosts' leaders. Begins `MPI_Allgatherv`: host `h` has filled
    /// `parts[h]` of `bytes`, and gets the other parts.
    ///
    /// # Safety
    ///
    /// Until [`Self::complete`] or the drop, `bytes` must live, nothing may write the own part,
    /// and nothing may use the others.
    pub unsafe fn begin_all_gather(
        &mut self,
        cluster: &Cluster,
        bytes: *mut [u8],
        parts: &[Range<usize>],
    ) {
        let leaders = self.0.insert(cluster.between_hosts().clone());
        let sent = parts[leaders.process()].len() * (parts.len() - 1);
        // SAFETY: passed on from the caller.
        cluster.timed(Activity::Communicate, sent, |_| unsafe {
            leaders.begin_all_gather(bytes, parts)
        });
    }

    /// Collective. Begins [`Cluster::all_to_all`].
    ///
    /// # Safety
    ///
    /// Until [`Self::complete`] or the drop, the buffers must live, nothing may write those `from`
    /// which it sends, and nothing may use the others.
    pub unsafe fn begin_all_to_all(
        &mut self,
        cluster: &Cluster,
        from: &[&[u8]],
        into: &mut [&mut [u8]],
    ) {
        self.0.clone_from(&cluster.peers.transport);
        let sent = from.iter().map(|part| part.len()).sum();
        // SAFETY: passed on from the caller.
        cluster.timed(Activity::Communicate, sent, |transport| unsafe {
            transport.begin_all_to_all(from, into)
        });
    }

    /// A function that moves the transfers on, which MPI does only while it is called. Any thread
    /// may call it, and on all but MPI's own it does nothing.
    pub fn mover(&self) -> impl Fn() + Sync + use<> {
        let transport = self.0.clone();
        move || match &transport {
            Some(transport) if transport.is_usable_here() => transport.make_progress(),
            _ => {}
        }
    }

    /// Returns once all that were begun have arrived.
    pub fn complete(&mut self, cluster: &Cluster) {
        if let Some(transport) = self.0.take() {
            cluster.timed(Activity::Communicate, 0, |_| transport.complete_transfers());
        }
    }
}

impl Drop for Transfers {
    fn drop(&mut self) {
        if let Some(transport) = &self.0 {
            watched(|| transport.complete_transfers());
        }
    }
}
