//! Which rows are written, and in what order.

use bytemuck::{Pod, Zeroable};

use base::choice;
use base::cluster::Cluster;
use base::cluster::team::Team;
use base::runtime::array::{huge_vec, huge_zeroed_vec};
use base::runtime::best::best;
use base::runtime::workers::{Workers, carve, offsets};

/// There are so few buckets that the cache line being filled in each stays in the cache.
const MOST_BUCKETS: usize = 1 << 10;

/// This many keys are sorted faster by insertion than by dealing them into buckets.
const FEW_KEYS: usize = 24;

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

    /// Sorts as the key does, but for ties.
    pub fn rank_bits(self) -> u64 {
        (self.0 >> 64) as u64
    }

    pub fn score(self) -> f64 {
        f64::from_bits(!self.rank_bits())
    }

    pub fn node(self) -> usize {
        self.0 as usize
    }
}

/// Collective. This process's part of the `top` best rows, or of all. Its nodes begin at `first`.
pub fn arrange(
    team: &Team,
    scores: &[f64],
    first: usize,
    top: Option<u64>,
    sort: Sort,
) -> Vec<Key> {
    let all = scores
        .iter()
        .zip(first..)
        .map(|(&score, node)| Key::new(score, node));
    if top.is_none() && sort == Sort::Score {
        return best_first(&team.workers, scores, first);
    }
    let Some(top) = top else {
        let mut keys = huge_vec(scores.len());
        keys.extend(all);
        return keys;
    };
    let mut keys = best_keys(scores, first, usize::try_from(top).unwrap_or(usize::MAX));
    keys.truncate(share_of_best(&team.cluster, &keys, top));
    if sort == Sort::Node {
        keys.sort_unstable_by_key(|key| key.node());
    }
    keys
}

/// The `count` best of `scores`, best first. Their nodes begin at `first`.
pub fn best_keys(scores: &[f64], first: usize, count: usize) -> Vec<Key> {
    let keys = scores.iter().zip(first..);
    best(keys.map(|(&score, node)| Key::new(score, node)), count)
}

/// Equal ranges of the keys' [`Key::rank_bits`].
#[derive(Clone, Copy)]
struct Buckets {
    best: u64,
    shift: u32,
    count: usize,
}

impl Buckets {
    /// At most `count` of them.
    fn between(best: u64, worst: u64, count: usize) -> Self {
        let shift = (worst.saturating_sub(best) / count as u64 + 1)
            .next_power_of_two()
            .ilog2();
        Self {
            best,
            shift,
            count: (worst.saturating_sub(best) >> shift) as usize + 1,
        }
    }

    /// What lies beyond the worst goes into the last.
    #[inline(always)]
    fn of(self, key: Key) -> usize {
        (((key.rank_bits() - self.best) >> self.shift) as usize).min(self.count - 1)
    }

    fn lens(self, keys: impl Iterator<Item = Key>) -> Vec<usize> {
        let mut lens = vec![0; self.count];
        keys.for_each(|key| lens[self.of(key)] += 1);
        lens
    }
}

/// A radix sort. The threads deal the keys into buckets, and then sort each in their caches.
fn best_first(workers: &Workers, scores: &[f64], first: usize) -> Vec<Key> {
    let part_len = scores.len().div_ceil(workers.engaged()).max(1);
    let parts = || scores.chunks(part_len).zip((first..).step_by(part_len));
    fn keys((scores, first): (&[f64], usize)) -> impl Iterator<Item = Key> {
        scores
            .iter()
            .zip(first..)
            .map(|(&score, node)| Key::new(score, node))
    }
    // Zeros would stretch the range. Taking 1 from their bits wraps them out of the way.
    let ranges = workers.map(parts(), |(scores, _)| {
        let bits = scores.iter().map(|score| score.to_bits());
        bits.fold((u64::MAX, 0), |(least, most), bits| {
            (least.min(bits.wrapping_sub(1)), most.max(bits))
        })
    });
    let (least, most) = ranges.into_iter().fold((u64::MAX, 0), |all, own| {
        (all.0.min(own.0), all.1.max(own.1))
    });
    let buckets = Buckets::between(!most, !least, MOST_BUCKETS);

    // In each bucket, one part's keys follow another's, so ties stay in node order.
    let lens = workers.map(parts(), |part| buckets.lens(keys(part)));
    let mut sorted = huge_zeroed_vec(scores.len());
    let mut positions = Vec::from_iter(lens.iter().map(|_| Vec::new()));
    let all_lens = (0..buckets.count).flat_map(|bucket| lens.iter().map(move |lens| lens[bucket]));
    for (at, position) in carve(&mut sorted, all_lens).into_iter().enumerate() {
        positions[at % lens.len()].push(position.iter_mut());
    }
    workers.map(parts().zip(positions), |(part, mut positions)| {
        for key in keys(part) {
            *positions[buckets.of(key)]
                .next()
                .expect("the keys were counted") = key;
        }
    });
    let bucket_lens = (0..buckets.count).map(|bucket| lens.iter().map(|lens| lens[bucket]).sum());
    let filled = carve(&mut sorted, bucket_lens.filter(|&len| len > 0));
    workers.map_with(&mut workers.each(Vec::new), filled, |buffer, keys| {
        sort_by_score(keys, buffer)
    });
    sorted
}

