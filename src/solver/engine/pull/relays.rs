//! Summing a hub's edges on the host of their sources.
//!
//! A *relay* is a row of one host that stands for the edges from there to one node of another. It
//! is computed just before that node's group needs it, and its sum travels unrounded. Sums on the
//! grid are exact, so the node gets the same bits as if it had read each source itself.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use base::cluster::team::Team;
use base::storage::edge_columns::EdgeBuffer;
use base::storage::frame::{self, FRAME_EDGES, Frame};

use super::routes::Routes;
use crate::engine::lookup::Lookup;
use crate::engine::rows::{GROUPS, Rows, TileRows};
use crate::graph::bucket::{Bucket, BucketBuilder};
use crate::graph::partition::Partition;
use crate::kernel::Coo;

pub(super) struct Relays {
    /// For each process and group, the relays that this one computes for it.
    pub outgoing: Vec<[Vec<TileRelays>; GROUPS]>,
    /// For each process and group, the relays in the parcel that it sends this way.
    pub incoming: Vec<[RelayRun; GROUPS]>,
    /// For each own block and group, the relays that lead there: the row in its tile, and the
    /// position among all that arrive for the group, by their senders.
    targets: Vec<[Vec<(u16, u32)>; GROUPS]>,
    /// For each group, whether any process has relays for it.
    pub exist: [bool; GROUPS],
}

/// The relays from this host to one tile of another.
pub(super) struct TileRelays {
    /// The node that each leads to.
    pub nodes: Vec<u32>,
    /// The edges that the relays sum, with a row for each relay.
    pub edges: Coo,
}

/// A parcel has `all` relays for a group, of which `len` from the `first` on are for this process.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct RelayRun {
    pub all: usize,
    first: usize,
    len: usize,
}

impl RelayRun {
    pub fn own(self) -> Range<usize> {
        self.first..self.first + self.len
    }
}

/// The edges from one host to one tile, on their way to the process that is to sum them.
struct Consignment {
    process: usize,
    group: usize,
    /// The row of the tile that each relay leads to.
    rows: Vec<u16>,
    /// The group, the lengths of the two lists that follow, each relay's node, and then frames of
    /// edges whose targets are the relays.
    words: Vec<u32>,
}

impl Relays {
    /// Collective. Hands the relayed edges of each own block over to their sources' hosts.
    pub fn hand_over(
        team: &Team,
        partition: &Partition,
        rows: &Rows,
        routes: &Routes,
        lookup: &Lookup,
        blocks: Vec<Bucket>,
    ) -> Self {
        let (cluster, workers) = (&team.cluster, &team.workers);
        let counterparts = cluster.counterparts();
        let blocks = partition.own_blocks().zip(blocks).enumerate();
        let consignments = workers.map(blocks, |(own, (block, bucket))| {
            if bucket.is_empty() {
                return Vec::new();
            }
            let (first, places) = (partition.blocks.starts[block], rows.places_in_block(own));
            let mut lists =
                Vec::from_iter((0..GROUPS * counterparts.len()).map(|_| EdgeBuffer::default()));
            bucket.visit(|edges| {
                let mut room = [0; FRAME_EDGES];
                let numbers = lookup.sources().numbers(edges, &mut room);
                for (at, (&source, &target)) in edges.sources.iter().zip(edges.targets).enumerate()
                {
                    let process = counterparts[lookup.sources().owner(numbers[at] as usize)];
                    let group = usize::from(places[target as usize - first].0);
                    let weight = edges.weights.get(at).copied();
                    lists[GROUPS * process + group].push(source, target, weight);
                }
            });
            let lists = lists.into_iter().enumerate();
            let filled = lists.filter(|(_, edges)| !edges.sources.is_empty());
            let consign =
                |(at, edges)| Consignment::new(at / GROUPS, at % GROUPS, edges, first, &places);
            filled.map(consign).collect()
        });

        let mut targets = vec![<[Vec<(u16, u32)>; GROUPS]>::default(); consignments.len()];
        let mut by_process = Vec::from_iter(
            (consignments.into_iter().enumerate())
                .flat_map(|(block, all)| all.into_iter().map(move |one| (block, one))),
        );
        by_process.sort_by_key(|(_, consignment)| consignment.process);
        let (mut outboxes, mut arriving) = (vec![Vec::new(); cluster.size()], [0; GROUPS]);
        for (
            block,
            Consignment {
                process,
                group,
                rows,
                words,
            },
        ) in by_process
        {
            let positions = arriving[group]..arriving[group] + rows.len() as u32;
            arriving[group] = positions.end;
            targets[block][group].extend(rows.into_iter().zip(positions));
            outboxes[process].extend(words);
        }
        let inboxes = cluster.exchanged(outboxes);
        let outgoing = Vec::from_iter(
            inboxes
                .into_iter()
                .map(|inbox| take_over(team, &inbox, lookup)),
        );

        let mut totals = [0; GROUPS];
        let mut runs = Vec::from_iter(outgoing.iter().map(|groups| {
            std::array::from_fn::<_, GROUPS, _>(|group| {
                let len = groups[group].iter().map(|tile| tile.nodes.len()).sum();
                totals[group] += len as u64;
                RelayRun {
                    all: len,
                    first: 0,
                    len,
                }
            })
        }));
        if routes.is_gathered {
            for (group, &total) in totals.iter().enumerate() {
                let mut first = 0;
                for run in runs.iter_mut().map(|runs| &mut runs[group]) {
                    (run.all, run.first) = (total as usize, first);
                    first += run.len;
                }
            }
        }
        cluster.sum_in_place(&mut totals[..]);
        Self {
            outgoing,
            incoming: cluster
                .exchanged(runs.into_iter().map(|runs| vec![runs]).collect())
                .concat(),
            targets,
            exist: totals.map(|total| total > 0),
        }
    }

