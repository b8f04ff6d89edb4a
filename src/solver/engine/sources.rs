//! The nodes whose contributions a host may read, and how values travel between their owners and
//! their readers.
//!
//! A host numbers its *sources* in node order. They are all nodes, or else its own and its
//! *ghosts*: the other hosts' nodes that its edges name. For each foreign owner, one process of the
//! host is the *partner* that deals with it.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::runtime::workers::offsets;
use base::storage::edge_columns::{EdgeColumns, End};
use base::storage::frame::{FRAME_EDGES, Unpacked};

use crate::graph::bucket::Bucket;
use crate::graph::counted_bits::HostBits;
use crate::graph::partition::Partition;

/// A reduction sends about this many values at a time.
const SUPERSTEP_VALUES: usize = 1 << 17;

pub struct Sources {
    /// Where each process's nodes begin among the sources, then where the last one's end.
    bounds: Vec<usize>,
    own: Range<usize>,
    /// `None` if all nodes are sources.
    ghosts: Option<Ghosts>,
}

pub struct Ghosts {
    /// Which nodes are sources.
    index: HostBits,
    /// For each process, the own nodes that it reads for its host, counted from the first.
    pub wanted: Vec<Vec<u32>>,
}

impl Sources {
    fn new(team: &Team, bounds: Vec<usize>, ghosts: Option<Ghosts>) -> Self {
        let process = team.cluster.process();
        Self {
            own: bounds[process]..bounds[process + 1],
            bounds,
            ghosts,
        }
    }

    pub fn all(team: &Team, partition: &Partition) -> Self {
        let bounds = offsets(partition.node_ranges().iter().map(Range::len));
        Self::new(team, bounds, None)
    }

    /// Collective. The host's own nodes, and the others that edges of its `buckets` come from.
    pub fn with_ghosts(team: &Team, partition: &Partition, buckets: &[Bucket]) -> Self {
        let index = named_nodes(team, partition, buckets);
        let firsts = partition
            .parts()
            .map(|owner| partition.nodes_of(owner).start);
        let bounds = firsts.chain([partition.total_nodes()]);
        let bounds = bounds.map(|node| index.count_below(node)).collect();

        let mut requests = vec![Vec::new(); team.cluster.size()];
        for owner in team.cluster.partners() {
            let nodes = partition.nodes_of(owner);
            let mut last = nodes.start;
            let gap = |node: usize| (node - std::mem::replace(&mut last, node)) as u32;
            requests[owner].extend(index.members(nodes).map(gap));
        }
        // The gaps between the nodes are smaller than their numbers, and so are their messages.
        let mut wanted = team.cluster.exchanged_narrowly(requests);
        for nodes in &mut wanted {
            (1..nodes.len()).for_each(|at| nodes[at] += nodes[at - 1]);
        }
        Self::new(team, bounds, Some(Ghosts { index, wanted }))
    }

    pub fn len(&self) -> usize {
        self.bounds[self.bounds.len() - 1]
    }

    pub fn own(&self) -> Range<usize> {
        self.own.clone()
    }

    /// The sources that `process` owns.
    pub fn of(&self, process: usize) -> Range<usize> {
        self.bounds[process]..self.bounds[process + 1]
    }

    /// The process that owns a `source`.
    pub fn owner(&self, source: usize) -> usize {
        self.bounds.partition_point(|&first| first <= source) - 1
    }

    pub fn ghosts(&self) -> Option<&Ghosts> {
        self.ghosts.as_ref()
    }

    /// Replaces each of `nodes`, which are sources, by its number.
    #[inline(always)]
    pub fn number_all(&self, nodes: &mut [u32]) {
        if let Some(Ghosts { index, .. }) = &self.ghosts {
            index.to_positions(nodes);
        }
    }

