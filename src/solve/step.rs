//! The step from `x` towards the exact scores, found in single precision by multicolour
//! Gauss-Seidel.
//!
//! A sweep updates one colour after another, and each reads what the earlier ones have just
//! published. That does not depend on who owns which node. It works on the contributions
//! themselves, in units of `|r|`, and leaves out the dead ends, which no edge reads.
//!
//! Nothing here bears on the bound: a poor step only costs time.

use std::ops::Range;

use super::equation::{Equation, Jumps, Masses};
use super::estimate::Estimate;
use super::options::Dangling;
use crate::cluster::team::Team;
use crate::engine::{Product, map_tiles};
use crate::error::Result;
use crate::runtime::exact::Grid;
use crate::runtime::memory::huge_zeros;

/// The step is measured, and may be accelerated, once in this many sweeps.
pub const PERIOD: u64 = 2;

/// Single precision leaves about this much of a step's norm in motion for ever.
const NOISE: f64 = 2e-7;

/// Acceleration magnifies that by about this much over `1 - d`, and stalls there.
const MAGNIFIED: f64 = 0.1;

/// A round ends after this many sweeps without progress.
const PATIENCE: u64 = 100;

/// Where dead ends take one edge in this many, they drain any excess of score quickly enough.
const DRAINING: u64 = 16;

/// When a round of sweeps may end.
#[derive(Clone, Copy)]
pub struct Goal {
    /// What should be left of the residual.
    pub fraction: f64,
    pub most_sweeps: u64,
}

pub struct Step<'a> {
    pub relaxation: Relaxation<'a>,
    /// For each live row, its step over its out-weight.
    pub contributions: Vec<f32>,
    /// The colours whose contributions have changed since they were published.
    pub stale: Range<usize>,
    /// `|r|`
    pub unit: f64,
    pub sweeps: u64,
    /// What the last sweep sent anew along the edges. The step's own residual is at most `d` times
    /// that.
    pub moved: f64,
    /// The least that any sweep moved, and that sweep's number.
    least_moved: (f64, u64),
    goal: Goal,
    /// Of `r`, in units of `|r|`.
    residual_sums: Masses,
    /// The sum of `x`, and of `x + s`.
    mass_before: f64,
    mass: f64,
    /// `|s|`
    size: f64,
}

/// The update of one tile.
pub struct Relaxation<'a> {
    pub equation: &'a Equation<'a>,
    pub grid: Grid,
    /// `r` for each live row.
    residual: Vec<f32>,
    jumps: Jumps,
}

