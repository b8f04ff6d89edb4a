//! Anderson acceleration. After each *stage* of two sweeps, the step becomes the mixture of its
//! last few values whose changes cancel best.
//!
//! Only differences are remembered, so 16 bits are enough for them.

use std::ops::Range;

use base::cluster::team::Team;
use base::runtime::array::Array;
use base::runtime::bf16::Bf16;
use base::runtime::exact::Grid;
use base::runtime::simd;

use super::estimate::Estimate;
use super::pacing::Pacing;
use super::step::Step;
use crate::engine::{Rows, TileRows, map_tiles};
use crate::kernel::ChangeCode;

/// Above this damping, convergence is slow.
pub const HIGH_DAMPING: f64 = 0.9;

const SHALLOW: usize = 3;
const DEEP: usize = 8;

/// The rows that are worked on at a time, so that their values stay in the first-level cache.
const STRIP: usize = 1 << 9;

/// How many earlier stages to remember. Each costs vector work, which pays where convergence is
/// slow.
pub fn depth_for(damping: f64) -> usize {
    if damping <= HIGH_DAMPING {
        SHALLOW
    } else {
        DEEP
    }
}

/// What remembering `depth` stages takes for each linking row.
pub fn row_bytes(depth: usize) -> u64 {
    (size_of::<f32>() * row_words(depth)) as u64
}

/// The 32-bit words of a [`History`] for each row.
fn row_words(depth: usize) -> usize {
    match depth {
        0 => 0,
        _ => 1 + depth + usize::from(depth > SHALLOW),
    }
}

/// The acceleration of one round.
pub struct Anderson {
    /// A [`History`] for each tile. Empty until acceleration begins.
    words: Array<f32>,
    mixer: Mixer,
}

/// What is the same for all tiles.
struct Mixer {
    depth: usize,
    duty: Duty,
    /// The stages that have ended since the history was cleared.
    stages: usize,
    /// The mixture that began this stage: some earlier stages, and how much of the stride of
    /// each was taken back.
    amounts: Vec<(usize, f32)>,
    /// For the last `depth + 1` stages in turn, about the largest entry of its change, and that
    /// change's inner product with each other.
    largest: [f32; DEEP + 1],
    gram: [[f64; DEEP + 1]; DEEP + 1],
}

/// What a sweep does for the history.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Duty {
    None,
    BeginStage,
    EndStage,
}

/// One tile's vectors, end to end.
pub struct History<'a> {
    mixer: &'a Mixer,
    /// The contributions when the stage began.
    began: &'a mut [f32],
    /// The weight of each row in the least squares. Empty where that is its out-weight, which turns
    /// a contribution into a score.
    weights: &'a mut [f32],
    /// For the last `depth` stages in turn, what its sweeps changed, times the weights.
    changes: &'a mut [Bf16],
    /// For the same stages, each one's *stride*: how far the step moved from the end of the stage
    /// before to its own end.
    strides: &'a mut [Bf16],
}

/// What a sweep has found in one tile's history.
#[derive(Clone, Copy, Default)]
pub struct Observed {
    largest: f32,
    /// Of the newest change with each one that is remembered, in their grids' units.
    inner_products: [i64; DEEP + 1],
}

impl Anderson {
    /// With a `depth` of 0 it does nothing.
    pub fn new(depth: usize) -> Self {
        Self {
            words: Array::default(),
            mixer: Mixer {
                depth,
                duty: Duty::None,
                stages: 0,
                amounts: Vec::new(),
                largest: Default::default(),
                gram: Default::default(),
            },
        }
    }

    /// Call it before each sweep of `step`. Says whether the history must be cleared.
    pub fn begins_anew(&mut self, pacing: &mut Pacing, step: &mut Step) -> bool {
        if self.mixer.depth == 0 {
            return false;
        }
        pacing.observe(step);
        // With one colour, a plain sweep is only a less exact power step.
        if pacing.has_given_up() && step.equation.swept_groups().len() == 1 {
            step.end_after_next_sweep();
        }
        self.mixer.duty = match (pacing.is_accelerated(), step.begins_stage()) {
            (false, _) => Duty::None,
            (true, true) => Duty::BeginStage,
            (true, false) => Duty::EndStage,
        };
        self.mixer.duty == Duty::BeginStage && !pacing.has_begun()
    }

