//! The edges that stay inside a block. Following them needs no exchange, so the solver can do it
//! once more in each pass. On web graphs they are more than half of all edges.

use std::sync::OnceLock;

use crate::cluster::team::Team;
use crate::kernel::{Contribution, Matrix};
use crate::runtime::exact::Grid;
use crate::runtime::simd::Simd;

/// A block in which fewer than one in this many edges stay inside is not worth sweeping.
const WORTHWHILE: u64 = 8;

pub struct Interior {
    /// A tile for each own block, without its self-loops. A node's slot is its row plus one.
    matrix: Matrix,
    simd: Simd,
    /// For each block that is worth sweeping, the weight of each node's self-loops.
    loops: Vec<OnceLock<Vec<f32>>>,
}

impl Interior {
    pub(super) fn extract(
        team: &Team,
        whole: &Matrix,
        orders: &[Vec<u16>],
        first_slots: &[usize],
        sizes: &[(usize, u64)],
    ) -> Option<Self> {
        let (simd, loops) = (team.simd, vec![OnceLock::new(); sizes.len()]);
        let most_edges = sizes.iter().map(|(_, edges)| edges).sum();
        let blocks = (0..sizes.len()).collect();
        let matrix = Matrix::build(
            &team.workers,
            blocks,
            most_edges,
            whole.is_weighted(),
            |block, inside: &mut Vec<_>, builder| {
                let (nodes, edges) = sizes[block];
                let slots = first_slots[block] as u32..first_slots[block + 1] as u32;
                // Exact sums, since the edges come in no fixed order.
                let (mut looped, grid) = (vec![0.0; nodes], Grid::new(edges as f64, 1));
                let mut found = 0;
                inside.clear();
                let visit = |target, slot: u32, weight| {
                    let source = orders[block][(slot - slots.start) as usize];
                    found += 1;
                    if source == target {
                        looped[usize::from(source)] += grid.round(weight);
                    } else {
                        inside.push((target, source, weight));
                    }
                };
                simd.run(
                    #[inline(always)]
                    || whole.edges_from(block, slots.clone(), visit),
                );
                if found > edges / WORTHWHILE {
                    loops[block].get_or_init(|| looped.iter().map(|&weight| weight as f32).collect());
                } else {
                    inside.clear();
                }
                Ok(builder
                    .fill(nodes, &[inside], |&(target, source, weight)| (target.into(), u32::from(source) + 1, weight)))
            },
        );
        Some(Self { matrix: matrix.ok()?, simd, loops })
    }

    /// `None` for a block that is not worth sweeping.
    pub fn loops(&self, block: usize) -> Option<&[f32]> {
        self.loops[block].get().map(Vec::as_slice)
    }

    /// See [`Matrix::sweep`].
    #[inline(never)]
    pub fn sweep<C: Contribution>(
        &self,
        block: usize,
        contributions: &mut [C],
        grid: Grid,
        contribution: impl Fn(usize, f64) -> C,
    ) {
        self.simd.run(
            #[inline(always)]
            move || self.matrix.sweep(block, contributions, grid, contribution),
        );
    }
}