impl<'a> Step<'a> {
    /// Collective.
    pub fn new(team: &Team, estimate: &Estimate<'a>, goal: Goal) -> Self {
        let equation @ &Equation {
            rows,
            damping,
            dangling,
            ..
        } = estimate.equation;
        let grid = equation.sweep_grid();
        let unit = estimate.terms.residual;
        let residual_of = |rows: Range<usize>| {
            let x = &estimate.x[rows.clone()];
            let y = &estimate.y[rows];
            let scale = unit.recip();
            y.iter()
                .zip(x)
                .map(move |(y, x)| grid.round_single(((y - x) * scale) as f32))
        };
        // From nothing, a step with all of the score is a better start than the residual alone.
        let boost = if estimate.terms.mass == 0.0 && dangling != Dangling::Drop {
            (1.0 - damping).recip() as f32
        } else {
            1.0
        };

        let mut residual = huge_zeros(rows.live());
        let mut contributions = huge_zeros(rows.live());
        let tiles = rows
            .split(rows.all_colours(), &mut residual, 1)
            .zip(rows.split(rows.all_colours(), &mut contributions, 1));
        let live = map_tiles(
            team,
            tiles,
            #[inline(always)]
            |((tile, residual), (_, contributions))| {
                for (entry, value) in residual.iter_mut().zip(residual_of(tile.rows.clone())) {
                    *entry = value;
                }
                let known = residual.iter().zip(&rows.out_weights[tile.rows]);
                for (contribution, (residual, out_weight)) in contributions.iter_mut().zip(known) {
                    *contribution = grid.round_single(boost * residual / out_weight);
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
        let [live, dead] = team
            .cluster
            .total_units(live.into_iter().chain(dead))
            .map(|units| grid.value(units));
        Self {
            relaxation: Relaxation {
                equation,
                grid,
                residual,
                jumps: Jumps::default(),
            },
            contributions,
            stale: rows.all_colours(),
            unit,
            sweeps: 0,
            moved: f64::INFINITY,
            least_moved: (f64::INFINITY, 0),
            goal,
            residual_sums: Masses { live, dead },
            mass_before: estimate.terms.mass,
            mass: 1.0,
            size: 0.0,
        }
    }

    /// Collective. One pass over the edges.
    pub fn sweep(&mut self, team: &Team, product: &mut Product<f32>) -> Result<()> {
        let rows = self.relaxation.equation.rows;
        let grid = self.relaxation.grid;
        let mut moved = Vec::new();
        for colour in rows.all_colours() {
            let stale = std::mem::replace(&mut self.stale, colour..colour + 1);
            product.publish(stale, |tile, slots| {
                slots.copy_from_slice(&self.contributions[tile])
            })?;
            if colour == 0 && self.begins_period() {
                let dead_ends = rows
                    .tiles(rows.dead_ends())
                    .filter(|_| self.relaxation.is_balanced());
                let to_dead_ends = product.multiply(
                    dead_ends.map(|tile| (tile, ())),
                    #[inline(always)]
                    |_, (), sums| grid.count(sums.iter().copied()),
                );
                self.measure(team, to_dead_ends);
            }
            moved.extend(product.multiply(
                rows.split(colour..colour + 1, &mut self.contributions, 1),
                #[inline(always)]
                |tile, contributions, sums| self.relaxation.relax(tile, contributions, sums),
            ));
        }
        self.end_sweep(team, moved);
        Ok(())
    }

    pub fn begins_period(&self) -> bool {
        self.sweeps.is_multiple_of(PERIOD)
    }

    /// Collective. Takes the step's sums, and sets the jumps from them. `to_dead_ends` is what the
    /// edges bring to each tile of dead ends, if the sweeps are balanced.
    pub fn measure(&mut self, team: &Team, to_dead_ends: impl IntoIterator<Item = i64>) {
        let Relaxation {
            equation: equation @ Equation { rows, .. },
            grid,
            ..
        } = self.relaxation;
        let live = map_tiles(
            team,
            rows.tiles(rows.all_colours()),
            #[inline(always)]
            |tile| {
                let steps = self.contributions[tile.rows.clone()]
                    .iter()
                    .zip(&rows.out_weights[tile.rows]);
                let steps = steps.map(|(contribution, out_weight)| contribution * out_weight);
                [
                    grid.count(steps.clone()),
                    grid.count(steps.map(f32::abs)),
                    0,
                ]
            },
        );
        let parts = live
            .into_iter()
            .chain(to_dead_ends.into_iter().map(|units| [0, 0, units]));
        let [sum, size, to_dead_ends] = team
            .cluster
            .total_units(parts)
            .map(|units| grid.value(units));
        self.size = size;
        if equation.dangling != Dangling::Drop {
            self.mass = (self.mass_before + self.unit * sum).max(1.0 - equation.damping);
        }
        if self.relaxation.is_balanced() {
            self.relaxation.jumps = self.balancing_jumps(sum, to_dead_ends);
        }
    }

    /// The jumps with which the step's own residual sums to 0. Gauss-Seidel does not keep the total
    /// score, and left alone that would be the slowest error to fade. With these it is only a
    /// change of scale, which the exact pass undoes.
    fn balancing_jumps(&self, live_sum: f64, to_dead_ends: f64) -> Jumps {
        let equation @ &Equation {
            damping,
            teleport,
            from_dead_ends,
            ..
        } = self.relaxation.equation;
        let Masses {
            live: live_residual,
            dead: dead_residual,
        } = self.residual_sums;
        let teleported_by_live = (1.0 - damping) * live_sum - (live_residual + dead_residual);
        let into_dead_ends =
            dead_residual + damping * to_dead_ends + teleported_by_live * teleport.dead;
        let out_of_dead_ends = (1.0 - damping) * teleport.live + damping * from_dead_ends.live;
        let dead_sum = if out_of_dead_ends > 1e-9 {
            into_dead_ends / out_of_dead_ends
        } else {
            0.0
        };
        equation.jumps(
            teleported_by_live + (1.0 - damping) * dead_sum,
            damping * dead_sum,
        )
    }

    /// Collective. `moved` has what [`Relaxation::relax`] returned for each own tile.
    pub fn end_sweep(&mut self, team: &Team, moved: impl IntoIterator<Item = i64>) {
        let Relaxation { equation, grid, .. } = self.relaxation;
        let [moved] = team
            .cluster
            .total_units(moved.into_iter().map(|units| [units]));
        (self.moved, self.sweeps) = (grid.value(moved), self.sweeps + 1);
        if self.moved < self.least_moved.0 {
            self.least_moved = (self.moved, self.sweeps);
        }
        // Beyond this the sums are no longer exact, so the step would depend on who added them.
        let is_tame = |norm: f64| (0.0..=equation.largest_step()).contains(&norm);
        if !is_tame(self.size) || !is_tame(self.moved / 2.0) {
            self.contributions.fill(0.0);
            self.moved = 0.0;
        }
    }

    /// The round ends once a sweep moves no more than this.
    pub fn enough(&self) -> f64 {
        let equation = self.relaxation.equation;
        let noise = NOISE * self.size + equation.sweep_grid_noise();
        let stalling = (NOISE * self.size * MAGNIFIED / (1.0 - equation.damping)).min(0.03);
        (self.goal.fraction * self.mass / equation.damping)
            .max(noise)
            .max(stalling)
    }

    pub fn end_after_next_sweep(&mut self) {
        self.goal.most_sweeps = self.sweeps + 1;
    }

    pub fn goes_on(&self) -> bool {
        self.moved > self.enough()
            && self.sweeps < self.goal.most_sweeps.min(self.least_moved.1 + PATIENCE)
    }

    /// Collective. `x += step`
    pub fn add_to(&self, team: &Team, estimate: &mut Estimate) {
        estimate.take_step(
            team,
            #[inline(always)]
            |rows, x| self.add_rows(rows, x),
        );
    }

    /// Adds the step of these live `rows` to their part of `x`.
    #[inline(always)]
    pub fn add_rows(&self, rows: Range<usize>, x: &mut [f64]) {
        let out_weights = &self.relaxation.equation.rows.out_weights[rows.clone()];
        let steps = self.contributions[rows].iter().zip(out_weights);
        for (x, (&contribution, &out_weight)) in x.iter_mut().zip(steps) {
            *x += self.unit * f64::from(contribution) * f64::from(out_weight);
        }
    }
}

impl Relaxation<'_> {
    /// Whether the sweeps have jumps. Without them, dead ends lose their score. Where it should go
    /// where the surfer teleports, that too only changes the scale.
    pub fn is_balanced(&self) -> bool {
        let equation @ Equation { slice, .. } = self.equation;
        match equation.dangling {
            Dangling::Drop => false,
            Dangling::Uniform if equation.is_personalised() => true,
            _ => DRAINING * slice.in_degrees.of_dead_ends < slice.partition.total_edges(),
        }
    }

    /// Gives each of `rows` the contribution that solves its own equation, self-loops included.
    /// `sums` is what its edges bring. Returns what has moved, in the grid's units.
    #[inline(always)]
    pub fn relax(&self, rows: Range<usize>, contributions: &mut [f32], sums: &mut [f32]) -> i64 {
        let Self {
            equation,
            grid,
            jumps,
            ..
        } = *self;
        for (row, weight) in equation.seeds_in(rows.clone()) {
            sums[row] += (jumps.to_seeds * weight / equation.damping) as f32;
        }
        let [damping, undamped, to_each] =
            [equation.damping, 1.0 - equation.damping, jumps.to_each].map(|value| value as f32);
        let residual = &self.residual[rows.clone()];
        let out_weights = &equation.rows.out_weights[rows.clone()];
        let leaving = &equation.rows.leaving[rows.clone()];
        let contributions = &mut contributions[..rows.len()];
        let sums = &mut sums[..rows.len()];
        for row in 0..rows.len() {
            let old = contributions[row];
            let out_weight = out_weights[row];
            let leaving = leaving[row].get();
            let imbalance = (residual[row] + to_each + damping * sums[row]) - out_weight * old;
            let diagonal = undamped * out_weight + damping * leaving;
            contributions[row] = grid.round_single(old + imbalance / diagonal);
            sums[row] = (contributions[row] - old).abs() * leaving;
        }
        grid.count(sums.iter().copied())
    }
}