/// A stable sort: into about as many buckets as there are keys, and then by insertion.
fn sort_by_score(keys: &mut [Key], buffer: &mut Vec<Key>) {
    if keys.len() > FEW_KEYS {
        let (best, worst) = keys.iter().fold((u64::MAX, 0), |(best, worst), key| {
            (key.rank_bits().min(best), key.rank_bits().max(worst))
        });
        if best == worst {
            return;
        }
        let buckets = Buckets::between(best, worst, (2 * keys.len()).min(1 << 14));
        let mut next = offsets(buckets.lens(keys.iter().copied()));
        buffer.clear();
        buffer.extend_from_slice(keys);
        for &key in &*buffer {
            let position = &mut next[buckets.of(key)];
            keys[*position] = key;
            *position += 1;
        }
        let mut start = 0;
        for end in next {
            if end - start > FEW_KEYS {
                sort_by_score(&mut keys[start..end], buffer);
            }
            start = end;
        }
    }
    for unsorted in 1..keys.len() {
        let (key, mut at) = (keys[unsorted], unsorted);
        while at > 0 && keys[at - 1].rank_bits() > key.rank_bits() {
            keys[at] = keys[at - 1];
            at -= 1;
        }
        keys[at] = key;
    }
}

/// Collective. How many of this process's sorted `keys` are among the `top` best of all.
fn share_of_best(cluster: &Cluster, keys: &[Key], top: u64) -> usize {
    if cluster.sum(keys.len() as u64) <= top {
        return keys.len();
    }
    let before = |limit: Key| keys.partition_point(|&key| key < limit);
    if top.saturating_mul(cluster.size() as u64) <= 1 << 16 {
        return before(
            *cluster
                .concatenate(keys)
                .0
                .select_nth_unstable(top as usize)
                .1,
        );
    }
    count_among_best(cluster, keys, &[top])[0]
}

/// Collective. For each of `tops`, how many of this process's sorted `keys` are among so many best
/// of all. It finds the first key that is left out, bit by bit, and gathers none.
pub fn count_among_best(cluster: &Cluster, keys: &[Key], tops: &[u64]) -> Vec<usize> {
    let before = |limit: Key| keys.partition_point(|&key| key < limit);
    let mut limits = vec![Key(0); tops.len()];
    for bit in (0..32).chain(64..128).rev().filter(|_| !tops.is_empty()) {
        let raised = |limit: Key| Key(limit.0 | 1 << bit);
        let mut counts = Vec::from_iter(limits.iter().map(|&limit| before(raised(limit)) as u64));
        cluster.sum_in_place(&mut counts[..]);
        for ((limit, count), &top) in limits.iter_mut().zip(counts).zip(tops) {
            if count <= top {
                *limit = raised(*limit);
            }
        }
    }
    limits.into_iter().map(before).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_give_the_order_of_a_plain_sort() {
        let mut random = fastrand::Rng::with_seed(5);
        let team = Team::for_test(2);
        let kinds: [fn(f64) -> f64; 5] = [
            |_| 0.0,
            |_| 0.25,
            |x| x.powi(900),
            |x| (x * 4.0).floor() / 4.0,
            |x| 0.5 + x * 1e-14,
        ];
        for (kind, len) in kinds
            .into_iter()
            .flat_map(|kind| [0, 1, 2, 70_000].map(|len| (kind, len)))
        {
            let mut keys: Vec<Key> = (0..len)
                .map(|node| Key::new(kind(random.f64()), node))
                .collect();
            let found = best_first(
                &team.workers,
                &Vec::from_iter(keys.iter().map(|key| key.score())),
                0,
            );
            keys.sort();
            assert!(found == keys);
        }
    }
}