    /// A deep history would be spent on a few hubs, while the bound is in L1. So its weights are
    /// divided by the root of the score, for which each tile has these `contributions`.
    pub fn clear<'c>(
        &mut self,
        team: &Team,
        step: &Step,
        estimate: &Estimate,
        contributions: impl Fn(&TileRows) -> &'c [f32] + Sync,
    ) {
        let (equation, rows) = (step.equation, step.equation.rows);
        if self.words.is_empty() {
            self.words = Array::zeros(row_words(self.mixer.depth) * equation.swept_rows());
        }
        self.mixer.stages = 0;
        self.mixer.amounts.clear();
        if self.mixer.depth <= SHALLOW {
            return;
        }
        let least_score = 0.1 * (1.0 - equation.damping) * equation.uniform();
        map_tiles(
            team,
            (rows.tiles(equation.swept_groups()))
                .zip(self.histories(rows, equation.swept_groups())),
            #[inline(always)]
            |(tile, history)| {
                let mut scores = estimate.x[tile.rows.clone()].to_vec();
                step.add_rows(tile.rows.clone(), contributions(&tile), &mut scores);
                let known = rows.out_weights[tile.rows].iter().zip(scores);
                for (weight, (out_weight, score)) in history.weights.iter_mut().zip(known) {
                    *weight = out_weight / (score.max(least_score) as f32).sqrt();
                }
            },
        );
    }

    /// Says whether a stage begins with a mixture, which [`History::mix`] then makes.
    pub fn choose_mixture(&mut self) -> bool {
        if self.mixer.duty != Duty::BeginStage {
            return false;
        }
        self.mixer.amounts = self.mixer.least_squares();
        !self.mixer.amounts.is_empty()
    }

    /// One for each tile of `colours`.
    pub fn histories<'a>(
        &'a mut self,
        rows: &'a Rows,
        colours: Range<usize>,
    ) -> impl Iterator<Item = History<'a>> {
        let mixer = &self.mixer;
        let width = if self.words.is_empty() {
            0
        } else {
            row_words(mixer.depth)
        };
        rows.split(colours, &mut self.words, width)
            .map(move |(tile, mut words)| {
                let mut take = |vectors: usize| {
                    words
                        .split_off_mut(..vectors * tile.rows.len())
                        .unwrap_or_default()
                };
                let began = take(1);
                let halves: &mut [Bf16] = bytemuck::cast_slice_mut(take(mixer.depth));
                let (changes, strides) = halves.split_at_mut(halves.len() / 2);
                History {
                    mixer,
                    began,
                    weights: take(1),
                    changes,
                    strides,
                }
            })
    }

    /// Collective. `tiles` has what [`History::after_sweep`] returned for each own tile.
    pub fn end_sweep(&mut self, team: &Team, tiles: impl Iterator<Item = Observed>) {
        let mixer = &mut self.mixer;
        let newest = mixer.stages % (mixer.depth + 1);
        match mixer.duty {
            Duty::None => {}
            Duty::BeginStage => {
                let own_largest = tiles.map(|tile| tile.largest).fold(0.0, f32::max);
                mixer.largest[newest] = team.cluster.max(f64::from(own_largest)) as f32;
            }
            Duty::EndStage => {
                let totals = team
                    .cluster
                    .total_units(tiles.map(|tile| tile.inner_products));
                for (other, units) in totals.into_iter().enumerate() {
                    let product = mixer.grid(other).value(units);
                    mixer.gram[newest][other] = product;
                    mixer.gram[other][newest] = product;
                }
                mixer.stages += 1;
            }
        }
    }
}

impl Mixer {
    /// The stages whose inner products are known, the newest last.
    fn remembered(&self) -> Range<usize> {
        self.stages.saturating_sub(self.depth + 1)..self.stages
    }

    /// For the inner product of the change that is under way with the one at the position `other`.
    /// A term is about 2^30 units at most, so the sum over 2^32 nodes fits an integer.
    #[inline(always)]
    fn grid(&self, other: usize) -> Grid {
        let newest = self.stages % (self.depth + 1);
        let largest_product = f64::from(self.largest[newest]) * f64::from(self.largest[other]);
        Grid::new(largest_product * f64::from(1 << 22), 1)
    }

