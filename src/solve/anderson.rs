//! Better steps than the residual, for graphs on which power iteration is slow.
//!
//! Anderson acceleration finds the mixture of the last few steps that would cancel most of the
//! residual. What that leaves is then pushed along the edges inside each block.
//!
//! All this only *suggests* a step, in single precision. The error bound does not depend on it.

use super::block::parts;
use super::vector::{dot, sum_pairs};
use crate::engine::interior::Interior;
use crate::exact::Grid;
use crate::kernel::Share;

const SHALLOW: usize = 3;
pub const MOST_DEPTH: usize = 10;

/// How many steps to remember. Each costs vector work, which pays where convergence is slow.
pub fn depth_for(damping: f64) -> usize {
    match damping {
        ..=0.9 => SHALLOW,
        ..=0.96 => 6,
        _ => MOST_DEPTH,
    }
}

/// What remembering `depth` steps takes for each node.
pub fn node_bytes(depth: usize) -> u64 {
    4 + 8 * depth as u64
}

/// The least-squares problem. Every process holds the same one.
pub struct Anderson {
    depth: usize,
    /// How many steps have been recorded. They take the slots in turn.
    recorded: usize,
    /// The inner products of the changes of the residual, with each other and with the residual.
    gram: [[f64; MOST_DEPTH]; MOST_DEPTH],
    with_residual: [f64; MOST_DEPTH],
    /// The norm of each slot's step.
    sizes: [f64; MOST_DEPTH],
}

impl Anderson {
    pub fn new(depth: usize) -> Self {
        Self {
            depth,
            recorded: 0,
            gram: Default::default(),
            with_residual: Default::default(),
            sizes: Default::default(),
        }
    }

    pub fn next_slot(&self) -> usize {
        self.recorded % self.depth
    }

    /// `products` are the totals of what [`History::products`] gave.
    pub fn record(&mut self, size: f64, products: &[f64]) {
        let slot = self.next_slot();
        for other in 0..self.depth {
            let product = products[1 + other];
            (self.gram[slot][other], self.gram[other][slot]) = (product, product);
            self.with_residual[other] += product;
        }
        (self.with_residual[slot], self.sizes[slot]) = (products[0], size);
        self.recorded += 1;
    }

    /// How much of each remembered step to take back, and a limit on the norm of that mixture.
    pub fn amounts(&self, residual: f64) -> (Vec<f64>, f64) {
        let used = self.recorded.min(self.depth);
        let mut rows: Vec<Vec<f64>> =
            (0..used).map(|row| [&self.gram[row][..used], &[self.with_residual[row]]].concat()).collect();
        // The matrix is positive semidefinite. With a nudge it is definite, and needs no pivoting.
        (0..used).for_each(|row| rows[row][row] *= 1.0 + 1e-9);
        for pivot in 0..used {
            let scaled: Vec<f64> = rows[pivot].iter().map(|entry| entry / rows[pivot][pivot]).collect();
            for row in &mut rows {
                let factor = row[pivot];
                row.iter_mut().zip(&scaled).for_each(|(entry, scaled)| *entry -= factor * scaled);
            }
            rows[pivot] = scaled;
        }
        let amounts: Vec<f64> = rows.iter().map(|row| row[used]).collect();
        let size: f64 = amounts.iter().zip(self.sizes).map(|(amount, size)| amount.abs() * size).sum();
        // A wild mixture, or one that is not a number, is dropped.
        if size <= 1e5 * residual { (amounts, size) } else { (Vec::new(), 0.0) }
    }
}

/// One block's part of the remembered steps.
pub struct History {
    /// The weights of the least squares. A deep history would be spent on a few hubs, while the
    /// bound is in L1, so there a node's weight is one over the root of its score.
    weights: Vec<f32>,
    steps: Vec<Vec<f32>>,
    /// What each step did to the residual, times the weights.
    changes: Vec<Vec<f32>>,
    /// For a block whose interior is swept: the factor by which its self-loops multiply what a
    /// node gets, and that factor for each of its shares.
    gains: Vec<f32>,
    share_gains: Vec<f32>,
}

/// One thread's buffers.
pub struct Work<S> {
    left: Vec<f32>,
    reached: Vec<f32>,
    shares: Vec<S>,
    sums: Vec<f64>,
}

