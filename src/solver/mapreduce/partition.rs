//! Which process reduces a key.

use bytemuck::Pod;
use xxhash_rust::xxh3::xxh3_64;

use base::cluster::team::Team;

pub trait Partitioner<K: Pod>: Sync {
    fn owner(&self, key: K) -> usize;

    /// A number whose low bits tell keys apart, for the combiner's cache.
    fn spread(&self, key: K) -> usize {
        xxh3_64(bytemuck::bytes_of(&key)) as usize
    }
}

/// Spreads any keys evenly, by a hash that is the same on every host and in every version.
pub struct ByHash(usize);

impl ByHash {
    pub fn new(team: &Team) -> Self {
        Self(team.cluster.size())
    }
}

impl<K: Pod> Partitioner<K> for ByHash {
    fn owner(&self, key: K) -> usize {
        ((u128::from(xxh3_64(bytemuck::bytes_of(&key))) * self.0 as u128) >> 64) as usize
    }
}

/// Holds the first key of each process but the first.
pub struct ByRange<K>(pub Vec<K>);

impl<K: Pod + Ord + Sync + Into<u64>> Partitioner<K> for ByRange<K> {
    #[inline(always)]
    fn owner(&self, key: K) -> usize {
        self.0.partition_point(|&first| first <= key)
    }

    /// Neighbouring keys get neighbouring slots, so locality in the input stays locality in the
    /// cache.
    #[inline(always)]
    fn spread(&self, key: K) -> usize {
        key.into() as usize
    }
}
