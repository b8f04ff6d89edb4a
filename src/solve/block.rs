//! The solver's state for one block, and its work before and after each exchange.

use super::anderson::{History, MOST_DEPTH, Mixture, Work};
use super::vector::sum_pairs;
use crate::engine::Operand;
use crate::kernel::Contribution;
use crate::runtime::exact::{Grid, Split};
use crate::runtime::simd::Simd;

pub struct Block<'a, C> {
    pub x: &'a mut [f64],
    pub r: &'a mut [f64],
    /// A node's step is divided by this to give its contribution. A dead end has 0, and keeps its step whole.
    pub out_weight: &'a [f64],
    pub contributions: Vec<C>,
    /// Empty where the teleport distribution is uniform.
    pub teleport: Vec<f64>,
    /// Scores to move to, while some are being loaded.
    pub target: Vec<f64>,
    pub history: Option<History>,
    /// `|r|` of this block after the last pass.
    pub residual: f64,
}

/// Where the next step comes from.
#[derive(Clone, Copy)]
pub enum StepRule<'a> {
    /// The same value for every node.
    Constant(f64),
    /// The same contribution on every edge, and for every dead end.
    Even(f64),
    /// What is left of the way to the target.
    Target,
    /// The residual: a power step.
    Residual,
    Mixture(Mixture<'a>),
}

/// The numbers with which a pass changes `x` and `r`. They are the same for all blocks.
#[derive(Clone, Copy)]
pub struct Update {
    pub simd: Simd,
    pub damping: f64,
    pub uniform: f64,
    /// What the step of the dead ends brings to a node: this times its teleport weight...
    pub by_teleport: f64,
    /// ...plus this.
    pub to_each: f64,
    /// The new `x` is scaled by one plus this.
    pub rescale: f64,
    /// Where the history, if there is one, keeps this step.
    pub slot: usize,
}

/// A block's `[|r|, sum of x, |x|]`, then its part of the history's inner products.
pub type Norms = [f64; 4 + MOST_DEPTH];

#[inline(always)]
fn step_of<C: Contribution>(contribution: C, out_weight: f64) -> f64 {
    contribution.into() * divisor(out_weight)
}

#[inline(always)]
pub fn divisor(out_weight: f64) -> f64 {
    if out_weight > 1.0 { out_weight } else { 1.0 }
}

