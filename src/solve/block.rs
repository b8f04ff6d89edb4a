//! The solver's state for one block, and its work before and after each exchange.

use super::anderson::{History, MOST_DEPTH, Mixture, Work};
use super::vector::sum_pairs;

use crate::kernel::Contribution;
use crate::runtime::exact::{Grid, Split};
use crate::runtime::simd::Simd;

pub struct Block<'a, C> {
    /// The scores, `x + r`. Some may be slightly negative.
    pub y: &'a mut [f64],
    pub r: &'a mut [f64],
    /// A node's step is divided by this to give its contribution. A dead end has 0, and keeps its step whole.
    pub out_weight: &'a [f64],
    pub contributions: Vec<C>,
    /// Empty where all nodes have [`Update::even_teleport`].
    pub teleport: Vec<f64>,
    /// Scores to move to, while some are being loaded.
    pub target: Vec<f64>,
    pub history: Option<History>,
    /// `|r|` of this block after the last pass.
    pub residual: f64,
    /// Nothing has reached it yet, so its vectors are all 0 and need no work.
    pub is_dormant: bool,
}

/// Where the next step comes from.
#[derive(Clone, Copy)]
pub enum StepRule<'a> {
    /// The same value for every node.
    Constant(f64),
    /// The same contribution on every edge, and for every dead end.
    Even(f64),
    /// The teleport distribution, where it is not uniform.
    Teleport,
    /// What is left of the way to the target.
    Target,
    /// The residual: a power step.
    Residual,
    Mixture(Mixture<'a>),
}

/// The numbers with which a pass changes `y` and `r`. They are the same for all blocks.
#[derive(Clone, Copy)]
pub struct Update {
    pub simd: Simd,
    pub damping: f64,
    /// The teleport weight in a block that has no vector of them.
    pub even_teleport: f64,
    /// What the step of the dead ends brings to a node: this times its teleport weight...
    pub by_teleport: f64,
    /// ...plus this.
    pub to_each: f64,
    /// The new `x` is scaled by one plus this.
    pub rescale: f64,
    /// Where the history, if there is one, keeps this step.
    pub slot: usize,
}

/// A block's `[|r|, sum of x, |y|]`, then its part of the history's inner products.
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
        self.is_dormant &= self.target.is_empty() && !matches!(rule, StepRule::Constant(_));
        if self.is_dormant {
            return [0.0; 4];
        }
        let contributions = self.contributions.iter_mut().zip(self.out_weight);
        let divide = |((contribution, &out_weight), step): ((&mut C, &f64), f64)| {
            *contribution = C::nearest(step / divisor(out_weight), grid)
        };
        match (rule, &mut self.history) {
            (StepRule::Constant(value), _) => contributions.map(|node| (node, value)).for_each(divide),
            (StepRule::Even(contribution), _) => self.contributions.fill(C::nearest(contribution, grid)),
            (StepRule::Teleport, _) => contributions.zip(self.teleport.iter().copied()).for_each(divide),
            (StepRule::Target, _) => contributions.zip(way_to(&self.target, self.y, self.r)).for_each(divide),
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
    pub fn advance(&mut self, sums: &[f64], update: Update) -> Norms {
        let Self { y, r, out_weight, contributions, teleport, history, .. } = self;
        let len = y.len();
        self.is_dormant = self.is_dormant && update.to_each == 0.0 && sums[..len].iter().all(|&sum| sum == 0.0);
        if self.is_dormant {
            return Norms::default();
        }
        let nodes = Nodes {
            y,
            r: &mut r[..len],
            out_weight: &out_weight[..len],
            contributions: &contributions[..len],
            sums: &sums[..len],
        };
        let mut norms = [0.0; 4 + MOST_DEPTH];
        match (history, teleport.get(..len)) {
            (None, None) => nodes.advance(update, |_| update.even_teleport, |_, _| {}),
            (None, Some(teleport)) => nodes.advance(update, |node| teleport[node], |_, _| {}),
            (Some(history), teleport) => {
                let remember = history.recorder(update.slot, len);
                match teleport {
                    None => nodes.advance(update, |_| update.even_teleport, remember),
                    Some(teleport) => nodes.advance(update, |node| teleport[node], remember),
                }
                history.products(update.slot, r, &mut norms[3..]);
            }
        }
        norms[..3].copy_from_slice(&sum_pairs(r, y, |r, y| [r.abs(), y - r, y.abs()]));
        self.residual = norms[0];
        norms
    }

    /// The scores, or none while they are all 0.
    pub fn live_scores(&self) -> &[f64] {
        if self.is_dormant { &[] } else { self.y }
    }

    /// Sets `x` to 0, where the residual is the teleport term itself.
    pub fn reset(&mut self, damping: f64, even_teleport: f64) {
        if !self.is_dormant {
            self.r.fill((1.0 - damping) * even_teleport);
            self.r.iter_mut().zip(&self.teleport).for_each(|(r, weight)| *r = (1.0 - damping) * weight);
            self.y.copy_from_slice(self.r);
        }
    }
}

/// The step that would take `x` to `target`.
#[inline(always)]
pub fn way_to(target: &[f64], y: &[f64], r: &[f64]) -> impl Iterator<Item = f64> {
    target.iter().zip(y.iter().zip(r)).map(|(target, (y, r))| target - (y - r))
}

/// A block's vectors, cut to one length so that the loop needs no bounds checks.
struct Nodes<'a, C> {
    y: &'a mut [f64],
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
        for node in 0..self.y.len() {
            let (y, r, step) = (self.y[node], self.r[node], step_of(self.contributions[node], self.out_weight[node]));
            let inflow = damping * self.sums[node] + (by_teleport * teleport(node) + to_each);
            let (stepped, teleported) = ((r - step) + inflow, (1.0 - damping) * teleport(node));
            // The node's own step plays no part here, so the same in-edges give the same score.
            self.y[node] = y + (inflow + rescale * ((y + inflow) - teleported));
            self.r[node] = stepped + rescale * (stepped - teleported);
            changed(node, self.r[node] * unscale - r);
        }
    }
}
