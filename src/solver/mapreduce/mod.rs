//! A small MapReduce, generic over keys and values.
//!
//! [`Shuffle::run`] maps splits on the threads, combines and partitions what they emit, and
//! exchanges it in bounded supersteps. What arrives goes to a [`Group`], which reduces it:
//! [`SortedRuns`] for any job, or [`PairTable`] where keys are dense and values add up.

mod group;
mod partition;

use bytemuck::{Pod, Zeroable};

use base::cluster::team::Team;
use base::error::Result;
use base::storage::bundle::Bundle;

pub use group::{Group, PairTable, RUN_PAIRS, SortedRuns};
pub use partition::{ByHash, ByRange, Partitioner};

/// The keys that a thread's combiner holds, unless a memory budget allows fewer.
pub const COMBINER_SLOTS: usize = 1 << 15;

/// The most pairs that the map function should emit for one split.
pub fn split_len(team: &Team) -> usize {
    team.scratch
        .buffer_len::<[u8; 20]>(16 * team.workers.threads(), 1 << 17)
}

pub trait Datum: Pod + Send + Sync {}
impl<T: Pod + Send + Sync> Datum for T {}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Pair<K, V> {
    pub key: K,
    pub value: V,
}

/// Merges two values of one key. It must be associative and commutative: which values meet
/// depends on how threads happen to share the splits.
pub trait Combiner<V>: Sync {
    const COMBINES: bool = true;
    fn combine(&self, first: V, second: V) -> V;
}

impl<V, F: Fn(V, V) -> V + Sync> Combiner<V> for F {
    #[inline(always)]
    fn combine(&self, first: V, second: V) -> V {
        self(first, second)
    }
}

/// For a job whose reducer must see every value.
pub struct KeepAll;

impl<V> Combiner<V> for KeepAll {
    const COMBINES: bool = false;
    fn combine(&self, first: V, _: V) -> V {
        first
    }
}

/// The stages between map and reduce. A repeated job keeps one, and with it the buffers.
pub struct Shuffle<K, V, P, C> {
    partitioner: P,
    combiner: C,
    mappers: Vec<Buffers<K, V>>,
    inboxes: Vec<Vec<Pair<K, V>>>,
}

struct Buffers<K, V> {
    /// A direct-mapped cache of recent keys. A collision sends the older pair on its way.
    recent: Vec<Option<Pair<K, V>>>,
    outboxes: Vec<Vec<Pair<K, V>>>,
}

/// Takes the pairs of one thread's map function.
pub struct Emitter<'a, K, V, P, C> {
    recent: &'a mut [Option<Pair<K, V>>],
    outboxes: &'a mut [Vec<Pair<K, V>>],
    partitioner: &'a P,
    combiner: &'a C,
}

impl<K: Datum + Eq, V: Datum, P: Partitioner<K>, C: Combiner<V>> Emitter<'_, K, V, P, C> {
    #[inline(always)]
    pub fn emit(&mut self, key: K, value: V) {
        let mut leaving = Some(Pair { key, value });
        if C::COMBINES {
            let slot = &mut self.recent[self.partitioner.spread(key) & (self.recent.len() - 1)];
            match slot {
                Some(held) if { held.key } == key => {
                    held.value = self.combiner.combine(held.value, value);
                    return;
                }
                _ => std::mem::swap(slot, &mut leaving),
            }
        }
        if let Some(pair) = leaving {
            self.outboxes[self.partitioner.owner(pair.key)].push(pair);
        }
    }
}

impl<K: Datum + Eq, V: Datum, P: Partitioner<K>, C: Combiner<V>> Shuffle<K, V, P, C> {
    pub fn new(team: &Team, partitioner: P, combiner: C) -> Self {
        let slots = if C::COMBINES {
            1 << split_len(team).min(COMBINER_SLOTS).ilog2()
        } else {
            0
        };
        let buffers = || Buffers {
            recent: vec![None; slots],
            outboxes: vec![Vec::new(); team.cluster.size()],
        };
        Self {
            partitioner,
            combiner,
            mappers: team.workers.each(buffers),
            inboxes: Vec::new(),
        }
    }

