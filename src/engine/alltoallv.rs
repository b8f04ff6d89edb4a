//! As `allgatherv`, but a process holds and receives only the contributions that its own edges
//! read. Who sends what to whom is planned once, for each colour.
//!
//! The sums are exact, so the scores are the same to the byte.

use std::ops::Range;

use super::OwnEdges;
use super::build::Built;
use super::out_weights::OutWeights;
use super::product::{Exchange, Summation};
use super::rows::Rows;
use super::sources::Sources;
use super::tiles::{self, COLOURS, LaidOut};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::kernel::{BATCH_WIDTH, Contribution, Matrix};
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::{carve, offsets};

/// With this many own edges for each node of the whole graph, arrays over all nodes are small
/// beside them while they are laid out, and quicker than a hash table of the ghosts.
pub const EDGES_FOR_ALL_SOURCES: u64 = 4;

/// The table holds slot 0, the own rows, and then the ghosts: one colour after another, and in
/// each one process after another.
pub struct InEdges {
    matrix: Matrix,
    /// For each colour and process, the own slots that go there.
    sends: Vec<Vec<u32>>,
    /// For each colour and process, how many ghosts come from there.
    receives: Vec<usize>,
}

/// Collective.
pub(super) fn build(
    team: &Team,
    buckets: Vec<Bucket>,
    weighted: bool,
    partition: &Partition,
) -> Result<Built> {
    let edges_each = partition.total_edges() / team.cluster.size() as u64;
    let sources = if edges_each >= EDGES_FOR_ALL_SOURCES * partition.total_nodes() as u64 {
        Sources::all(team, partition)
    } else {
        Sources::with_ghosts(team, partition, &buckets)
    };
    let OutWeights {
        totals,
        divisors,
        is_read,
    } = OutWeights::count(team, &sources, &buckets, weighted, partition)?;
    let LaidOut {
        tiles,
        rows,
        in_degrees,
    } = tiles::of_buckets(team, partition, buckets, &totals, weighted)?;
    drop(totals);

    let mut slots = huge_zeros(sources.len());
    rows.to_node_order(&team.workers, &mut slots[sources.own()], |row| {
        rows.own_slot(row)
    });
    let (sends, receives) = plan_exchange(team, &sources, &rows, &is_read, &mut slots);
    let matrix = tiles.into_matrix(team, &sources, &slots, &divisors);
    Ok(Built {
        edges: OwnEdges::Alltoallv(InEdges {
            matrix,
            sends,
            receives,
        }),
        rows,
        in_degrees,
    })
}

/// Collective. Returns the sends and receives, and gives each source that `is_read` its entry of
/// `slots`. Ghosts keep the order that they have at home, where the busiest stand together.
fn plan_exchange(
    team: &Team,
    sources: &Sources,
    rows: &Rows,
    is_read: &[bool],
    slots: &mut [u32],
) -> (Vec<Vec<u32>>, Vec<usize>) {
    let cluster = &team.cluster;
    let processes = team.cluster.size();
    let read_from = |owner: usize| {
        let theirs = if owner == cluster.process() {
            &[]
        } else {
            &is_read[sources.of(owner)]
        };
        (0..)
            .zip(theirs)
            .filter_map(|(place, &is_read)| is_read.then_some(place))
            .collect()
    };
    let requests: Vec<Vec<u32>> = cluster.exchanged((0..processes).map(read_from).collect());

    // An owner answers with the count in each colour, and then with the request in its own order.
    let own_slots = &slots[sources.own()];
    let mut sends = vec![Vec::new(); COLOURS * processes];
    let answer = |(reader, places): (usize, Vec<u32>)| {
        let with_slot = |&place: &u32| {
            u64::from(own_slots[sources.own_node(reader, place as usize)]) << 32 | u64::from(place)
        };
        let mut wanted: Vec<u64> = places.iter().map(with_slot).collect();
        wanted.sort_unstable();
        let mut answer = Vec::with_capacity(COLOURS + wanted.len());
        let mut rest = &wanted[..];
        for colour in 0..COLOURS {
            let last_slot = rows.of_group(colour).end as u64;
            let (sent, later) =
                rest.split_at(rest.partition_point(|entry| entry >> 32 <= last_slot));
            sends[colour * processes + reader] =
                sent.iter().map(|entry| (entry >> 32) as u32).collect();
            answer.push(sent.len() as u32);
            rest = later;
        }
        answer.extend(wanted.iter().map(|&entry| entry as u32));
        answer
    };
    let answers = cluster.exchanged(requests.into_iter().enumerate().map(answer).collect());

    let mut receives = Vec::new();
    let mut next_slot = 1 + rows.live() as u32;
    let mut places: Vec<&[u32]> = answers.iter().map(|answer| &answer[COLOURS..]).collect();
    for colour in 0..COLOURS {
        for (owner, answer) in answers.iter().enumerate() {
            receives.push(answer[colour] as usize);
            for &place in places[owner]
                .split_off(..answer[colour] as usize)
                .unwrap_or_default()
            {
                slots[sources.of(owner).start + place as usize] = next_slot;
                next_slot += 1;
            }
        }
    }
    (sends, receives)
}

