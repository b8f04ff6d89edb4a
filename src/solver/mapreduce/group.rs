//! Bringing the values of each key together, and reducing them.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::huge_vec;
use base::storage::scratch::Stored;

use super::{Combiner, Datum, Pair};

/// Takes the pairs that the shuffle brings to this process, in no fixed order.
pub trait Group<K, V> {
    fn add(&mut self, team: &Team, pairs: &[Pair<K, V>]) -> Result<()>;
}

/// Reduces each pair into its key's position as it arrives, so that nothing is sorted or spilled.
pub struct PairTable<'a, V, C> {
    pub first_key: usize,
    pub values: &'a mut [V],
    pub reducer: C,
}

impl<V: Datum, C: Combiner<V>> Group<u32, V> for PairTable<'_, V, C> {
    fn add(&mut self, _: &Team, pairs: &[Pair<u32, V>]) -> Result<()> {
        for pair in pairs {
            let total = &mut self.values[pair.key as usize - self.first_key];
            *total = self.reducer.combine(*total, pair.value);
        }
        Ok(())
    }
}

/// The pairs that are sorted at once, unless a memory budget allows fewer.
pub const RUN_PAIRS: usize = 1 << 23;

/// The most runs that are merged at once. Each has one page in memory.
const FAN_IN: usize = 64;

/// Sorted pairs, in pages.
type SortedRun<T> = VecDeque<Stored<T>>;

/// An external sort. A reducer sees keys in order and each key's values in order, so its result
/// does not depend on how the pairs arrived.
pub struct SortedRuns<K, V> {
    unsorted: Vec<Pair<K, V>>,
    run_len: usize,
    page_len: usize,
    runs: VecDeque<SortedRun<Pair<K, V>>>,
}

impl<K: Datum + Ord, V: Datum + Ord> Group<K, V> for SortedRuns<K, V> {
    fn add(&mut self, team: &Team, mut pairs: &[Pair<K, V>]) -> Result<()> {
        while !pairs.is_empty() {
            let (fitting, rest) =
                pairs.split_at(pairs.len().min(self.run_len - self.unsorted.len()));
            self.unsorted.extend_from_slice(fitting);
            if self.unsorted.len() == self.run_len {
                self.seal(team)?;
            }
            pairs = rest;
        }
        Ok(())
    }
}

impl<K: Datum + Ord, V: Datum + Ord> SortedRuns<K, V> {
    pub fn new(team: &Team) -> Self {
        let run_len = team.scratch.buffer_len::<Pair<K, V>>(4, RUN_PAIRS);
        Self {
            unsorted: huge_vec(run_len),
            run_len,
            page_len: run_len.div_ceil(FAN_IN),
            runs: VecDeque::new(),
        }
    }

    /// Calls `reducer` once for each key. The values are streamed, so a key may have any number.
    pub fn reduce(
        mut self,
        team: &Team,
        mut reducer: impl FnMut(K, &mut dyn Iterator<Item = V>) -> Result<()>,
    ) -> Result<()> {
        self.seal(team)?;
        self.unsorted = Vec::new();
        while self.runs.len() > FAN_IN {
            let mut merge = Merge::new(self.runs.drain(..FAN_IN));
            let mut run = SortedRun::new();
            while merge.peek().is_some() {
                run.push_back(
                    team.scratch
                        .keep(merge.by_ref().take(self.page_len).collect())?,
                );
            }
            merge.outcome?;
            self.runs.push_back(run);
        }
        let mut merge = Merge::new(self.runs);
        while let Some(Pair { key, .. }) = merge.peek() {
            let next = || {
                merge
                    .peek()
                    .filter(|pair| { pair.key } == key)
                    .and_then(|_| merge.next())
            };
            let mut values = std::iter::from_fn(next).map(|pair| pair.value);
            reducer(key, &mut values)?;
            values.for_each(drop);
        }
        merge.outcome
    }

    fn seal(&mut self, team: &Team) -> Result<()> {
        team.workers.sort_by(&mut self.unsorted, Ord::cmp);
        let pages = self
            .unsorted
            .chunks(self.page_len)
            .map(|page| team.scratch.keep(page.to_vec()));
        self.runs.push_back(pages.collect::<Result<_>>()?);
        self.unsorted.clear();
        Ok(())
    }
}

/// The items of several runs, in order. A page that cannot be read ends its run and sets `outcome`.
struct Merge<T> {
    runs: Vec<(std::vec::IntoIter<T>, SortedRun<T>)>,
    fronts: BinaryHeap<Reverse<(T, usize)>>,
    outcome: Result<()>,
}

impl<T: Datum + Ord> Merge<T> {
    fn new(runs: impl IntoIterator<Item = SortedRun<T>>) -> Self {
        let mut runs: Vec<_> = runs
            .into_iter()
            .map(|run| (Vec::new().into_iter(), run))
            .collect();
        let mut outcome = Ok(());
        let fronts = runs
            .iter_mut()
            .enumerate()
            .filter_map(|(at, run)| Some(Reverse((advance(run, &mut outcome)?, at))))
            .collect();
        Self {
            runs,
            fronts,
            outcome,
        }
    }

    fn peek(&self) -> Option<T> {
        self.fronts.peek().map(|Reverse((item, _))| *item)
    }
}

impl<T: Datum + Ord> Iterator for Merge<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let mut least = self.fronts.peek_mut()?;
        let Reverse((item, run)) = *least;
        match advance(&mut self.runs[run], &mut self.outcome) {
            Some(next) => least.0.0 = next,
            None => drop(PeekMut::pop(least)),
        }
        Some(item)
    }
}

fn advance<T: Datum>(
    (page, later): &mut (std::vec::IntoIter<T>, SortedRun<T>),
    outcome: &mut Result<()>,
) -> Option<T> {
    page.next().or_else(|| {
        *page = later
            .pop_front()?
            .take()
            .map_err(|error| *outcome = Err(error))
            .ok()?
            .into_iter();
        page.next()
    })
}
