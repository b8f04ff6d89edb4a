//! Whether a file's out-degrees are those of its edges. Wrong ones would make the bound false.
//!
//! Counting the edges again would miss the cache for each. Instead both sides are summed up as
//! `hash(source)` for every edge, which streams. The hash is seeded anew for each run, and sums
//! of different degrees agree about once in four billion runs.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use base::cluster::Cluster;
use base::runtime::simd::Simd;

pub struct DegreeCheck {
    seed: u32,
    /// The edges' hashes, less the degrees'.
    balance: AtomicU64,
}

impl DegreeCheck {
    /// Collective.
    pub fn new(cluster: &Cluster) -> Self {
        Self {
            seed: cluster.broadcast(|| std::hash::RandomState::new().hash_one(0) as u32),
            balance: 0.into(),
        }
    }

    #[inline(always)]
    fn hash(&self, node: u32) -> u64 {
        let mixed = (node ^ self.seed).wrapping_mul(0x85EB_CA6B);
        let mixed = (mixed ^ mixed >> 15).wrapping_mul(0xC2B2_AE35);
        (mixed ^ mixed >> 16).into()
    }

    pub fn add_edges(&self, sources: &[u32]) {
        let sum = Simd::chosen().run(
            #[inline(always)]
            || {
                sources
                    .iter()
                    .map(|&source| self.hash(source))
                    .fold(0, u64::wrapping_add)
            },
        );
        self.balance.fetch_add(sum, Relaxed);
    }

    pub fn add_degrees(&self, first_node: usize, degrees: &[u64]) {
        let terms = degrees
            .iter()
            .zip(first_node..)
            .map(|(&degree, node)| degree.wrapping_mul(self.hash(node as u32)));
        self.balance
            .fetch_sub(terms.fold(0, u64::wrapping_add), Relaxed);
    }

    /// Collective, after every process has added its edges and its degrees.
    pub fn holds(self, cluster: &Cluster) -> bool {
        cluster.sum(self.balance.into_inner()) == 0
    }
}