    /// Collective. Maps this process's `splits`, and gives `group` the pairs whose keys it owns.
    pub fn run<I: Send>(
        &mut self,
        team: &Team,
        splits: impl IntoIterator<Item = I>,
        map: impl Fn(I, &mut Emitter<'_, K, V, P, C>) -> Result<()> + Sync,
        group: &mut impl Group<K, V>,
    ) -> Result<()> {
        let mut splits = splits.into_iter().peekable();
        let mut outcome = Ok(());
        while team.cluster.any(splits.peek().is_some()) {
            let superstep: Vec<I> = splits.by_ref().take(self.mappers.len()).collect();
            let partitioner = &self.partitioner;
            let combiner = &self.combiner;
            let mapped = team.workers.map_with(
                &mut self.mappers,
                superstep,
                |Buffers { recent, outboxes }, split| {
                    map(
                        split,
                        &mut Emitter {
                            recent,
                            outboxes,
                            partitioner,
                            combiner,
                        },
                    )
                },
            );
            team.cluster
                .agree(outcome.and(mapped.into_iter().collect::<Result<()>>()))?;
            outcome = self.deliver(team, group);
        }
        if C::COMBINES {
            let partitioner = &self.partitioner;
            team.workers
                .map(&mut self.mappers, |Buffers { recent, outboxes }| {
                    for pair in recent.iter_mut().filter_map(Option::take) {
                        outboxes[partitioner.owner(pair.key)].push(pair);
                    }
                });
            outcome = outcome.and(self.deliver(team, group));
        }
        team.cluster.agree(outcome)
    }

    /// Collective. One all-to-all of all that the threads have emitted.
    fn deliver(&mut self, team: &Team, group: &mut impl Group<K, V>) -> Result<()> {
        let (first, others) = self
            .mappers
            .split_first_mut()
            .expect("there is always one thread");
        for other in others {
            for (all, more) in first.outboxes.iter_mut().zip(&mut other.outboxes) {
                all.append(more);
            }
        }
        team.cluster
            .exchange(&mut first.outboxes, &mut self.inboxes);
        self.inboxes
            .iter()
            .try_for_each(|pairs| group.add(team, pairs))
    }
}

impl<K: Datum + Ord, V: Datum + Ord> SortedRuns<K, V> {
    /// Collective. The map and shuffle of a job that makes one pair of each edge's source, target
    /// and weight.
    pub fn of_edges(
        team: &Team,
        bundles: Vec<Bundle>,
        partitioner: impl Partitioner<K>,
        pair: impl Fn(u32, u32, f64) -> (K, V) + Sync,
    ) -> Result<Self> {
        let mut groups = Self::new(team);
        let map = |bundle: Bundle, out: &mut Emitter<_, _, _, _>| {
            bundle.visit(|edges| {
                let pairs = edges
                    .iter()
                    .map(|(source, target, weight)| pair(source, target, weight));
                pairs.for_each(|(key, value)| out.emit(key, value));
            })
        };
        Shuffle::new(team, partitioner, KeepAll)
            .run(team, bundles, map, &mut groups)
            .map(|()| groups)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use base::storage::scratch::Scratch;

    type Word = [u8; 8];

    fn word_count(
        team: &Team,
        lines: &[Vec<Word>],
        combiner: impl Combiner<u64>,
    ) -> Vec<(Word, u64)> {
        let mut group = SortedRuns::new(team);
        let map = |line: &Vec<Word>, out: &mut Emitter<_, _, _, _>| {
            line.iter().for_each(|&word| out.emit(word, 1));
            Ok(())
        };
        Shuffle::new(team, ByHash::new(team), combiner)
            .run(team, lines, map, &mut group)
            .unwrap();
        let mut counts = Vec::new();
        let sum = |word, ones: &mut dyn Iterator<Item = u64>| {
            counts.push((word, ones.sum()));
            Ok(())
        };
        group.reduce(team, sum).unwrap();
        counts
    }

    #[test]
    fn counts_words_with_and_without_a_combiner_in_memory_and_on_disk() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut word = || {
            format!("w{:07}", random.u32(..200).pow(2) + random.u32(..50))
                .as_bytes()
                .try_into()
                .unwrap()
        };
        let lines: Vec<Vec<Word>> = (0..2000)
            .map(|_| (0..400).map(|_| word()).collect())
            .collect();
        let mut expected = BTreeMap::new();
        lines
            .iter()
            .flatten()
            .for_each(|&word| *expected.entry(word).or_insert(0) += 1);
        let expected: Vec<_> = expected.into_iter().collect();

        let mut team = Team::for_test(3);
        assert!(word_count(&team, &lines, |a, b| a + b) == expected);
        // So small a budget makes more runs than one merge can take.
        team.scratch = Scratch::with_budget(1, std::env::temp_dir()).unwrap();
        assert!(word_count(&team, &lines, KeepAll) == expected);
        assert!(team.scratch.spilled_bytes() > 800_000 * 16);
        assert!(word_count(&team, &lines, |a, b| a + b) == expected);
    }
}
