//! Better steps than the residual, for graphs on which power iteration is slow.
//!
//! Anderson acceleration finds the mixture of the last few steps that would cancel most of the
//! residual. What that leaves is then pushed along the edges inside each block.
//!
//! All this only *suggests* a step, in single precision. The error bound does not depend on it.

use super::block::divisor;
use super::vector::dot;
use crate::engine::Interior;
use crate::kernel::Contribution;
use crate::runtime::exact::Grid;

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
    4 + 8 * depth as u64 + if depth > SHALLOW { 4 } else { 0 }
}

/// A number for each remembered step.
type Amounts = [f64; MOST_DEPTH];

/// The least-squares problem. Every process holds the same one.
pub struct Anderson {
    pub depth: usize,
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
    pub fn record(&mut self, size: f64, rescale: f64, products: &[f64]) {
        let slot = self.next_slot();
        for other in 0..self.depth {
            let product = products[1 + other];
            (self.gram[slot][other], self.gram[other][slot]) = (product, product);
            self.with_residual[other] = (1.0 + rescale) * (self.with_residual[other] + product);
        }
        (self.with_residual[slot], self.sizes[slot]) = (products[0], size);
        self.recorded += 1;
    }

    /// How much of each remembered step to take back, and a limit on the norm of that mixture.
    pub fn amounts(&self, residual: f64) -> (Amounts, f64) {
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
        let amounts: Amounts = std::array::from_fn(|step| rows.get(step).map_or(0.0, |row| row[used]));
        let size: f64 = amounts.iter().zip(self.sizes).map(|(amount, size)| amount.abs() * size).sum();
        // A wild mixture, or one that is not a number, is dropped.
        if size <= 1e5 * residual { (amounts, size) } else { (Amounts::default(), 0.0) }
    }
}

/// How to make a step from the residual and the remembered steps.
#[derive(Clone, Copy)]
pub struct Mixture<'a> {
    /// How much of each remembered step to take back.
    pub amounts: Amounts,
    /// Where the new step is remembered.
    pub slot: usize,
    pub interior: Option<&'a Interior>,
    /// Only a block with more residual than this is swept: slow convergence comes from a few
    /// closed-off regions.
    pub sweep_above: f64,
    pub damping: f64,
}

/// One block's part of the remembered steps.
pub struct History {
    /// The contributions of each step.
    steps: Vec<Vec<f32>>,
    /// What each step did to the residual, times the weights.
    changes: Vec<Vec<f32>>,
    /// The weights of the least squares, or none. A deep history would be spent on a few hubs,
    /// while the bound is in L1, so there a node's weight is one over the root of its score.
    weights: Vec<f32>,
    /// The contribution that a node sends for each unit that reaches it, its self-loops included.
    /// One more stands at the end, for a sweep's spare lanes.
    gains: Vec<f32>,
}

/// One thread's buffers.
pub struct Work<C> {
    left: Vec<f32>,
    contributions: Vec<C>,
}

impl<C> Default for Work<C> {
    fn default() -> Self {
        Self { left: Vec::new(), contributions: Vec::new() }
    }
}

impl History {
    pub fn new(
        scores: impl Iterator<Item = f64>,
        floor: f64,
        depth: usize,
        out_weight: &[f64],
        loops: Option<&[f32]>,
        damping: f64,
    ) -> Self {
        let gain = |(node, &out_weight): (usize, &f64)| {
            let looped = loops.map_or(0.0, |loops| f64::from(loops[node]).min(divisor(out_weight)));
            (divisor(out_weight) - damping * looped).recip() as f32
        };
        let weight = |score: f64| (score.max(floor) as f32).sqrt().recip();
        Self {
            steps: vec![vec![0.0; out_weight.len()]; depth],
            changes: vec![vec![0.0; out_weight.len()]; depth],
            weights: if depth > SHALLOW { scores.map(weight).collect() } else { Vec::new() },
            gains: out_weight.iter().enumerate().map(gain).chain([0.0]).collect(),
        }
    }

