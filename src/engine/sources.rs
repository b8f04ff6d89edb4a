//! The nodes whose contributions a process may read, and how values travel between their owners
//! and their readers.
//!
//! A process numbers its *sources* from 1 in node order, which leaves 0 for the layout's padding.
//! They are all nodes, or only its own, or its own and its *ghosts*: the other processes' nodes
//! that its edges name.

use std::ops::Range;

use bytemuck::Pod;

use crate::cluster::team::Team;
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::ids::dictionary::IntegerDictionary;
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::{carve, offsets};

/// A reduction sends about this many values at a time.
const ROUND: usize = 1 << 17;

pub struct Sources {
    /// Where each process's nodes begin among the sources, then where the last one's end.
    bounds: Vec<usize>,
    own: Range<usize>,
    /// `None` if all nodes are sources.
    ghosts: Option<Ghosts>,
}

struct Ghosts {
    first_own_node: u32,
    /// The place of each ghost among them, by its node.
    places: IntegerDictionary,
    /// For each other process, the own nodes that are its ghosts.
    wanted: Vec<Vec<u32>>,
}

impl Sources {
    fn new(team: &Team, lens: impl IntoIterator<Item = usize>, ghosts: Option<Ghosts>) -> Self {
        let bounds: Vec<usize> = offsets(lens).iter().map(|offset| 1 + offset).collect();
        Self {
            own: bounds[team.cluster.process()]..bounds[team.cluster.process() + 1],
            bounds,
            ghosts,
        }
    }

    pub fn all(team: &Team, partition: &Partition) -> Self {
        Self::new(team, partition.node_ranges().iter().map(Range::len), None)
    }

    /// Collective. The own nodes, and the others that edges of `buckets` come from.
    pub fn with_ghosts(team: &Team, partition: &Partition, buckets: &[Bucket]) -> Self {
        let own = partition.own_nodes();
        let ghosts = find_ghosts(team, &own, buckets);
        let mut places = IntegerDictionary::default();
        places.number(&ghosts, &mut vec![0; ghosts.len()]);

        let ghosts_in = |nodes: Range<usize>| {
            let [first, end] = [nodes.start, nodes.end]
                .map(|node| ghosts.partition_point(|&ghost| ghost < node as u64));
            ghosts[first..end]
                .iter()
                .map(|&node| (node - nodes.start as u64) as u32)
                .collect()
        };
        let requests: Vec<Vec<u32>> = partition.node_ranges().into_iter().map(ghosts_in).collect();
        let mut lens: Vec<usize> = requests.iter().map(Vec::len).collect();
        lens[team.cluster.process()] = own.len();
        let wanted = team.cluster.exchanged(requests);
        Self::new(
            team,
            lens,
            Some(Ghosts {
                first_own_node: own.start as u32,
                places,
                wanted,
            }),
        )
    }

    /// How many there are, with 0.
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

    /// Whether a node's number is just the node plus one.
    pub fn are_all_nodes(&self) -> bool {
        self.ghosts.is_none()
    }

    /// The number of a `node` that is a source.
    #[inline(always)]
    pub fn number(&self, node: u32) -> u32 {
        let Some(Ghosts {
            first_own_node,
            places,
            ..
        }) = &self.ghosts
        else {
            return node + 1;
        };
        let first_own = self.own.start as u32;
        let own_len = self.own.len() as u32;
        match node.checked_sub(*first_own_node) {
            None => 1 + places.number_of(node.into()),
            Some(own) if own < own_len => first_own + own,
            Some(_) => 1 + own_len + places.number_of(node.into()),
        }
    }

    /// Replaces each of `nodes` by its number.
    #[inline(always)]
    pub fn number_all(&self, nodes: &mut [u32]) {
        if self.are_all_nodes() {
            nodes.iter_mut().for_each(|node| *node += 1);
        } else {
            nodes.iter_mut().for_each(|node| *node = self.number(*node));
        }
    }

