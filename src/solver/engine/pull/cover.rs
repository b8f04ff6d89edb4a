//! Which cut edges to carry by sending their source's value, and which by a relay.
//!
//! An edge between two hosts is carried either by its source, whose value travels, or by its
//! target, for which the source's host sends one partial sum: a *relay*. The cheapest choice is a
//! weighted vertex cover of the cut edges. This heuristic begins with a relay for every target and
//! host, spreads each source's cost over its cut edges, and drops the relays that save less than
//! they cost. A source of a dropped relay travels after all, so it saves the others nothing, and
//! the next round drops more.

use crate::kernel::CODE_BITS;

/// Further rounds drop next to nothing.
pub const ROUNDS: usize = 4;
/// What sending one source costs, in shares. It is below 128, which leaves a byte a spare bit.
const SOURCE_COST: u32 = 120;
/// A relay has eight bytes in each sweep, and its edges must first move to another host.
const RELAY_COST: u32 = 4 * SOURCE_COST;

/// A cut edge that a relay may carry.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub source: u32,
    pub target: u32,
}

/// The part of a source's cost that falls to each of its `cut_edges`.
pub fn share(cut_edges: u32) -> u8 {
    (SOURCE_COST / cut_edges.max(1)) as u8
}

/// Whether a relay whose edges' shares add up to this `saving` is worth its cost.
#[inline(always)]
pub fn pays(saving: u32) -> bool {
    saving >= RELAY_COST
}

/// One round for `candidates` that all come from one host, and returns how many relays are left.
/// `share_of` is 0 for a source that travels anyway, and `send` is told of those that now must.
/// `savings` has a 0 for each target, before and after.
pub fn thin(
    candidates: &mut Vec<Candidate>,
    savings: &mut [u32],
    share_of: impl Fn(u32) -> u8,
    mut send: impl FnMut(u32),
) -> u64 {
    candidates.retain(|edge| share_of(edge.source) > 0);
    let mut targets = Vec::new();
    for edge in &*candidates {
        let saving = &mut savings[edge.target as usize];
        if *saving == 0 {
            targets.push(edge.target as usize);
        }
        *saving = saving.saturating_add(share_of(edge.source).into());
    }
    candidates.retain(|edge| {
        let stays = pays(savings[edge.target as usize]);
        if !stays {
            send(edge.source);
        }
        stays
    });
    let stays = |&target: &usize| pays(std::mem::take(&mut savings[target]));
    targets.into_iter().filter(stays).count() as u64
}

/// What crosses between hosts, counted once for each host that it reaches.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Crossing {
    /// The sources that the sweeps change.
    pub swept: u64,
    pub settled: u64,
    pub relays: u64,
}

impl Crossing {
    /// The passes of a usual solve, with acceleration and without.
    const USUAL_PASSES: [f64; 2] = [14.0, 40.0];
    /// Each of its two rounds begins with four bytes for each source, and ends with eight.
    const BYTES_OUTSIDE_SWEEPS: f64 = 24.0;
    /// A stage of two sweeps has a third change once acceleration has begun.
    const CHANGES_IN_A_SWEEP: [f64; 2] = [1.0, 1.4];

    /// In the mean pass of a solve to the default tolerance.
    pub fn bytes_per_pass(self, is_accelerated: bool) -> u64 {
        let passes = Self::USUAL_PASSES[usize::from(is_accelerated)];
        let changes = (passes - 2.0) * Self::CHANGES_IN_A_SWEEP[usize::from(is_accelerated)];
        let of_swept = Self::BYTES_OUTSIDE_SWEEPS + changes * f64::from(CODE_BITS) / 8.0;
        let sources = self.swept as f64 * of_swept + self.settled as f64 * 8.0;
        let relays = self.relays as f64 * 8.0 * (passes + 2.0);
        ((sources + relays) / passes) as u64
    }

    /// Applies `change` to each count.
    pub fn map(self, change: impl Fn(u64) -> u64) -> Self {
        bytemuck::cast(bytemuck::cast::<_, [u64; 3]>(self).map(change))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hub_gets_a_relay_and_a_lone_edge_sends_its_source() {
        let edge = |source, target| Candidate { source, target };
        let mut candidates = Vec::from_iter((0..10).map(|source| edge(source, 0)));
        candidates.push(edge(10, 1));
        let (mut savings, mut sent) = ([0; 2], Vec::new());
        let relays = thin(
            &mut candidates,
            &mut savings,
            |_| share(1),
            |source| sent.push(source),
        );
        assert_eq!(
            (relays, candidates.len(), sent, savings),
            (1, 10, vec![10], [0; 2])
        );
    }
}