    /// Chooses a contribution for each node of `block` from its residual, and remembers them.
    #[inline(always)]
    pub fn mix<C: Contribution>(
        &mut self,
        block: usize,
        (residual, norm): (&[f64], f64),
        mixture: Mixture,
        grid: Grid,
        Work { left, contributions }: &mut Work<C>,
        chosen: &mut [C],
    ) {
        let Mixture { amounts, slot, interior, sweep_above, damping } = mixture;
        left.resize(residual.len() + 1, 0.0);
        let (left, gains) = (&mut left[..], &self.gains[..residual.len() + 1]);
        left.iter_mut().zip(residual).for_each(|(left, &residual)| *left = residual as f32);
        left.iter_mut().zip(&self.weights).for_each(|(left, weight)| *left *= weight);
        take_back(left, &self.changes, &amounts);
        left.iter_mut().zip(&self.weights).for_each(|(left, weight)| *left /= weight);
        left.iter_mut().zip(gains).for_each(|(left, gain)| *left *= gain);

        if let Some(interior) = interior.filter(|interior| interior.loops(block).is_some() && norm > sweep_above) {
            contributions.resize(1 + left.len(), C::zeroed());
            contributions[1..]
                .iter_mut()
                .zip(&*left)
                .for_each(|(contribution, &left)| *contribution = C::nearest(left.into(), grid));
            let unswept = &*left;
            interior.sweep(block, contributions, grid, move |node, sum| {
                C::nearest(f64::from(unswept[node]) + damping * f64::from(gains[node]) * sum, grid)
            });
            left.iter_mut()
                .zip(&contributions[1..])
                .for_each(|(left, &contribution)| *left = contribution.into() as f32);
        }
        take_back(left, &self.steps, &amounts);
        for ((contribution, step), &left) in chosen.iter_mut().zip(&mut self.steps[slot]).zip(&*left) {
            *contribution = C::nearest(left.into(), grid);
            *step = (*contribution).into() as f32;
        }
    }

    /// A function that remembers a node's change of `r` in `slot`.
    #[inline(always)]
    pub fn recorder(&mut self, slot: usize, len: usize) -> impl FnMut(usize, f64) {
        let changes = &mut self.changes[slot][..len];
        move |node, change| changes[node] = change as f32
    }

    /// Weighs the change in `slot`, and gives its inner products: with the residual, then with
    /// each slot's change.
    #[inline(always)]
    pub fn products(&mut self, slot: usize, residual: &[f64], products: &mut [f64]) {
        let newest = &mut self.changes[slot];
        if self.weights.is_empty() {
            products[0] = dot(newest, residual);
        }
        for ((newest, weights), residual) in
            newest.chunks_mut(256).zip(self.weights.chunks(256)).zip(residual.chunks(256))
        {
            let mut twice_weighted = [0.0; 256];
            for ((twice_weighted, change), weight) in twice_weighted.iter_mut().zip(newest).zip(weights) {
                *change *= weight;
                *twice_weighted = *change * weight;
            }
            products[0] += dot(&twice_weighted[..residual.len()], residual);
        }
        for (product, other) in products[1..].iter_mut().zip(&self.changes) {
            *product = dot(&self.changes[slot], other);
        }
    }
}

/// Three vectors at a time, so that their cache misses overlap.
#[inline(always)]
fn take_back(total: &mut [f32], vectors: &[Vec<f32>], amounts: &[f64]) {
    for (vectors, amounts) in vectors.chunks(3).zip(amounts.chunks(3)) {
        let term = |at: usize| vectors.get(at).map_or((&vectors[0], 0.0), |vector| (vector, amounts[at] as f32));
        let [(us, a), (vs, b), (ws, c)] = [0, 1, 2].map(term);
        for (total, ((u, v), w)) in total.iter_mut().zip(us.iter().zip(vs).zip(ws)) {
            *total -= a * u + b * v + c * w;
        }
    }
}