impl<S> Default for Work<S> {
    fn default() -> Self {
        Self { left: Vec::new(), reached: Vec::new(), shares: Vec::new(), sums: Vec::new() }
    }
}

impl History {
    pub fn new(
        scores: impl Iterator<Item = f64>,
        floor: f64,
        depth: usize,
        fan: &[f64],
        loops: Option<&[f32]>,
        damping: f64,
    ) -> Self {
        let looped = || loops.unwrap_or_default().iter().zip(fan);
        let gain = |(&loops, &fan): (&f32, &f64)| 1.0 / (1.0 - damping * (f64::from(loops) / parts(fan)).min(1.0));
        Self {
            weights: scores
                .map(|score| if depth > SHALLOW { (score.max(floor) as f32).sqrt().recip() } else { 1.0 })
                .collect(),
            steps: vec![vec![0.0; fan.len()]; depth],
            changes: vec![vec![0.0; fan.len()]; depth],
            gains: looped().map(|node| gain(node) as f32).collect(),
            share_gains: looped().map(|node| (gain(node) / parts(*node.1)) as f32).collect(),
        }
    }

    /// The suggested step for each node. `interior` comes with this block's index and its sweeps.
    #[inline(always)]
    pub fn mix<'a, S: Share>(
        &self,
        residual: &[f64],
        amounts: &[f64],
        interior: Option<(&Interior, usize, usize)>,
        damping: f64,
        grid: Grid,
        work: &'a mut Work<S>,
    ) -> &'a [f32] {
        let Work { left, reached, shares, sums } = work;
        left.clear();
        left.resize(residual.len(), 0.0);
        take_back(left, &self.changes, amounts);
        for ((left, &residual), weight) in left.iter_mut().zip(residual).zip(&self.weights) {
            *left = residual as f32 + *left / weight;
        }
        if let Some((interior, block, sweeps)) = interior.filter(|_| !self.gains.is_empty()) {
            reached.clone_from(left);
            shares.resize(1 + left.len(), S::zeroed());
            for _ in 0..sweeps {
                for ((share, reached), gain) in shares[1..].iter_mut().zip(&*reached).zip(&self.share_gains) {
                    *share = S::nearest(f64::from(reached * gain), grid);
                }
                let sums = interior.multiply(block, shares, grid, sums);
                for ((reached, left), sum) in reached.iter_mut().zip(&*left).zip(sums) {
                    *reached = left + (damping * sum) as f32;
                }
            }
            for ((left, reached), gain) in left.iter_mut().zip(&*reached).zip(&self.gains) {
                *left = reached * gain;
            }
        }
        take_back(left, &self.steps, amounts);
        left
    }

    /// A function that remembers a node's change of `x` and of `r` in `slot`.
    #[inline(always)]
    pub fn recorder(&mut self, slot: usize, len: usize) -> impl FnMut(usize, f64, f64) {
        let (steps, changes, weights) =
            (&mut self.steps[slot][..len], &mut self.changes[slot][..len], &self.weights[..len]);
        move |node, step, change| (steps[node], changes[node]) = (step as f32, change as f32 * weights[node])
    }

    /// The inner products of the change in `slot`: with the residual, then with each slot's change.
    #[inline(always)]
    pub fn products(&mut self, slot: usize, residual: &[f64], products: &mut [f64]) {
        let newest = &self.changes[slot];
        let mut with_residual = 0.0;
        for ((newest, weights), residual) in newest.chunks(256).zip(self.weights.chunks(256)).zip(residual.chunks(256))
        {
            let mut weighted = [0.0; 256];
            for ((weighted, change), weight) in weighted.iter_mut().zip(newest).zip(weights) {
                *weighted = change * weight;
            }
            with_residual +=
                sum_pairs(&weighted[..residual.len()], residual, |weighted, residual| f64::from(weighted) * residual);
        }
        products[0] = with_residual;
        for (product, other) in products[1..].iter_mut().zip(&self.changes) {
            *product = dot(newest, other);
        }
    }
}

#[inline(always)]
fn take_back(total: &mut [f32], vectors: &[Vec<f32>], amounts: &[f64]) {
    for (vector, &amount) in vectors.iter().zip(amounts) {
        for (total, value) in total.iter_mut().zip(vector) {
            *total -= amount as f32 * value;
        }
    }
}
