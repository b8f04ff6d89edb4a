//! Anderson acceleration. After each period of sweeps, the step becomes the mixture of its last few
//! values whose changes cancel best.
//!
//! Only differences are remembered, so 16 bits are enough for them.

use std::ops::Range;

use super::equation::Equation;
use super::estimate::Estimate;
use super::pacing::Pacing;
use super::step::Step;
use crate::cluster::team::Team;
use crate::engine::map_tiles;
use crate::runtime::bf16::Bf16;
use crate::runtime::exact::Grid;
use crate::runtime::memory::huge_zeros;

const SHALLOW: usize = 3;
const DEEP: usize = 8;

/// The rows that are mixed at a time, so that their sums stay in the first-level cache.
const STRIP: usize = 1 << 10;

/// How many earlier periods to remember. Each costs vector work, which pays where convergence is
/// slow.
pub fn depth_for(damping: f64) -> usize {
    if damping <= 0.9 { SHALLOW } else { DEEP }
}

/// What remembering `depth` periods takes for each live row.
pub fn row_bytes(depth: usize) -> u64 {
    if depth == 0 {
        0
    } else {
        (size_of::<f32>() + history_width(depth) * size_of::<Bf16>()) as u64
    }
}

/// The weights, and a change and a stride for the newest period and each earlier one.
fn history_width(depth: usize) -> usize {
    1 + 2 * (depth + 1)
}

pub struct Anderson {
    depth: usize,
    pacing: Pacing,
    /// For each live row, its contribution when the period began. Empty until acceleration begins.
    began: Vec<f32>,
    /// A [`History`] for each tile.
    histories: Vec<Bf16>,
    /// The periods since the history was last cleared. They take its slots in turn.
    periods: usize,
    /// For each slot, the largest entry of its change, and that change's inner product with each
    /// other.
    largest: [f32; DEEP + 1],
    gram: [[f64; DEEP + 1]; DEEP + 1],
}

/// One tile's vectors, end to end.
struct History<'a> {
    rows: usize,
    /// The weight of each row in the least squares.
    weights: &'a mut [Bf16],
    /// For each slot, what its period's sweeps changed, times the weights.
    changes: &'a mut [Bf16],
    /// For each slot, the way from the last period's end to its own.
    strides: &'a mut [Bf16],
}

impl<'a> History<'a> {
    #[inline(always)]
    fn of(rows: &Range<usize>, vectors: &'a mut [Bf16]) -> Self {
        let (weights, rest) = vectors.split_at_mut(rows.len());
        let (changes, strides) = rest.split_at_mut(rest.len() / 2);
        Self {
            rows: rows.len(),
            weights,
            changes,
            strides,
        }
    }

    #[inline(always)]
    fn span(&self, slot: usize) -> Range<usize> {
        slot * self.rows..(slot + 1) * self.rows
    }
}

impl Anderson {
    /// With a `depth` of 0 it does nothing.
    pub fn new(depth: usize) -> Self {
        let (began, histories) = (Vec::new(), Vec::new());
        Self {
            depth,
            pacing: Pacing::new(),
            began,
            histories,
            periods: 0,
            largest: Default::default(),
            gram: Default::default(),
        }
    }

    /// Collective. Call it before each sweep of a `step` from `estimate`.
    pub fn accelerate(&mut self, team: &Team, step: &mut Step, estimate: &Estimate) {
        if self.depth == 0 {
            return;
        }
        self.pacing.observe(step);
        // With one colour, a plain sweep is only a less exact power step.
        if self.pacing.has_given_up() && estimate.equation.rows.colours == 1 {
            step.end_after_next_sweep();
        }
        if !self.pacing.is_accelerated() || !step.begins_period() {
            return;
        }
        if self.pacing.has_begun() {
            self.record(team, step);
            self.take_inner_products(team, step);
            self.mix(team, step, &self.least_squares());
        } else {
            self.begin(team, step, estimate);
        }
    }

    fn slot_of(&self, period: usize) -> usize {
        period % (self.depth + 1)
    }