    /// The number of each source of at most a frame of `edges`. They may be put into the `room`.
    #[inline(always)]
    pub fn numbers<'a>(
        &self,
        edges: EdgeColumns<'a>,
        room: &'a mut [u32; FRAME_EDGES],
    ) -> &'a [u32] {
        if self.ghosts.is_none() {
            return edges.sources;
        }
        let numbers = &mut room[..edges.len()];
        numbers.copy_from_slice(edges.sources);
        self.number_all(numbers);
        numbers
    }

    /// Collective. Gives `take` the value that each other host has for each own node, with that
    /// node's position. `of_host(source)` is this host's value.
    pub fn collect<T: Pod>(
        &self,
        team: &Team,
        of_host: impl Fn(usize) -> T,
        mut take: impl FnMut(usize, T),
    ) {
        let cluster = &team.cluster;
        let partners = cluster.partners();
        let piece_len = SUPERSTEP_VALUES.div_ceil(cluster.host_count());
        let lens = partners.iter().map(|&owner| self.of(owner).len());
        let longest = cluster.max(lens.max().unwrap_or(0));
        for done in (0..longest).step_by(piece_len) {
            let mut outboxes = vec![Vec::new(); cluster.size()];
            for &owner in &partners {
                outboxes[owner].extend(self.of(owner).skip(done).take(piece_len).map(&of_host));
            }
            for (reader, values) in cluster.exchanged_narrowly(outboxes).iter().enumerate() {
                for (position, &value) in (done..).zip(values) {
                    match &self.ghosts {
                        Some(ghosts) => take(ghosts.wanted[reader][position] as usize, value),
                        None => take(position, value),
                    }
                }
            }
        }
    }

    /// Collective. A value for each source. `fill` sets those of the own nodes, and the rest come
    /// from their owners.
    pub fn spread<T: Pod>(&self, team: &Team, fill: impl FnOnce(&mut [T])) -> HostArray<T> {
        if self.ghosts.is_none() {
            return HostArray::gather(&team.cluster, &self.bounds, fill);
        }
        self.array(team, |own, of_partners| {
            fill(own);
            let told = self.tell_readers(team, |_, node| own[node]);
            for (part, values) in of_partners.into_iter().zip(told) {
                part.copy_from_slice(&values);
            }
        })
    }

    /// Collective. For each process, this host's `value` of each of the own nodes that it
    /// [wants](Ghosts::wanted).
    pub fn ask_readers<T: Pod>(&self, team: &Team, value: impl Fn(usize) -> T) -> Vec<Vec<T>> {
        let mut outboxes = vec![Vec::new(); team.cluster.size()];
        for owner in team.cluster.partners() {
            outboxes[owner].extend(self.of(owner).map(&value));
        }
        team.cluster.exchanged_narrowly(outboxes)
    }

    /// Collective. Each owner gives a `value` for each reader and each own node that it wants. For
    /// each owner, this returns the values of its nodes that are ghosts here, if it is a partner.
    pub fn tell_readers<T: Pod>(
        &self,
        team: &Team,
        value: impl Fn(usize, usize) -> T,
    ) -> Vec<Vec<T>> {
        let wanted = self.ghosts.iter().flat_map(|ghosts| &ghosts.wanted);
        let for_reader = |(reader, nodes): (usize, &Vec<u32>)| {
            Vec::from_iter(nodes.iter().map(|&node| value(reader, node as usize)))
        };
        let outboxes = wanted.enumerate().map(for_reader).collect();
        team.cluster.exchanged_narrowly(outboxes)
    }

    /// Collective. A value for each source. `fill` gets the own nodes' part, and a part for each
    /// process, which is empty unless that is a partner.
    pub fn array<T: Pod>(
        &self,
        team: &Team,
        fill: impl FnOnce(&mut [T], Vec<&mut [T]>),
    ) -> HostArray<T> {
        let cluster = &team.cluster;
        let mut array = HostArray::zeros(cluster, self.len());
        // SAFETY: the bounds come from counts that all processes have gathered.
        let (own, of_partners) = unsafe { array.split(cluster, &self.bounds) };
        fill(own, of_partners);
        array.read(cluster);
        array
    }
}

/// Collective. The host's own nodes, and the sources of the edges in its `buckets`.
fn named_nodes(team: &Team, partition: &Partition, buckets: &[Bucket]) -> HostBits {
    let cluster = &team.cluster;
    let shared = HostArray::<AtomicU64>::zeros(cluster, partition.total_nodes().div_ceil(64));
    let words = &shared[..];
    let mark = |node: usize, bits: u64| {
        // Most nodes are marked already, and a plain load is far cheaper than an atomic update.
        if words[node / 64].load(Relaxed) & bits != bits {
            words[node / 64].fetch_or(bits, Relaxed);
        }
    };
    let own = partition.own_nodes();
    for first in (own.start / 64 * 64..own.end).step_by(64) {
        let below =
            |bound: usize| !u64::MAX.unbounded_shl(bound.saturating_sub(first).min(64) as u32);
        mark(first, below(own.end) & !below(own.start));
    }
    cluster.host_barrier();
    team.workers.map(buckets, |bucket| {
        let mut room = Unpacked::default();
        for frame in bucket.frames() {
            for &node in &*frame.distinct(End::Source, &mut room) {
                mark(node as usize, 1 << (node % 64));
            }
        }
    });
    HostBits::of_leader(cluster, words.len(), |bitmap| {
        for (bits, word) in bitmap.iter_mut().zip(words) {
            *bits = word.load(Relaxed);
        }
    })
}