impl<C: Contribution> Block<'_, C> {
    /// Chooses this pass's contributions. Returns the step's sum, its norm, and the dead ends' part of it
    /// on the two grids.
    #[inline(always)]
    pub fn propose(&mut self, index: usize, rule: StepRule, grid: Grid, work: &mut Work<C>) -> [f64; 4] {
        let contributions = self.contributions.iter_mut().zip(self.out_weight);
        let divide = |((contribution, &out_weight), step): ((&mut C, &f64), f64)| {
            *contribution = C::nearest(step / divisor(out_weight), grid)
        };
        match (rule, &mut self.history) {
            (StepRule::Constant(value), _) => contributions.map(|node| (node, value)).for_each(divide),
            (StepRule::Even(contribution), _) => self.contributions.fill(C::nearest(contribution, grid)),
            (StepRule::Target, _) => {
                contributions.zip(self.target.iter().zip(&*self.x).map(|(target, x)| target - x)).for_each(divide)
            }
            (StepRule::Mixture(mixture), Some(history)) => {
                history.mix(index, (self.r, self.residual), mixture, grid, work, &mut self.contributions);
            }
            _ => contributions.zip(self.r.iter().copied()).for_each(divide),
        }
        let dead = |contribution: C, out_weight: f64| if out_weight == 0.0 { contribution.into() } else { 0.0 };
        if C::ON_GRID {
            let [added, size, dead] = sum_pairs(&self.contributions, self.out_weight, |contribution, out_weight| {
                [
                    step_of(contribution, out_weight),
                    step_of(contribution, out_weight).abs(),
                    dead(contribution, out_weight),
                ]
            });
            [added, size, dead, 0.0]
        } else {
            sum_pairs(&self.contributions, self.out_weight, |contribution, out_weight| {
                let Split([coarse, fine]) = grid.split(dead(contribution, out_weight));
                [step_of(contribution, out_weight), step_of(contribution, out_weight).abs(), coarse, fine]
            })
        }
    }

    /// Takes the step, given the sums that its contributions brought here.
    #[inline(always)]
    fn advance(&mut self, sums: &[f64], update: Update) -> Norms {
        let Self { x, r, out_weight, contributions, teleport, history, .. } = self;
        let len = x.len();
        let nodes = Nodes {
            x,
            r: &mut r[..len],
            out_weight: &out_weight[..len],
            contributions: &contributions[..len],
            sums: &sums[..len],
        };
        let mut norms = [0.0; 4 + MOST_DEPTH];
        match (history, teleport.get(..len)) {
            (None, None) => nodes.advance(update, |_| update.uniform, |_, _| {}),
            (None, Some(teleport)) => nodes.advance(update, |node| teleport[node], |_, _| {}),
            (Some(history), teleport) => {
                let remember = history.recorder(update.slot, len);
                match teleport {
                    None => nodes.advance(update, |_| update.uniform, remember),
                    Some(teleport) => nodes.advance(update, |node| teleport[node], remember),
                }
                history.products(update.slot, r, &mut norms[3..]);
            }
        }
        norms[..3].copy_from_slice(&sum_pairs(r, x, |r, x| [r.abs(), x, x.abs()]));
        self.residual = norms[0];
        norms
    }

    /// The scores, one power step beyond `x`. Some may be slightly negative.
    pub fn scores(&self) -> impl Iterator<Item = f64> {
        self.x.iter().zip(&*self.r).map(|(x, r)| x + r)
    }

    /// Sets `x` to 0, where the residual is the teleport term itself.
    pub fn reset(&mut self, damping: f64, uniform: f64) {
        self.x.fill(0.0);
        self.r.fill((1.0 - damping) * uniform);
        self.r.iter_mut().zip(&self.teleport).for_each(|(r, weight)| *r = (1.0 - damping) * weight);
    }
}

/// A block's vectors, cut to one length so that the loop needs no bounds checks.
struct Nodes<'a, C> {
    x: &'a mut [f64],
    r: &'a mut [f64],
    out_weight: &'a [f64],
    contributions: &'a [C],
    sums: &'a [f64],
}

impl<C: Contribution> Nodes<'_, C> {
    /// `changed` gets each node's change of `r`, at the scale that `x` had before.
    #[inline(always)]
    fn advance(self, update: Update, teleport: impl Fn(usize) -> f64, mut changed: impl FnMut(usize, f64)) {
        let Update { damping, by_teleport, to_each, rescale, .. } = update;
        let unscale = 1.0 / (1.0 + rescale);
        for node in 0..self.x.len() {
            let (x, r, step) = (self.x[node], self.r[node], step_of(self.contributions[node], self.out_weight[node]));
            let stepped = (r - step) + (damping * self.sums[node] + (by_teleport * teleport(node) + to_each));
            self.x[node] = x + (step + rescale * (x + step));
            self.r[node] = stepped + rescale * (stepped - (1.0 - damping) * teleport(node));
            changed(node, self.r[node] * unscale - r);
        }
    }
}

/// A block on its way through an engine.
pub struct InPass<'a, 'v, C> {
    pub block: &'a mut Block<'v, C>,
    pub update: Update,
    pub norms: Norms,
}

impl<C: Contribution> Operand<C> for InPass<'_, '_, C> {
    fn contributions(&self) -> &[C] {
        &self.block.contributions
    }

    fn absorb(&mut self, sums: &[f64]) {
        self.norms = self.update.simd.run(
            #[inline(always)]
            || self.block.advance(sums, self.update),
        );
    }
}
