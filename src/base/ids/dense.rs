//! Ascending integers that lie close together, in little more than a byte each.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::plain;
use crate::runtime::array::huge_vec;

/// This many ids share a base.
const GROUP: usize = 32;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct DenseIds {
    /// The first id of each group.
    #[serde(with = "plain")]
    bases: Vec<u64>,
    /// Each id's distance from its base.
    #[serde(with = "plain")]
    pub(super) distances: Vec<u8>,
}

impl DenseIds {
    pub(super) fn of_range(ids: Range<u64>) -> Self {
        let len = (ids.end - ids.start) as usize;
        let mut distances = huge_vec(len);
        distances.extend((0..len).map(|at| (at % GROUP) as u8));
        Self {
            bases: ids.step_by(GROUP).collect(),
            distances,
        }
    }

    /// Adds `id`, unless it lies too far from those before it.
    #[inline]
    pub(super) fn try_push(&mut self, id: u64) -> bool {
        if self.distances.len().is_multiple_of(GROUP) {
            self.bases.push(id);
        }
        let distance = u8::try_from(id.wrapping_sub(self.bases[self.bases.len() - 1]));
        distance
            .map(|distance| self.distances.push(distance))
            .is_ok()
    }

    pub(super) fn len(&self) -> usize {
        self.distances.len()
    }

    #[inline]
    pub(super) fn get(&self, at: usize) -> u64 {
        self.bases[at / GROUP].wrapping_add(self.distances[at].into())
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&self.bases[..]) + self.distances.len()
    }
}

#[cfg(test)]
mod tests {
    use crate::ids::Ids;

    #[test]
    fn ids_are_the_same_however_close_they_lie() {
        let mut random = fastrand::Rng::with_seed(1);
        for (widest_gap, is_dense) in [(1, true), (8, true), (40, false)] {
            let mut id = u64::MAX - 50_000;
            let values = Vec::from_iter((0..1000).map(|_| {
                id += random.u64(1..=widest_gap);
                id
            }));
            let ids = Ids::of_ascending(values.iter().copied());
            assert_eq!(ids.heap_bytes() < 2 * values.len(), is_dense);
            for (at, value) in values.iter().enumerate() {
                assert_eq!(ids.find(value.to_string().as_bytes()), Some(at));
            }
            assert_eq!(ids.find(b"7"), None);
            assert_eq!(ids.into_parts().0, values);
        }
    }
}
