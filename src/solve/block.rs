//! The solver's state for one block, and its work before and after each exchange.

use super::anderson::{History, MOST_DEPTH, Mixture, Work};
use super::vector::sum_pairs;
use crate::engine::Operand;
use crate::exact::{Grid, Split};
use crate::kernel::Share;
use crate::simd::Simd;

pub struct Block<'a, S> {
    pub x: &'a mut [f64],
    pub r: &'a mut [f64],
    /// Into how many shares a node's step is divided; 0 for a dead end, which keeps it whole.
    pub fan: &'a [f64],
    pub shares: Vec<S>,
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
pub enum Aim<'a> {
    /// The same value for every node.
    Constant(f64),
    /// The same share on every edge, and for every dead end.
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
fn step_of<S: Share>(share: S, fan: f64) -> f64 {
    share.into() * parts(fan)
}

#[inline(always)]
pub fn parts(fan: f64) -> f64 {
    if fan > 1.0 { fan } else { 1.0 }
}

impl<S: Share> Block<'_, S> {
    /// Chooses this pass's shares. Returns the step's sum, its norm, and the dead ends' part of it
    /// on the two grids.
    #[inline(always)]
    pub fn propose(&mut self, index: usize, aim: Aim, grid: Grid, work: &mut Work<S>) -> [f64; 4] {
        let shares = self.shares.iter_mut().zip(self.fan);
        let divide = |((share, &fan), step): ((&mut S, &f64), f64)| *share = S::nearest(step / parts(fan), grid);
        match (aim, &mut self.history) {
            (Aim::Constant(value), _) => shares.map(|node| (node, value)).for_each(divide),
            (Aim::Even(share), _) => self.shares.fill(S::nearest(share, grid)),
            (Aim::Target, _) => {
                shares.zip(self.target.iter().zip(&*self.x).map(|(target, x)| target - x)).for_each(divide)
            }
            (Aim::Mixture(mixture), Some(history)) => {
                history.mix(index, (self.r, self.residual), mixture, grid, work, &mut self.shares);
            }
            _ => shares.zip(self.r.iter().copied()).for_each(divide),
        }
        let dead = |share: S, fan: f64| if fan == 0.0 { share.into() } else { 0.0 };
        if S::ON_GRID {
            let [added, size, dead] = sum_pairs(&self.shares, self.fan, |share, fan| {
                [step_of(share, fan), step_of(share, fan).abs(), dead(share, fan)]
            });
            [added, size, dead, 0.0]
        } else {
            sum_pairs(&self.shares, self.fan, |share, fan| {
                let Split([coarse, fine]) = grid.split(dead(share, fan));
                [step_of(share, fan), step_of(share, fan).abs(), coarse, fine]
            })
        }
    }

    /// Takes the step, given the sums that its shares brought here.
    #[inline(always)]
    fn advance(&mut self, sums: &[f64], update: Update) -> Norms {
        let Self { x, r, fan, shares, teleport, history, .. } = self;
        let len = x.len();
        let nodes = Nodes { x, r: &mut r[..len], fan: &fan[..len], shares: &shares[..len], sums: &sums[..len] };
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
struct Nodes<'a, S> {
    x: &'a mut [f64],
    r: &'a mut [f64],
    fan: &'a [f64],
    shares: &'a [S],
    sums: &'a [f64],
}

impl<S: Share> Nodes<'_, S> {
    /// `changed` gets each node's change of `r`, at the scale that `x` had before.
    #[inline(always)]
    fn advance(self, update: Update, teleport: impl Fn(usize) -> f64, mut changed: impl FnMut(usize, f64)) {
        let Update { damping, by_teleport, to_each, rescale, .. } = update;
        let unscale = 1.0 / (1.0 + rescale);
        for node in 0..self.x.len() {
            let (x, r, step) = (self.x[node], self.r[node], step_of(self.shares[node], self.fan[node]));
            let stepped = (r - step) + (damping * self.sums[node] + (by_teleport * teleport(node) + to_each));
            self.x[node] = x + (step + rescale * (x + step));
            self.r[node] = stepped + rescale * (stepped - (1.0 - damping) * teleport(node));
            changed(node, self.r[node] * unscale - r);
        }
    }
}

/// A block on its way through an engine.
pub struct InPass<'a, 'v, S> {
    pub block: &'a mut Block<'v, S>,
    pub update: Update,
    pub norms: Norms,
}

impl<S: Share> Operand<S> for InPass<'_, '_, S> {
    fn shares(&self) -> &[S] {
        &self.block.shares
    }

    fn absorb(&mut self, sums: &[f64]) {
        self.norms = self.update.simd.run(
            #[inline(always)]
            || self.block.advance(sums, self.update),
        );
    }
}
