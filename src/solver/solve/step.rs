//! The step from `x` towards the exact scores, found in single precision by multicolour
//! Gauss-Seidel.
//!
//! A sweep updates one colour after another, and each reads what the earlier ones have just
//! published. That does not depend on who owns which node. It works on the contributions
//! themselves, in units of `|r|`. It leaves out the dead ends, which no edge reads, and the settled
//! rows, whose steps are final before it begins.
//!
//! Nothing here bears on the bound: a poor step only costs time.

use std::ops::Range;

use base::cluster::team::Team;
use base::runtime::bf16::Bf16;
use base::runtime::exact::Grid;

use super::equation::{Equation, Jumps, Masses};
use super::estimate::Estimate;
use super::options::Dangling;
use super::residual::Residual;
use crate::engine::TileRows;
use crate::kernel::ChangeCode;

/// The step is measured, and may be accelerated, once in this many sweeps.
pub const STAGE: u64 = 2;

/// In single precision, rounding alone makes each sweep move about this share of a step's norm.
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

/// The sum of some rows' steps, and of their absolute values, in the grid's units.
pub type StepSums = [i64; 2];

/// What a sweep has moved in some rows, and then their [`StepSums`] if it ends a stage.
pub type Moved = [i64; 3];

/// The step itself is in a product's table: for each linking row, its step over its out-weight.
pub struct Step<'a> {
    pub equation: &'a Equation<'a>,
    pub grid: Grid,
    pub code: ChangeCode,
    residual: Residual,
    /// What keeps the total score.
    balancing_jumps: Jumps,
    /// `|r|`
    pub unit: f64,
    pub sweeps: u64,
    /// What the last sweep sent anew along the edges. The step's own residual is at most `d` times
    /// that.
    pub moved: f64,
    /// The least that any sweep moved, and that sweep's number.
    least_moved: (f64, u64),
    goal: Goal,
    /// The sum of `x`, and of `x + s`.
    mass_before: f64,
    mass: f64,
    /// The sum of `s` over the linking rows, and `|s|`.
    sum: f64,
    size: f64,
    /// The step's sum and size on the rows that no sweep changes.
    pub held: StepSums,
    /// Whether the estimate has a front, so that the step is 0 on the settled rows.
    pub has_front: bool,
    /// Whether it has grown so large that it is dropped.
    is_wild: bool,
}

impl<'a> Step<'a> {
    /// Collective. Takes `y` from the `estimate`, unless the round `is_first` and there is none.
    pub fn new(team: &Team, estimate: &mut Estimate<'a>, goal: Goal, is_first: bool) -> Self {
        let equation = estimate.equation;
        let (residual, mass_before) = if is_first {
            let settled_mass = estimate.front.as_ref().map_or(0.0, |front| front.mass);
            (Residual::first(team, estimate), settled_mass)
        } else {
            (Residual::take(team, estimate), estimate.terms.mass)
        };
        Self {
            equation,
            grid: equation.sweep_grid(),
            code: equation.change_code(),
            residual,
            balancing_jumps: Jumps::default(),
            unit: estimate.terms.residual,
            sweeps: 0,
            moved: f64::INFINITY,
            least_moved: (f64::INFINITY, 0),
            goal,
            mass_before,
            mass: 1.0,
            sum: 0.0,
            size: 0.0,
            held: [0; 2],
            has_front: estimate.front.is_some(),
            is_wild: false,
        }
    }