    /// The periods in the history, the newest last.
    fn remembered(&self) -> Range<usize> {
        self.periods.saturating_sub(self.depth + 1)..self.periods
    }

    /// Clears the history, and sets the weights. They turn contributions into scores. A deep
    /// history would then be spent on a few hubs, while the bound is in L1, so there they are also
    /// divided by the root of the score.
    fn begin(&mut self, team: &Team, step: &Step, estimate: &Estimate) {
        let equation @ Equation { rows, .. } = estimate.equation;
        let width = history_width(self.depth);
        let is_deep = self.depth > SHALLOW;
        if self.began.len() < rows.live() {
            self.began = huge_zeros(rows.live());
            self.histories = huge_zeros(width * rows.live());
        }
        self.periods = 0;
        let least_score = 0.1 * (1.0 - equation.damping) * equation.uniform();
        let tiles = rows
            .split(rows.all_colours(), &mut self.began, 1)
            .zip(rows.split(rows.all_colours(), &mut self.histories, width));
        map_tiles(
            team,
            tiles,
            #[inline(always)]
            |((tile, began), (_, vectors))| {
                began.copy_from_slice(&step.contributions[tile.rows.clone()]);
                let weights = History::of(&tile.rows, vectors)
                    .weights
                    .iter_mut()
                    .zip(&rows.out_weights[tile.rows.clone()]);
                if is_deep {
                    let mut scores = estimate.x[tile.rows.clone()].to_vec();
                    step.add_rows(tile.rows, &mut scores);
                    for ((weight, out_weight), score) in weights.zip(scores) {
                        *weight =
                            Bf16::nearest(out_weight / (score.max(least_score) as f32).sqrt());
                    }
                } else {
                    weights.for_each(|(weight, &out_weight)| *weight = Bf16::nearest(out_weight));
                }
            },
        );
    }

    /// Collective. Remembers the period that has just ended.
    fn record(&mut self, team: &Team, step: &Step) {
        let Equation { rows, .. } = step.relaxation.equation;
        let newest = self.slot_of(self.periods);
        let width = history_width(self.depth);
        self.periods += 1;
        let largest = map_tiles(
            team,
            rows.split(rows.all_colours(), &mut self.histories, width),
            #[inline(always)]
            |(tile, vectors)| {
                let history = History::of(&tile.rows, vectors);
                let span = history.span(newest);
                let changes = &mut history.changes[span.clone()];
                let strides = &mut history.strides[span];
                let now = &step.contributions[tile.rows.clone()];
                let began = &self.began[tile.rows];
                let differences = now.iter().zip(began).map(|(now, began)| now - began);
                let weighted = differences.zip(&*history.weights);
                let outputs = changes.iter_mut().zip(strides);
                for ((change, stride), (difference, weight)) in outputs.zip(weighted) {
                    *change = Bf16::nearest(difference * weight.get());
                    *stride = Bf16::nearest(stride.get() + difference);
                }
                Bf16::largest(changes)
            },
        );
        let own_largest = largest.into_iter().fold(0.0, f32::max);
        self.largest[newest] = team.cluster.max(f64::from(own_largest)) as f32;
    }

    /// Collective. Those of the newest change with each one that is remembered.
    fn take_inner_products(&mut self, team: &Team, step: &Step) {
        let Equation { rows, .. } = step.relaxation.equation;
        let newest = self.slot_of(self.periods - 1);
        let width = history_width(self.depth);
        // A product is under 2^30 units of its grid, so the sum over 2^32 nodes fits an integer.
        let largest_product = |other| f64::from(self.largest[newest]) * f64::from(other);
        let grids = self
            .largest
            .map(|other| Grid::new(largest_product(other) * f64::from(1 << 20), 1));
        let slots = self.remembered().len();
        let products = map_tiles(
            team,
            rows.split(rows.all_colours(), &mut self.histories, width),
            #[inline(always)]
            |(tile, vectors)| {
                let history = History::of(&tile.rows, vectors);
                let mut products = [0; DEEP + 1];
                for slot in 0..slots {
                    let pairs = history.changes[history.span(newest)]
                        .iter()
                        .zip(&history.changes[history.span(slot)]);
                    products[slot] =
                        grids[slot].count(pairs.map(|(new, old)| new.get() * old.get()));
                }
                products
            },
        );
        for (slot, units) in team.cluster.total_units(products).into_iter().enumerate() {
            let product = grids[slot].value(units);
            self.gram[newest][slot] = product;
            self.gram[slot][newest] = product;
        }
    }

