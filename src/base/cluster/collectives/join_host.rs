//! Finding the processes of each host, and giving them memory to share.

use std::io;
use std::sync::Arc;

use super::Cluster;
use crate::cluster::host::{Barrier, Host};
use crate::cluster::transport::Transport;
use crate::cluster::watchdog::watched;
use crate::runtime::memory_file::MemoryFile;

impl Host {
    /// Collective. `None` if every process is alone on its host. If the processes of any host
    /// cannot share memory, all get the reason.
    pub fn join(cluster: &Cluster, transport: &dyn Transport) -> Result<Option<Self>, String> {
        let process = cluster.process();
        let leaders = cluster.concatenate_equal(&[watched(|| transport.leader())]);
        let mut by_leader = vec![Vec::new(); cluster.size()];
        for (member, &leader) in leaders.iter().enumerate() {
            by_leader[leader].push(member);
        }
        let mates = by_leader[leaders[process]].clone();
        let members = Vec::from_iter(by_leader.into_iter().filter(|host| !host.is_empty()));
        if members.len() == cluster.size() {
            return Ok(None);
        }

        let memory = share_memory(cluster, &mates);
        if let Some(cause) = cluster.first(memory.as_ref().err().map(io::Error::to_string)) {
            return Err(cause);
        }
        let all_leaders = Vec::from_iter(members.iter().map(|host| host[0]));
        Ok(Some(Self {
            own: all_leaders.partition_point(|&leader| leader < mates[0]),
            between_hosts: match members.len() {
                1 => None,
                _ => watched(|| transport.among(&all_leaders)),
            },
            members,
            memory: memory.unwrap_or_default(),
        }))
    }
}

/// Collective. The leader of the `mates` makes a file in memory, and the others open it.
fn share_memory(
    cluster: &Cluster,
    mates: &[usize],
) -> io::Result<Option<(Arc<MemoryFile>, Barrier)>> {
    let position = mates.partition_point(|&mate| mate < cluster.process());
    let created = (position == 0 && mates.len() > 1).then(|| MemoryFile::create(mates.len()));
    let own_address = created.iter().flatten().map(|(_, address)| *address).next();
    let address = cluster.all_gather(&own_address)[mates[0]];
    let file = Arc::new(match (created, address) {
        (Some(created), _) => created?.0,
        (None, Some(address)) => MemoryFile::open(address, position, mates.len())?,
        // The process is alone, or else its leader will say what went wrong.
        (None, None) => return Ok(None),
    });
    // SAFETY: the caller's next collective comes before any use.
    let barrier = unsafe { Barrier::new(&file, mates.len()) }?;
    Ok(Some((file, barrier)))
}
