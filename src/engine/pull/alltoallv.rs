//! A host's table has only its own nodes and the ghosts that its edges read. Who sends what to
//! whom is planned once, for each colour.
//!
//! The ghosts of one owner and colour stand in node order, which both sides know without a message.

use bytemuck::Pod;

use super::bounds::TableBounds;
use crate::cluster::host_array::HostArray;
use crate::cluster::team::Team;
use crate::engine::rows::{COLOURS, Rows, colour_of};
use crate::engine::sources::{Ghosts, Sources};
use crate::graph::partition::Partition;
use crate::kernel::BATCH_WIDTH;

/// Stands for a ghost that is a dead end, since all its weights are 0. Its owner has no slot for
/// it, and so nothing to send.
const NO_SLOT: u32 = u32::MAX;

/// For each colour and process, which of the own slots of that colour go there.
pub(super) struct Sends([Vec<Vec<u32>>; COLOURS]);

/// One for each process, kept from one exchange to the next.
pub(super) type Outboxes<T> = Vec<Vec<T>>;

/// Collective. The parts of the table, each source's slot, and what is to be sent.
pub(super) fn plan(
    team: &Team,
    partition: &Partition,
    sources: &Sources,
    ghosts: &Ghosts,
    rows: &Rows,
) -> (TableBounds, HostArray<u32>, Sends) {
    let cluster = &team.cluster;
    let mut lens = HostArray::<[usize; COLOURS]>::zeros(cluster, cluster.size());
    let (own_lens, of_partners) = lens.split(cluster, &Vec::from_iter(0..=cluster.size()));
    own_lens[0] = TableBounds::own_lens(rows);
    for (owner, lens) in of_partners.into_iter().enumerate() {
        if let [lens] = lens {
            ghosts.visit(partition.nodes_of(owner), |node| lens[colour_of(node)] += 1);
        }
    }
    let bounds = TableBounds::new(team, lens.read(cluster));

    let slots = sources.array(team, |own, of_partners| {
        bounds.assign_own(team, rows, own);
        let partners = of_partners.into_iter().enumerate();
        for (owner, slots) in partners.filter(|(_, slots)| !slots.is_empty()) {
            let mut next: [u32; COLOURS] =
                std::array::from_fn(|colour| bounds.first(colour, owner) as u32);
            let mut filled = 0;
            ghosts.visit(partition.nodes_of(owner), |node| {
                slots[filled] = next[colour_of(node)];
                next[colour_of(node)] += 1;
                filled += 1;
            });
        }
    });

    let (own_slots, first_node) = (&slots[sources.own()], partition.own_nodes().start);
    let firsts: [u32; COLOURS] = std::array::from_fn(|colour| bounds.own(colour).start as u32);
    let mut sends = std::array::from_fn(|_| vec![Vec::new(); cluster.size()]);
    for (reader, nodes) in ghosts.wanted.iter().enumerate() {
        for &node in nodes {
            let colour = colour_of(first_node + node as usize);
            let position = own_slots[node as usize].checked_sub(firsts[colour]);
            sends[colour][reader].push(position.unwrap_or(NO_SLOT));
        }
    }
    (bounds, slots, Sends(sends))
}

impl Sends {
    /// How many values the outboxes hold at most.
    pub fn len(&self) -> usize {
        let of_colour = |sends: &Vec<Vec<u32>>| sends.iter().map(Vec::len).sum();
        self.0.iter().map(of_colour).max().unwrap_or(0)
    }

    /// Collective. Sends from the `own` slots of one `colour`, and receives into `inboxes`.
    pub fn exchange<T: Pod + Send + Sync>(
        &self,
        team: &Team,
        colour: usize,
        width: usize,
        own: &[T],
        inboxes: Vec<&mut [T]>,
        outboxes: &mut Outboxes<T>,
    ) {
        outboxes.resize(team.cluster.size(), Vec::new());
        team.workers.map(
            outboxes.iter_mut().zip(&self.0[colour]),
            |(outbox, slots)| {
                outbox.resize(width * slots.len(), T::zeroed());
                if width == 1 {
                    pick::<T, 1>(own, slots, outbox)
                } else {
                    pick::<T, BATCH_WIDTH>(own, slots, outbox)
                }
            },
        );
        team.cluster
            .all_to_all(&Vec::from_iter(outboxes.iter().map(Vec::as_slice)), inboxes);
    }
}

/// Copies `slots`, each of `N` values, from `table` to `outbox`.
fn pick<T: Pod, const N: usize>(table: &[T], slots: &[u32], outbox: &mut [T]) {
    let table = table.as_chunks::<N>().0;
    for (values, &slot) in outbox.as_chunks_mut::<N>().0.iter_mut().zip(slots) {
        *values = table
            .get(slot as usize)
            .copied()
            .unwrap_or([T::zeroed(); N]);
    }
}
