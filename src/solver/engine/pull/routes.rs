//! Which contributions each process sends, and where they land in the tables of the other hosts.
//!
//! A process lists the own rows that another host reads, in the order of the rows. With
//! `allgatherv` it has one such list for all, and with `alltoallv` one for each reader. A host's
//! table has a slot for each entry of the lists that it gets.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;

use super::bounds::TableBounds;
use super::triage::Triage;
use crate::engine::choice::Engine;
use crate::engine::rows::{COLOURS, LINKING_GROUPS, Rows};
use crate::engine::sources::Sources;
use crate::graph::counted_bits::{CountedBits, insert};

/// A colour's changes leave in at most this many pieces, each while the next is computed.
pub(super) const MOST_PIECES: usize = 4;
/// With fewer values than this, a piece would cost more in latency than it hides.
const LEAST_PIECE_VALUES: usize = 1 << 15;
/// With fewer blocks than this for each thread, the threads would idle at the end of a piece.
const LEAST_PIECE_BLOCKS: usize = 4;

pub(super) struct Routes {
    /// Whether each process sends one parcel to all hosts, and not one to each process.
    pub is_gathered: bool,
    /// Whether every sweep sends the values of all linking nodes, and not changes.
    pub whole_vector: bool,
    /// The own blocks of each piece.
    pub pieces: Vec<Range<usize>>,
    /// For each parcel that this process sends, the rows whose values it has.
    pub exports: Vec<(Vec<u32>, Marks)>,
    /// For each process, the marks of the parcel that it sends this way.
    pub imports: Vec<Marks>,
    /// For each linking group, whether any process sends any of it.
    pub has_values: [bool; LINKING_GROUPS],
}

/// For each linking group, where each of its pieces begins in a list of rows, and where the last
/// one ends.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Marks([[u32; MOST_PIECES + 1]; LINKING_GROUPS]);

impl Marks {
    fn of(list: &CountedBits, rows: &Rows, pieces: &[Range<usize>]) -> Self {
        let first_row = |group: usize, piece: usize| match pieces.get(piece) {
            Some(blocks) if blocks.start < rows.blocks().len() => {
                rows.tile(blocks.start, group).rows.start
            }
            _ => rows.of_group(group).end,
        };
        let listed_before = |row: usize| list.count_below(row.min(list.end())) as u32;
        Self(std::array::from_fn(|group| {
            std::array::from_fn(|piece| listed_before(first_row(group, piece)))
        }))
    }

    /// The part of the list that has these `pieces` of a `group`.
    pub fn span(&self, group: usize, pieces: &Range<usize>) -> Range<usize> {
        self.0[group][pieces.start] as usize..self.0[group][pieces.end] as usize
    }

    pub fn of_group(&self, group: usize) -> Range<usize> {
        self.span(group, &(0..MOST_PIECES))
    }

    fn lens(&self) -> [usize; LINKING_GROUPS] {
        std::array::from_fn(|group| self.of_group(group).len())
    }
}