impl InEdges {
    pub(super) fn table<'a, C: Contribution>(
        &'a self,
        rows: &'a Rows,
        summation: Summation,
    ) -> impl Exchange<C> + use<'a, C> {
        let width = summation.width;
        AllToAll {
            edges: self,
            rows,
            summation,
            table: huge_zeros(width * (1 + rows.live() + self.receives.iter().sum::<usize>())),
            outboxes: self
                .sends
                .iter()
                .map(|slots| bytemuck::zeroed_vec(width * slots.len()))
                .collect(),
            ghost_bounds: offsets(self.receives.iter().map(|len| width * len)),
        }
    }

    /// The ghosts, and the values in the outboxes.
    pub(super) fn exchanged_slots(&self) -> usize {
        self.receives.iter().sum::<usize>() + self.sends.iter().map(Vec::len).sum::<usize>()
    }
}

struct AllToAll<'a, C> {
    edges: &'a InEdges,
    rows: &'a Rows,
    summation: Summation,
    table: Vec<C>,
    outboxes: Vec<Vec<C>>,
    /// Where what each colour and process brings begins among the ghosts.
    ghost_bounds: Vec<usize>,
}

impl<C: Contribution> Exchange<C> for AllToAll<'_, C> {
    fn own_slots(&mut self) -> Vec<&mut [C]> {
        self.rows.own_slots(&mut self.table, self.summation.width)
    }

    fn exchange(&mut self, team: &Team, colours: Range<usize>) -> Result<()> {
        let width = self.summation.width;
        let processes = team.cluster.size();
        let (own, ghosts) = self.table.split_at_mut(width * (1 + self.rows.live()));
        for colour in colours {
            let peers = colour * processes..(colour + 1) * processes;
            let outboxes = &mut self.outboxes[peers.clone()];
            team.workers.map(
                outboxes.iter_mut().zip(&self.edges.sends[peers.clone()]),
                |(outbox, slots)| {
                    if width == 1 {
                        pick::<C, 1>(own, slots, outbox)
                    } else {
                        pick::<C, BATCH_WIDTH>(own, slots, outbox)
                    }
                },
            );
            let lens = self.edges.receives[peers.clone()]
                .iter()
                .map(|len| width * len);
            let inboxes = carve(&mut ghosts[self.ghost_bounds[peers.start]..], lens);
            team.cluster
                .all_to_all(&Vec::from_iter(outboxes.iter().map(Vec::as_slice)), inboxes);
        }
        Ok(())
    }

    fn sums<'b>(&self, tile: usize, buffer: &'b mut Vec<C>) -> &'b mut [C] {
        self.summation
            .pull(&self.edges.matrix, tile, &self.table, buffer)
    }
}

/// Copies `slots`, each of `N` contributions, from `table` to `outbox`.
fn pick<C: Copy, const N: usize>(table: &[C], slots: &[u32], outbox: &mut [C]) {
    let table = table.as_chunks::<N>().0;
    let outbox = outbox.as_chunks_mut::<N>().0;
    for (values, &slot) in outbox.iter_mut().zip(slots) {
        *values = table[slot as usize];
    }
}