    /// For each remembered stride, its slot and how much of it to take back. A stride alters the
    /// change as from the period before it to its own, so these amounts cancel most of the newest
    /// change.
    fn least_squares(&self) -> Vec<(usize, f32)> {
        let slots: Vec<usize> = self
            .remembered()
            .map(|period| self.slot_of(period))
            .collect();
        let strides = slots.len() - 1;
        let newest = slots[slots.len() - 1];
        let along = |stride: usize, slot: usize| {
            self.gram[slots[stride + 1]][slot] - self.gram[slots[stride]][slot]
        };
        let normal_equation = |stride: usize| {
            let with_strides = slots
                .windows(2)
                .map(|other| along(stride, other[1]) - along(stride, other[0]));
            with_strides.chain([along(stride, newest)]).collect()
        };
        let amounts = solve_semidefinite((0..strides).map(normal_equation).collect());
        // A wild mixture, or one that is not a number, is dropped.
        if amounts.iter().all(|amount| amount.abs() < 1e6) {
            slots[1..]
                .iter()
                .copied()
                .zip(amounts.into_iter().map(|amount| amount as f32))
                .collect()
        } else {
            Vec::new()
        }
    }

    /// Takes back these amounts of the strides. That begins the next period, and its stride.
    fn mix(&mut self, team: &Team, step: &mut Step, amounts: &[(usize, f32)]) {
        let Equation { rows, .. } = step.relaxation.equation;
        let grid = step.relaxation.grid;
        let next = self.slot_of(self.periods);
        let width = history_width(self.depth);
        let tiles = rows
            .split(rows.all_colours(), &mut step.contributions, 1)
            .zip(rows.split(rows.all_colours(), &mut self.began, 1));
        map_tiles(
            team,
            tiles.zip(rows.split(rows.all_colours(), &mut self.histories, width)),
            #[inline(always)]
            |(((tile, contributions), (_, began)), (_, vectors))| {
                let history = History::of(&tile.rows, vectors);
                for (first, contributions) in
                    (0..).step_by(STRIP).zip(contributions.chunks_mut(STRIP))
                {
                    let strip_of =
                        |slot: usize| slot * history.rows + first..(slot + 1) * history.rows;
                    let shifts = &mut [0.0; STRIP][..contributions.len()];
                    for &(slot, amount) in amounts {
                        for (shift, stride) in
                            shifts.iter_mut().zip(&history.strides[strip_of(slot)])
                        {
                            *shift -= amount * stride.get();
                        }
                    }
                    let next_strides = &mut history.strides[strip_of(next)];
                    for ((contribution, stride), &shift) in
                        contributions.iter_mut().zip(next_strides).zip(&*shifts)
                    {
                        *contribution = grid.round_single(*contribution + shift);
                        *stride = Bf16::nearest(shift);
                    }
                }
                began.copy_from_slice(contributions);
            },
        );
        if !amounts.is_empty() {
            step.stale = rows.all_colours();
        }
    }
}

/// Gauss-Jordan elimination, where each row ends in its right-hand side. With a nudge the matrix is
/// definite, and needs no pivoting.
fn solve_semidefinite(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    (0..rows.len()).for_each(|row| rows[row][row] *= 1.0 + 1e-7);
    for pivot in 0..rows.len() {
        let scaled: Vec<f64> = rows[pivot]
            .iter()
            .map(|entry| entry / rows[pivot][pivot])
            .collect();
        for row in &mut rows {
            let factor = row[pivot];
            for (entry, scaled) in row.iter_mut().zip(&scaled) {
                *entry -= factor * scaled;
            }
        }
        rows[pivot] = scaled;
    }
    rows.iter().map(|row| row[rows.len()]).collect()
}