    /// Sets the `contributions` with which these `rows` begin, given any `inflow` along their edges.
    /// Returns their [`StepSums`] in front if they are swept, and behind if they are held.
    #[inline(always)]
    pub fn guess(
        &self,
        rows: Range<usize>,
        inflow: Option<&[f32]>,
        contributions: &mut [f32],
    ) -> [i64; 4] {
        let Equation {
            damping, dangling, ..
        } = *self.equation;
        let is_swept = rows.start < self.equation.swept_rows();
        if self.has_front && !is_swept {
            contributions.fill(0.0);
            return [0; 4];
        }
        // In the first round `x` is 0. The residual is then scaled up to hold all of the score,
        // which is closer to the answer, unless settled rows make it the answer already.
        let is_boosted = dangling != Dangling::Drop && !self.equation.holds_settled();
        let boost = if self.mass_before == 0.0 && is_boosted {
            (1.0 - damping).recip() as f32
        } else {
            1.0
        };
        let Jumps { to_each, to_seeds } = self.residual.jumps;
        for (step, residual) in contributions.iter_mut().zip(self.residual.of(rows.clone())) {
            *step = residual + to_each as f32;
        }
        for (step, inflow) in contributions.iter_mut().zip(inflow.unwrap_or_default()) {
            *step += damping as f32 * inflow;
        }
        for (row, weight) in self.equation.seeds_in(rows.clone()) {
            contributions[row] += (to_seeds * weight) as f32;
        }
        let out_weights = &self.equation.rows.out_weights[rows.clone()];
        for (step, out_weight) in contributions.iter_mut().zip(out_weights) {
            *step = self.grid.round_single(boost * *step / out_weight);
        }
        let [sum, size] = self.sums(rows, contributions);
        if is_swept {
            [sum, size, 0, 0]
        } else {
            [0, 0, sum, size]
        }
    }

    /// Gives each of `rows` the contribution that solves its own equation, self-loops included.
    /// `sums` is what its edges bring, and afterwards its change.
    #[inline(always)]
    pub fn relax(&self, rows: Range<usize>, contributions: &mut [f32], sums: &mut [f32]) -> Moved {
        let equation = self.equation;
        let to_each = self.residual.jumps.to_each + self.balancing_jumps.to_each;
        let to_seeds = self.residual.jumps.to_seeds + self.balancing_jumps.to_seeds;
        for (row, weight) in equation.seeds_in(rows.clone()) {
            sums[row] += (to_seeds * weight / equation.damping) as f32;
        }
        let out_weights = &equation.rows.out_weights[rows.clone()];
        let own = [&mut *contributions, sums];
        let moved = match equation.rows.leaving.get(rows.clone()) {
            Some(leaving) => self.solve_rows(rows.clone(), to_each, own, leaving.iter().copied()),
            None => {
                let leaving = out_weights.iter().map(|&weight| Bf16::nearest(weight));
                self.solve_rows(rows.clone(), to_each, own, leaving)
            }
        };
        let [sum, size] = if self.ends_stage() {
            self.sums(rows, contributions)
        } else {
            [0; 2]
        };
        [moved, sum, size]
    }

    /// The loop of [`Self::relax`], for rows that get `to_each` by jumps, and of whose out-weights so
    /// much is `leaving` for other nodes. Returns what it has moved.
    #[inline(always)]
    fn solve_rows(
        &self,
        rows: Range<usize>,
        to_each: f64,
        [contributions, sums]: [&mut [f32]; 2],
        leaving: impl ExactSizeIterator<Item = Bf16> + Clone,
    ) -> i64 {
        let Self {
            equation,
            grid,
            code,
            ..
        } = *self;
        let [damping, undamped, to_each] =
            [equation.damping, 1.0 - equation.damping, to_each].map(|value| value as f32);
        let known = self
            .residual
            .of(rows.clone())
            .iter()
            .zip(&equation.rows.out_weights[rows]);
        for (((contribution, sum), (residual, out_weight)), leaving) in contributions
            .iter_mut()
            .zip(&mut *sums)
            .zip(known)
            .zip(leaving.clone())
        {
            let imbalance = (residual + to_each + damping * *sum) - out_weight * *contribution;
            let diagonal = undamped * out_weight + damping * leaving.get();
            let change = code.round(imbalance / diagonal);
            (*contribution, *sum) = (*contribution + change, change);
        }
        // In a loop of its own, the wider integers do not halve the vectors of the first.
        grid.count(
            sums.iter()
                .zip(leaving)
                .map(|(change, leaving)| change.abs() * leaving.get()),
        )
    }

    #[inline(always)]
    pub fn sums(&self, rows: Range<usize>, contributions: &[f32]) -> StepSums {
        let steps = contributions
            .iter()
            .zip(&self.equation.rows.out_weights[rows]);
        let steps = steps.map(|(contribution, out_weight)| contribution * out_weight);
        [
            self.grid.count(steps.clone()),
            self.grid.count(steps.map(f32::abs)),
        ]
    }

    /// Whether the next sweep is the first of a stage.
    pub fn begins_stage(&self) -> bool {
        self.sweeps.is_multiple_of(STAGE)
    }

