//! The *front* of a ranking: its settled rows, solved once and in full precision before the first sweep.
//!
//! Their scores are then right but for a factor, which the exact passes find. So one visit to their edges
//! serves those passes and the sweeps between them.

use std::ops::Range;

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::exact::Subtotal;

use super::equation::Jumps;
use super::estimate::Estimate;
use crate::engine::map_tiles;

/// Each scaling raises the floor of the bound a little. A ranking that needs more rounds goes on without
/// its front.
const MOST_SCALINGS: usize = 2;

/// It holds for as long as only the exact passes' scalings change `x` on the settled rows.
pub struct Front {
    /// For each row, what the settled ones brought it before any scaling.
    inflow: Array<f64>,
    /// The product of all scalings, and their number.
    pub scale: f64,
    scalings: usize,
    /// The settled rows' sum before any scaling.
    pub mass: f64,
    /// What the last exact pass gave each node by jumps beyond those for which the front is right.
    pub surplus: Jumps,
}

impl Front {
    /// What the settled rows bring to some `rows`.
    #[inline(always)]
    pub fn inflow(&self, rows: Range<usize>) -> impl Iterator<Item = f64> {
        let scale = self.scale;
        self.inflow[rows].iter().map(move |inflow| scale * inflow)
    }

    /// How many more roundings that has than a fresh sum, since it is scaled apart from `x`.
    pub fn roundings(&self) -> usize {
        2 * self.scalings
    }

    /// After an exact pass that had these `jumps` and has multiplied `x` by a `factor`. The front began with
    /// the `first_jumps`.
    pub fn scaled(self, factor: f64, first_jumps: Jumps, jumps: Jumps) -> Option<Self> {
        let scale = factor * self.scale;
        (self.scalings < MOST_SCALINGS).then(|| Self {
            scale,
            scalings: self.scalings + 1,
            surplus: Jumps {
                to_each: jumps.to_each - scale * first_jumps.to_each,
                to_seeds: jumps.to_seeds - scale * first_jumps.to_seeds,
            },
            ..self
        })
    }
}

/// Collective. Gives each of `estimates`, whose `x` is 0, its front. The dead ends' score is left out, which
/// only changes the scale.
pub fn settle(team: &Team, estimates: &mut [&mut Estimate]) -> Result<()> {
    let equation = estimates[0].equation;
    let (rows, damping) = (equation.rows, equation.damping);
    let mut product = equation.exact_product(team, estimates.len());
    let mut subtotals = vec![Vec::new(); estimates.len()];
    for layer in equation.slice.layers().map(|layer| layer..layer + 1) {
        for (query, Estimate { equation, x, .. }) in estimates.iter_mut().enumerate() {
            let (inflow_of, jumps) = (product.settled_inflow(query), equation.teleports());
            subtotals[query].extend(map_tiles(
                team,
                rows.split(layer.clone(), x, 1),
                #[inline(always)]
                |(tile, x)| {
                    for (x, inflow) in x.iter_mut().zip(inflow_of(&tile)) {
                        *x = damping * inflow;
                    }
                    equation.add_jumps(jumps, tile.rows, x);
                    [Subtotal::of(x.iter().copied())]
                },
            ));
        }
        let iterates = estimates
            .iter()
            .map(|estimate| std::iter::repeat(&estimate.x));
        product.rewrite(
            layer,
            iterates.enumerate(),
            #[inline(always)]
            |tile, x, contributions| rows.divide(tile.clone(), &x[tile], contributions),
        );
        product.exchange(0..0)?;
    }
    for (query, (estimate, subtotals)) in estimates.iter_mut().zip(subtotals).enumerate() {
        let (inflow_of, mut inflow) = (product.settled_inflow(query), Array::zeros(rows.len()));
        let tiles = rows.split(rows.all_groups(), &mut inflow, 1);
        map_tiles(team, tiles, |(tile, inflow)| {
            // What is never written takes no memory.
            if tile.group != equation.slice.layers().start {
                inflow.copy_from_slice(inflow_of(&tile))
            }
        });
        let [mass] = team.cluster.total_of(subtotals);
        estimate.front = Some(Front {
            inflow,
            scale: 1.0,
            scalings: 0,
            mass,
            surplus: Jumps::default(),
        });
    }
    Ok(())
}
