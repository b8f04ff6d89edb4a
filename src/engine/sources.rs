//! The nodes whose contributions a process may read, and how values travel between their owners
//! and their readers.
//!
//! A process numbers its *sources* from 1 in node order, which leaves 0 for the layout's padding.
//! They are all nodes, or only its own, or its own and its *ghosts*: the other processes' nodes
//! that its edges name.

use std::borrow::Cow;
use std::ops::Range;

use bytemuck::Pod;

use crate::cluster::team::Team;
use crate::graph::partition::Partition;
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::{carve, offsets};

/// A reduction sends about this many values at a time.
const ROUND: usize = 1 << 17;

pub struct Sources {
    /// Where each process's nodes begin among the sources, then where the last one's end.
    bounds: Vec<usize>,
    own: Range<usize>,
    /// For each other process, the own nodes that are its ghosts. `None` if all read all.
    wanted: Option<Vec<Vec<u32>>>,
}

impl Sources {
    fn new(team: &Team, lens: impl IntoIterator<Item = usize>, wanted: Option<Vec<Vec<u32>>>) -> Self {
        let bounds: Vec<usize> = offsets(lens).iter().map(|offset| 1 + offset).collect();
        Self { own: bounds[team.cluster.process()]..bounds[team.cluster.process() + 1], bounds, wanted }
    }

    pub fn all(team: &Team, partition: &Partition) -> Self {
        Self::new(team, partition.node_ranges().iter().map(Range::len), None)
    }

    /// Collective. The own nodes, and `ghosts`, which are in node order.
    pub fn with_ghosts(team: &Team, partition: &Partition, mut ghosts: &[u32]) -> Self {
        let ghosts_in = |nodes: Range<usize>| {
            let theirs =
                ghosts.split_off(..ghosts.partition_point(|&node| (node as usize) < nodes.end)).unwrap_or_default();
            theirs.iter().map(|node| node - nodes.start as u32).collect()
        };
        let requests: Vec<Vec<u32>> = partition.node_ranges().into_iter().map(ghosts_in).collect();
        let mut lens: Vec<usize> = requests.iter().map(Vec::len).collect();
        lens[team.cluster.process()] = partition.own_nodes().len();
        Self::new(team, lens, Some(team.cluster.exchanged(requests)))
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

    /// The own nodes that another `process` has as ghosts, counted from the first own node.
    pub fn wanted_by(&self, process: usize) -> &[u32] {
        self.wanted.as_ref().map_or(&[], |wanted| &wanted[process])
    }

    /// Collective. For each own node, what `combine` makes of all its readers' values.
    /// `read(first, values)` gives this process's values for the sources from `first` on.
    pub fn reduce<T: Pod + Send>(
        &self,
        team: &Team,
        read: impl Fn(usize, &mut [T]) + Sync,
        combine: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        let (cluster, mut totals) = (&team.cluster, huge_zeros(self.own.len()));
        team.workers
            .map(totals.chunks_mut(1 << 14).zip(self.own().step_by(1 << 14)), |(piece, first)| read(first, piece));
        let others = || (0..cluster.size()).filter(|&process| process != cluster.process());
        let piece_len = ROUND.div_ceil(cluster.size());
        let longest = cluster.max(others().map(|process| self.of(process).len()).max().unwrap_or(0));
        let (mut outboxes, mut inboxes) = (vec![Vec::new(); cluster.size()], Vec::new());
        for done in (0..longest).step_by(piece_len) {
            for (owner, sources) in
                others().map(|owner| (owner, self.of(owner))).filter(|(_, sources)| sources.len() > done)
            {
                outboxes[owner].resize(piece_len.min(sources.len() - done), T::zeroed());
                read(sources.start + done, &mut outboxes[owner]);
            }
            cluster.exchange(&mut outboxes, &mut inboxes);
            for (reader, values) in inboxes.iter().enumerate() {
                for (at, &value) in (done..).zip(values) {
                    let node = self.wanted.as_ref().map_or(at, |wanted| wanted[reader][at] as usize);
                    totals[node] = combine(totals[node], value);
                }
            }
        }
        totals
    }

    /// Collective. `values` has an entry for each source. Those of the own nodes are filled, and
    /// this fills the rest from their owners.
    pub fn spread<T: Pod>(&self, team: &Team, values: &mut [T]) {
        let Some(wanted) = &self.wanted else { return team.cluster.all_gather_in_place(values, &self.bounds) };
        let mut parts = carve(&mut values[1..], (0..wanted.len()).map(|process| self.of(process).len()));
        let own = std::mem::take(&mut parts[team.cluster.process()]);
        let outboxes: Vec<Cow<[T]>> =
            wanted.iter().map(|nodes| nodes.iter().map(|&node| own[node as usize]).collect()).collect();
        team.cluster.all_to_all(&Vec::from_iter(outboxes.iter().map(AsRef::as_ref)), parts, &mut |_| {});
    }

    /// Collective. A value for each source, from one for each own node. Source 0 gets `padding`.
    pub fn gathered<T: Pod>(&self, team: &Team, padding: T, own: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut values = huge_zeros(self.len());
        values[0] = padding;
        values[self.own()].iter_mut().zip(own).for_each(|(value, own)| *value = own);
        self.spread(team, &mut values);
        values
    }
}