    #[inline(always)]
    fn ends_stage(&self) -> bool {
        (self.sweeps + 1).is_multiple_of(STAGE)
    }

    /// Takes in the `sums` of all rows that are swept.
    pub fn measure(&mut self, sums: StepSums) {
        [self.sum, self.size] =
            [0, 1].map(|at| self.grid.value(sums[at].wrapping_add(self.held[at])));
        if self.equation.dangling != Dangling::Drop {
            self.mass = (self.mass_before + self.unit * self.sum).max(1.0 - self.equation.damping);
        }
    }

    /// Whether the sweeps have balancing jumps. Without them, dead ends lose their score. Where it
    /// should go where the surfer teleports, that too only changes the scale.
    pub fn is_balanced(&self) -> bool {
        let equation @ Equation { slice, .. } = self.equation;
        let drains = DRAINING * slice.in_degrees.of_dead_ends >= slice.partition.total_edges();
        let may_change_scale = equation.dangling != Dangling::Drop && !equation.holds_settled();
        equation.has_two_kinds_of_jump() || (may_change_scale && !drains)
    }

    /// Sets the jumps with which the step's own residual sums to 0. Gauss-Seidel does not keep the
    /// total score, and left alone that would be the slowest error to fade. With these it is only a
    /// change of scale, which the exact pass undoes.
    pub fn balance(&mut self, to_dead_ends: f64) {
        let equation @ &Equation {
            damping,
            teleport,
            from_dead_ends,
            ..
        } = self.equation;
        let Masses {
            linking: linking_residual,
            dead: dead_residual,
        } = self.residual.sums;
        let teleported_by_linking = (1.0 - damping) * self.sum - (linking_residual + dead_residual);
        let into_dead_ends =
            dead_residual + damping * to_dead_ends + teleported_by_linking * teleport.dead;
        let out_of_dead_ends =
            (1.0 - damping) * teleport.linking + damping * from_dead_ends.linking;
        let dead_sum = if out_of_dead_ends > 1e-9 {
            into_dead_ends / out_of_dead_ends
        } else {
            0.0
        };
        self.balancing_jumps = equation.jumps(
            teleported_by_linking + (1.0 - damping) * dead_sum,
            damping * dead_sum,
        );
    }

    /// Collective. `tiles` has what [`Self::relax`] returned for each own tile.
    pub fn end_sweep(&mut self, team: &Team, tiles: impl IntoIterator<Item = Moved>) {
        let Self { equation, grid, .. } = *self;
        let [moved, sum, size] = team.cluster.total_units(tiles);
        if self.ends_stage() {
            self.measure([sum, size]);
        }
        (self.moved, self.sweeps) = (grid.value(moved), self.sweeps + 1);
        if self.moved < self.least_moved.0 {
            self.least_moved = (self.moved, self.sweeps);
        }
        // Beyond this the sums are no longer exact, so the step would depend on who added them.
        let is_tame = |norm: f64| (0.0..=equation.largest_step()).contains(&norm);
        if !is_tame(self.size) || !is_tame(self.moved / 2.0) {
            (self.is_wild, self.moved) = (true, 0.0);
        }
    }

    /// The round ends once a sweep moves no more than this.
    pub fn enough(&self) -> f64 {
        let equation = self.equation;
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

    /// Collective. `x += s`, where each tile has these `contributions`.
    pub fn add_to<'c>(
        &self,
        team: &Team,
        contributions: impl Fn(&TileRows) -> &'c [f32] + Sync,
        estimate: &mut Estimate,
    ) {
        estimate.take_step(
            team,
            #[inline(always)]
            |tile, x| self.add_rows(tile.rows.clone(), contributions(tile), x),
        );
    }

    /// Adds the step of these linking `rows` to their part of `x`.
    #[inline(always)]
    pub fn add_rows(&self, rows: Range<usize>, contributions: &[f32], x: &mut [f64]) {
        if self.is_wild || (self.has_front && rows.start >= self.equation.swept_rows()) {
            return;
        }
        let steps = contributions
            .iter()
            .zip(&self.equation.rows.out_weights[rows]);
        for (x, (&contribution, &out_weight)) in x.iter_mut().zip(steps) {
            *x += self.unit * f64::from(contribution) * f64::from(out_weight);
        }
    }
}