    /// The own node that another process, the `reader`, has at `place` among its sources from here.
    pub fn own_node(&self, reader: usize, place: usize) -> usize {
        self.ghosts
            .as_ref()
            .map_or(place, |ghosts| ghosts.wanted[reader][place] as usize)
    }

    /// Collective. For each own node, what `combine` makes of all its readers' values.
    /// `read(first, values)` gives this process's values for the sources from `first` on.
    pub fn reduce<T: Pod + Send>(
        &self,
        team: &Team,
        read: impl Fn(usize, &mut [T]) + Sync,
        combine: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        let cluster = &team.cluster;
        let mut totals = huge_zeros(self.own.len());
        team.workers.map(
            totals.chunks_mut(1 << 14).zip(self.own().step_by(1 << 14)),
            |(piece, first)| read(first, piece),
        );
        let others = || (0..cluster.size()).filter(|&process| process != cluster.process());
        let piece_len = ROUND.div_ceil(cluster.size());
        let longest = cluster.max(
            others()
                .map(|process| self.of(process).len())
                .max()
                .unwrap_or(0),
        );
        let mut outboxes = vec![Vec::new(); cluster.size()];
        let mut inboxes = Vec::new();
        for done in (0..longest).step_by(piece_len) {
            for (owner, sources) in others()
                .map(|owner| (owner, self.of(owner)))
                .filter(|(_, sources)| sources.len() > done)
            {
                outboxes[owner].resize(piece_len.min(sources.len() - done), T::zeroed());
                read(sources.start + done, &mut outboxes[owner]);
            }
            cluster.exchange(&mut outboxes, &mut inboxes);
            for (reader, values) in inboxes.iter().enumerate() {
                for (place, &value) in (done..).zip(values) {
                    let node = self.own_node(reader, place);
                    totals[node] = combine(totals[node], value);
                }
            }
        }
        totals
    }

    /// Collective. `values` has an entry for each source. Those of the own nodes are filled, and
    /// this fills the rest from their owners.
    pub fn spread<T: Pod>(&self, team: &Team, values: &mut [T]) {
        let Some(Ghosts { wanted, .. }) = &self.ghosts else {
            return team.cluster.all_gather_in_place(values, &self.bounds);
        };
        let mut parts = carve(
            &mut values[1..],
            (0..wanted.len()).map(|process| self.of(process).len()),
        );
        let own = std::mem::take(&mut parts[team.cluster.process()]);
        let outboxes: Vec<Vec<T>> = wanted
            .iter()
            .map(|nodes| nodes.iter().map(|&node| own[node as usize]).collect())
            .collect();
        team.cluster
            .all_to_all(&Vec::from_iter(outboxes.iter().map(Vec::as_slice)), parts);
    }

    /// Collective. A value for each source, from one for each own node. Source 0 gets `padding`.
    pub fn gathered<T: Pod>(
        &self,
        team: &Team,
        padding: T,
        own: impl IntoIterator<Item = T>,
    ) -> Vec<T> {
        let mut values = huge_zeros(self.len());
        values[0] = padding;
        for (value, own) in values[self.own()].iter_mut().zip(own) {
            *value = own;
        }
        self.spread(team, &mut values);
        values
    }
}

/// The sources in `buckets` that are not among the `own` nodes, in node order.
fn find_ghosts(team: &Team, own: &Range<usize>, buckets: &[Bucket]) -> Vec<u64> {
    let mut seen = team.workers.each(IntegerDictionary::default);
    team.workers.map_with(&mut seen, buckets, |seen, bucket| {
        let mut foreign = Vec::new();
        bucket.visit_sources(|sources, _| {
            foreign.clear();
            foreign.extend(
                sources
                    .iter()
                    .filter(|&&node| !own.contains(&(node as usize)))
                    .map(|&node| u64::from(node)),
            );
            seen.number(&foreign, &mut sources[..foreign.len()]);
        });
    });
    let mut ghosts: Vec<u64> = seen
        .into_iter()
        .flat_map(IntegerDictionary::into_values)
        .collect();
    team.workers.sort_by(&mut ghosts, Ord::cmp);
    ghosts.dedup();
    ghosts
}