    /// The relays that lead to an own `tile`: the row of each, and its position among all that
    /// arrive for the group.
    pub fn to(&self, tile: &TileRows) -> &[(u16, u32)] {
        &self.targets[tile.block][tile.group]
    }
}

impl Consignment {
    /// The `edges` lead to a block that begins at the node `first`, and whose nodes have these
    /// `places`.
    fn new(
        process: usize,
        group: usize,
        mut edges: EdgeBuffer,
        first: usize,
        places: &[(u8, u16)],
    ) -> Self {
        let (mut nodes, mut relay_of) = (Vec::new(), vec![None; places.len()]);
        for target in &mut edges.targets {
            let relay = relay_of[*target as usize - first].get_or_insert_with(|| {
                nodes.push(*target);
                (nodes.len() - 1) as u16
            });
            *target = u32::from(*relay);
        }
        let mut words = [&[group as u32, nodes.len() as u32, 0], &nodes[..]].concat();
        edges
            .columns()
            .frames()
            .for_each(|frame| frame::pack(frame, &mut words));
        words[2] = (words.len() - 3 - nodes.len()) as u32;
        Self {
            process,
            group,
            rows: nodes
                .iter()
                .map(|&node| places[node as usize - first].1)
                .collect(),
            words,
        }
    }
}

/// For each group, the relays of the consignments that stand end to end in one process's `inbox`.
fn take_over(team: &Team, mut inbox: &[u32], lookup: &Lookup) -> [Vec<TileRelays>; GROUPS] {
    let mut consignments = Vec::new();
    while let [group, relays, words, rest @ ..] = inbox {
        let (nodes, rest) = rest.split_at(*relays as usize);
        let (frames, rest) = rest.split_at(*words as usize);
        consignments.push((*group as usize, nodes, frames));
        inbox = rest;
    }
    let translate = |sources: &mut [u32], weights: &mut [f64]| lookup.translate(sources, weights);
    let unpack = |builder: &mut BucketBuilder, (group, nodes, frames): (usize, &[u32], &[u32])| {
        let edges = Coo::new(builder.changed(Frame::all(frames), translate), 0);
        (
            group,
            TileRelays {
                nodes: nodes.into(),
                edges,
            },
        )
    };
    let mut builders = team.workers.each(BucketBuilder::default);
    let mut groups: [Vec<TileRelays>; GROUPS] = Default::default();
    for (group, relays) in team.workers.map_with(&mut builders, consignments, unpack) {
        groups[group].push(relays);
    }
    groups
}
