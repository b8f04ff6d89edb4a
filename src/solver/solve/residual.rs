//! The residual from which a round of sweeps starts, in single precision and in units of `|r|`.

use std::ops::Range;

use base::cluster::team::Team;
use base::runtime::array::Array;

use super::equation::{Equation, Jumps, Masses};
use super::estimate::Estimate;
use super::front::Front;
use crate::engine::map_tiles;
use crate::graph::blocks::MOST_BLOCK_NODES;

/// Stands for a tile's residuals where they are all given as jumps.
static NO_RESIDUALS: [f32; MOST_BLOCK_NODES] = [0.0; MOST_BLOCK_NODES];

pub struct Residual {
    /// What the `jumps` leave of it. It ends where the rest is 0.
    by_row: Array<f32>,
    pub jumps: Jumps,
    /// Only an estimate without a front has any use for them.
    pub sums: Masses,
}

impl Residual {
    /// Of an `estimate` that has had no pass.
    pub fn first(
        team: &Team,
        Estimate {
            equation, front, ..
        }: &Estimate,
    ) -> Self {
        let from_front = front
            .as_ref()
            .map(|front| first_residual(team, equation, front));
        Self {
            by_row: from_front.unwrap_or_default(),
            jumps: equation.jumps(1.0, 0.0),
            sums: equation.teleport,
        }
    }

    /// Collective. After an exact pass. That leaves no use for `y`.
    pub fn take(team: &Team, estimate: &mut Estimate) -> Self {
        let (by_row, sums) = take_residual(team, estimate);
        // Without the surplus, which only changes the scale, a front has no residual.
        let surplus = estimate
            .front
            .as_ref()
            .map(|front| front.surplus)
            .unwrap_or_default();
        let jumps = Jumps {
            to_each: -surplus.to_each / estimate.terms.residual,
            to_seeds: -surplus.to_seeds / estimate.terms.residual,
        };
        Self {
            by_row,
            jumps,
            sums,
        }
    }

    /// Of the `rows` of a tile, without the jumps.
    #[inline(always)]
    pub fn of(&self, rows: Range<usize>) -> &[f32] {
        (self.by_row.get(rows.clone())).unwrap_or(&NO_RESIDUALS[..rows.len()])
    }
}

/// Collective. `r` over `|r|` for each linking row outside any front, and its sums.
fn take_residual(team: &Team, estimate: &mut Estimate) -> (Array<f32>, Masses) {
    let equation @ Equation { rows, .. } = estimate.equation;
    let (grid, scale) = (equation.sweep_grid(), estimate.terms.residual.recip());
    let (x, y) = (&estimate.x, std::mem::take(&mut estimate.y));
    let residual_of = |rows: Range<usize>| {
        let pairs = y[rows.clone()].iter().zip(&x[rows]);
        pairs.map(move |(y, x)| grid.round_single(((y - x) * scale) as f32))
    };
    let groups = if estimate.front.is_some() {
        rows.colours()
    } else {
        rows.linking_groups()
    };
    let mut residual = Array::zeros(rows.of_group(groups.end - 1).end);
    let linking = map_tiles(
        team,
        rows.split(groups, &mut residual, 1),
        #[inline(always)]
        |(tile, residual)| {
            for (entry, value) in residual.iter_mut().zip(residual_of(tile.rows)) {
                *entry = value;
            }
            [grid.count(residual.iter().copied()), 0]
        },
    );
    let dead = map_tiles(
        team,
        rows.tiles(rows.dead_ends()),
        #[inline(always)]
        |tile| [0, grid.count(residual_of(tile.rows))],
    );
    let totals = team.cluster.total_units(linking.into_iter().chain(dead));
    let [linking, dead] = totals.map(|units| grid.value(units));
    (residual, Masses { linking, dead })
}

/// What the `front` brings to each swept row, over `|r|` at `x = 0`.
fn first_residual(team: &Team, equation: &Equation, front: &Front) -> Array<f32> {
    let Equation { rows, damping, .. } = *equation;
    let (grid, scale) = (equation.sweep_grid(), damping / (1.0 - damping));
    let mut residual = Array::zeros(equation.swept_rows());
    map_tiles(
        team,
        rows.split(rows.colours(), &mut residual, 1),
        #[inline(always)]
        |(tile, residual)| {
            for (entry, inflow) in residual.iter_mut().zip(front.inflow(tile.rows)) {
                *entry = grid.round_single((scale * inflow) as f32);
            }
        },
    );
    residual
}
