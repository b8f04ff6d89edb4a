//! Which rows are written, and in what order.

use bytemuck::{Pod, Zeroable};

use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::runtime::choice::choice;
use crate::runtime::memory::{huge_vec, huge_zeros};
use crate::runtime::workers::{Workers, carve, offsets};

/// Few enough that the line being filled in each stays in the cache.
const MOST_BUCKETS: usize = 1 << 12;

choice! {
    #[derive(Default)]
    pub enum Sort {
        /// Best first, ties in node order
        #[default]
        Score = "score",
        /// Node order
        Node = "node",
    }
}

/// Sorts best first, and ties in node order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Key(u128);

impl Key {
    /// The bits of floats that are not negative sort as the numbers do.
    fn new(score: f64, node: usize) -> Self {
        Self(u128::from(!score.to_bits()) << 64 | node as u128)
    }

    pub fn place(self) -> u64 {
        (self.0 >> 64) as u64
    }

    pub fn score(self) -> f64 {
        f64::from_bits(!self.place())
    }

    pub fn node(self) -> usize {
        self.0 as usize
    }
}

/// Collective. This process's part of the `top` best rows, or of all. Its nodes begin at `first`.
pub fn arrange(team: &Team, scores: Vec<f64>, first: usize, top: Option<u64>, sort: Sort) -> Vec<Key> {
    let all = scores.iter().zip(first..).map(|(&score, node)| Key::new(score, node));
    if top.is_none() && sort == Sort::Score {
        return best_first(&team.workers, all);
    }
    let Some(top) = top else {
        let mut keys = huge_vec(scores.len());
        keys.extend(all);
        return keys;
    };
    let mut keys = best(&scores, first, usize::try_from(top).unwrap_or(usize::MAX));
    keys.truncate(share_of_best(&team.cluster, &keys, top));
    if sort == Sort::Node {
        keys.sort_unstable_by_key(|key| key.node());
    }
    keys
}

/// The `count` best of `scores`, best first. Their nodes begin at `first`.
pub fn best(scores: &[f64], first: usize, count: usize) -> Vec<Key> {
    let (mut keys, mut cut_off) = (Vec::new(), f64::NEG_INFINITY);
    for (&score, node) in scores.iter().zip(first..) {
        if score > cut_off {
            keys.push(Key::new(score, node));
            if keys.len() > count.saturating_mul(2).max(1 << 10) {
                cut_off = keys.select_nth_unstable(count).1.score();
                keys.truncate(count);
            }
        }
    }
    keys.sort_unstable();
    keys.truncate(count);
    keys
}

/// Deals the keys into buckets by their leading bits, which the threads then sort in their caches.
fn best_first(workers: &Workers, keys: impl Iterator<Item = Key> + Clone) -> Vec<Key> {
    // Zeros would stretch the range. They go into the last bucket.
    let places = keys.clone().filter(|key| key.score() > 0.0).map(Key::place);
    let (best, worst) = places.fold((u64::MAX, 0), |(best, worst), place| (place.min(best), place.max(worst)));
    let shift = (worst.saturating_sub(best) / MOST_BUCKETS as u64 + 1).next_power_of_two().ilog2();
    let bucket_of = |key: Key| ((key.place() - best) >> shift).min(MOST_BUCKETS as u64 - 1) as usize;

    let mut lens = vec![0; MOST_BUCKETS];
    keys.clone().for_each(|key| lens[bucket_of(key)] += 1);
    let mut next = offsets(lens.iter().copied());
    let mut sorted = huge_zeros(next[MOST_BUCKETS]);
    for key in keys {
        let place = &mut next[bucket_of(key)];
        sorted[*place] = key;
        *place += 1;
    }
    workers.map(carve(&mut sorted, lens.into_iter().filter(|&len| len > 0)), <[Key]>::sort_unstable);
    sorted
}

/// Collective. How many of this process's sorted `keys` are among the `top` best of all.
fn share_of_best(cluster: &Cluster, keys: &[Key], top: u64) -> usize {
    if cluster.sum(keys.len() as u64) <= top {
        return keys.len();
    }
    let before = |limit: Key| keys.partition_point(|&key| key < limit);
    if top.saturating_mul(cluster.size() as u64) <= 1 << 16 {
        return before(*cluster.concatenate(keys).0.select_nth_unstable(top as usize).1);
    }
    // Too many to gather: find the first key that is left out, bit by bit.
    let bits = (0..32).chain(64..128).rev();
    before(bits.fold(Key(0), |limit, bit| {
        Some(Key(limit.0 | 1 << bit)).filter(|&higher| cluster.sum(before(higher) as u64) <= top).unwrap_or(limit)
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_give_the_order_of_a_plain_sort() {
        let (mut random, team) = (fastrand::Rng::with_seed(5), Team::for_test(2));
        let kinds: [fn(f64) -> f64; 5] =
            [|_| 0.0, |_| 0.25, |x| x.powi(900), |x| (x * 4.0).floor() / 4.0, |x| 0.5 + x * 1e-14];
        for (kind, len) in kinds.into_iter().flat_map(|kind| [0, 1, 2, 5000].map(|len| (kind, len))) {
            let mut keys: Vec<Key> = (0..len).map(|node| Key::new(kind(random.f64()), node)).collect();
            let found = best_first(&team.workers, keys.iter().copied());
            keys.sort();
            assert!(found == keys);
        }
    }
}