/// Collective. The parts of the host's table, each source's slot, and the routes if there are
/// other hosts.
pub(super) fn plan(
    team: &Team,
    triage: &Triage,
    sources: &Sources,
    rows: &Rows,
) -> (TableBounds, HostArray<u32>, Option<Routes>) {
    let cluster = &team.cluster;
    let Some(ghosts) = sources.ghosts() else {
        let bounds = table_bounds(team, rows, &[]);
        let slots = sources.spread(team, |own| bounds.assign_own(team, rows, own));
        return (bounds, slots, None);
    };
    let is_gathered = triage.engine == Engine::Allgatherv;
    let parcel_for = |reader: usize| if is_gathered { 0 } else { reader };
    let mut row_of = vec![0; rows.len()];
    rows.to_node_order(&team.workers, &mut row_of, |row| row as u32);

    // A list that stays empty takes no memory.
    let mut lists = vec![Vec::new(); if is_gathered { 1 } else { cluster.size() }];
    let add = |list: &mut Vec<u64>, row: usize| {
        list.resize(list.len().max(row / 64 + 1), 0);
        insert(list, row);
    };
    let are_relayed = sources.ask_readers(team, |ghost| u8::from(triage.is_relayed(ghost)));
    for (reader, (nodes, are_relayed)) in ghosts.wanted.iter().zip(are_relayed).enumerate() {
        let read = nodes
            .iter()
            .zip(are_relayed)
            .filter(|&(_, is_relayed)| is_relayed == 0);
        let read_rows = read.map(|(&node, _)| row_of[node as usize] as usize);
        // A ghost whose weights are all 0 is a dead end, and has nothing to send.
        for row in read_rows.filter(|&row| row < rows.linking()) {
            add(&mut lists[parcel_for(reader)], row);
        }
    }
    if triage.whole_vector {
        (0..rows.linking()).for_each(|row| add(&mut lists[0], row));
    }
    let lists = Vec::from_iter(lists.into_iter().map(CountedBits::new));

    let pieces = cut_pieces(team, rows, lists.iter().map(CountedBits::len).sum());
    let exports = Vec::from_iter(lists.iter().map(|list| {
        let listed = list.members(0..rows.len()).map(|row| row as u32);
        (listed.collect(), Marks::of(list, rows, &pieces))
    }));
    let for_reader = |reader: usize| vec![exports[parcel_for(reader)].1];
    let imports = cluster
        .exchanged((0..cluster.size()).map(for_reader).collect())
        .concat();
    let bounds = table_bounds(team, rows, &imports);

    // A ghost's owner says where it stands in its list, from 1.
    let places = sources.tell_readers(team, |reader, node| {
        let position = lists[parcel_for(reader)].position(row_of[node] as usize);
        position.map_or(0, |position| position as u32 + 1)
    });
    let slots = sources.array(team, |own, of_partners| {
        bounds.assign_own(team, rows, own);
        for (owner, (slots, places)) in of_partners.into_iter().zip(places).enumerate() {
            let spans =
                Vec::from_iter((0..LINKING_GROUPS).map(|group| imports[owner].of_group(group)));
            for (slot, place) in slots.iter_mut().zip(places) {
                if let Some(position) = (place as usize).checked_sub(1) {
                    let group = spans.iter().filter(|span| span.end <= position).count();
                    *slot = (bounds.first(group, owner) + position - spans[group].start) as u32;
                }
            }
        }
    });

    let own_lens = |group: usize| exports.iter().map(move |(_, marks)| marks.lens()[group]);
    let mut totals = std::array::from_fn(|group| own_lens(group).sum::<usize>() as u64);
    cluster.sum_in_place(&mut totals[..]);
    let routes = Routes {
        is_gathered,
        whole_vector: triage.whole_vector,
        pieces,
        exports,
        imports,
        has_values: totals.map(|total| total > 0),
    };
    (bounds, slots, Some(routes))
}

/// Collective. A host's table has the rows of its own processes, and its partners' `imports`.
fn table_bounds(team: &Team, rows: &Rows, imports: &[Marks]) -> TableBounds {
    let cluster = &team.cluster;
    let mut lens = HostArray::<[usize; LINKING_GROUPS]>::zeros(cluster, cluster.size());
    let bounds = Vec::from_iter(0..=cluster.size());
    // SAFETY: these bounds are the same on every process.
    let (own, of_partners) = unsafe { lens.split(cluster, &bounds) };
    own[0] = TableBounds::own_lens(rows);
    for (lens, marks) in of_partners.into_iter().zip(imports) {
        lens.fill(marks.lens());
    }
    TableBounds::new(team, lens.read(cluster))
}

/// Collective. The own blocks of each piece, if this process sends so many `values` in a sweep.
/// All processes have equally many pieces.
fn cut_pieces(team: &Team, rows: &Rows, values: usize) -> Vec<Range<usize>> {
    let (cluster, blocks) = (&team.cluster, rows.blocks().len());
    let worth_sending = cluster.max(values / COLOURS / LEAST_PIECE_VALUES);
    let worth_sharing = cluster.max(blocks / team.workers.engaged() / LEAST_PIECE_BLOCKS);
    let count = worth_sending.min(worth_sharing).clamp(1, MOST_PIECES);
    let count = team.pieces.get().unwrap_or(count);
    Vec::from_iter((0..count).map(|piece| blocks * piece / count..blocks * (piece + 1) / count))
}