    /// For each remembered stride, its stage and how much of it to take back. A stride alters the
    /// change as from the stage before it to its own, so these amounts cancel most of the newest
    /// change.
    fn least_squares(&self) -> Vec<(usize, f32)> {
        let slots: Vec<usize> = self
            .remembered()
            .map(|stage| stage % (self.depth + 1))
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
            self.remembered()
                .skip(1)
                .zip(amounts.into_iter().map(|amount| amount as f32))
                .collect()
        } else {
            Vec::new()
        }
    }
}

impl History<'_> {
    /// Where a `stage` has the `strip` of its change, and of its stride.
    #[inline(always)]
    fn span(&self, stage: usize, strip: &Range<usize>) -> Range<usize> {
        let first = stage % self.mixer.depth * self.began.len();
        first + strip.start..first + strip.end
    }

    #[inline(always)]
    fn strips(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let rows = self.began.len();
        (0..rows)
            .step_by(STRIP)
            .map(move |first| first..rows.min(first + STRIP))
    }

    #[inline(always)]
    pub fn before_sweep(&mut self, contributions: &[f32]) {
        if self.mixer.duty == Duty::BeginStage {
            simd::copy(contributions, self.began);
        }
    }

    #[inline(always)]
    pub fn after_sweep(mut self, out_weights: &[f32], contributions: &[f32]) -> Observed {
        let weights = match std::mem::take(&mut self.weights) {
            [] => out_weights,
            weights => weights,
        };
        let mut observed = Observed::default();
        match self.mixer.duty {
            Duty::None => {}
            Duty::BeginStage => {
                let changes = contributions.iter().zip(&*self.began).zip(weights);
                // Absolute values sort as their bits do.
                let sizes =
                    changes.map(|((now, began), weight)| ((now - began) * weight).abs().to_bits());
                observed.largest = f32::from_bits(sizes.fold(0, u32::max));
            }
            Duty::EndStage => {
                for strip in self.strips() {
                    self.record(strip, weights, contributions, &mut observed.inner_products);
                }
            }
        }
        observed
    }

    /// Remembers a `strip` of the stage that ends with these `contributions`. Its change takes the
    /// place of the oldest, once their inner product is known.
    #[inline(always)]
    fn record(
        &mut self,
        strip: Range<usize>,
        weights: &[f32],
        contributions: &[f32],
        inner_products: &mut [i64; DEEP + 1],
    ) {
        let mixer @ &Mixer { depth, stages, .. } = self.mixer;
        let newest = self.span(stages, &strip);
        let changes = &mut [Bf16::nearest(0.0); STRIP][..strip.len()];
        let strides = &mut self.strides[newest.clone()];
        if mixer.amounts.is_empty() {
            strides.fill(Bf16::nearest(0.0));
        }
        let ends = contributions[strip.clone()]
            .iter()
            .zip(&self.began[strip.clone()]);
        let known = ends.zip(&weights[strip.clone()]);
        for ((change, stride), ((now, began), weight)) in changes.iter_mut().zip(strides).zip(known)
        {
            *change = Bf16::nearest((now - began) * weight);
            *stride = Bf16::nearest(stride.get() + (now - began));
        }
        for stage in stages.saturating_sub(depth)..=stages {
            let others = if stage == stages {
                &*changes
            } else {
                &self.changes[self.span(stage, &strip)]
            };
            let products = changes
                .iter()
                .zip(others)
                .map(|(new, old)| new.get() * old.get());
            let total = &mut inner_products[stage % (depth + 1)];
            *total = total.wrapping_add(mixer.grid(stage % (depth + 1)).count(products));
        }
        self.changes[newest].copy_from_slice(changes);
    }

    /// Takes back the chosen amounts of the strides. That begins the next stage, and its stride.
    #[inline(always)]
    pub fn mix(self, code: ChangeCode, changes: &mut [f32], contributions: &mut [f32]) {
        for strip in self.strips() {
            let shifts = &mut changes[strip.clone()];
            shifts.fill(0.0);
            for &(stage, amount) in &self.mixer.amounts {
                for (shift, stride) in shifts
                    .iter_mut()
                    .zip(&self.strides[self.span(stage, &strip)])
                {
                    *shift -= amount * stride.get();
                }
            }
            let next = self.span(self.mixer.stages, &strip);
            let outputs = contributions[strip].iter_mut().zip(&mut self.strides[next]);
            for ((contribution, stride), shift) in outputs.zip(shifts) {
                *shift = code.round(*shift);
                *contribution += *shift;
                *stride = Bf16::nearest(*shift);
            }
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
